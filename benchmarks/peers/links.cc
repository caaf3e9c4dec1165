// Flooded bottleneck links in ns-3, counted as Floodway counts them. Prints one JSON object.
//
// Each link joins its own two nodes.

#include "common.h"

#include <deque>
#include <unordered_map>

namespace
{

constexpr uint16_t LEGITIMATE_PORT = 5000, ATTACK_PORT = 5001;
// The flood starts late, so that it does not drop handshakes, which Floodway does not model.
constexpr double FLOOD_START_S = 1;

struct Options
{
    int links = 1, buffer = 100, flows = 0, bots = 0;
    double capacity_bps = 1e8, delay_s = 0.01, traffic_bps = 0, flood_bps = 0;
    double warm_up_s = 10, duration_s = 30;
    std::string queue = "fifo", congestion = "newreno";
} options;

struct Tally
{
    double sent = 0, carried = 0, delivered = 0, delay_sum_s = 0;
} tallies[2];

long packets = 0;

// Follows one link's packets from their first transmission until their last bit leaves.
class Meter
{
  public:
    void Sent(Ptr<const Packet> packet, Ptr<Ipv4>, uint32_t)
    {
        if (packet->GetSize() != WIRE - PPP)
            return;
        Header header(packet, 0);
        packets++;
        tallies[header.side].sent += Measuring();
        if (header.tcp)
        {
            if (header.seq <= m_highest[header.source])
                return;
            m_highest[header.source] = header.seq;
        }
        m_firstSent[header.key] = Simulator::Now().GetSeconds();
    }

    void Left(Ptr<const Packet> packet)
    {
        if (packet->GetSize() != WIRE)
            return;
        Header header(packet, PPP);
        Tally& tally = tallies[header.side];
        tally.carried += Measuring();
        auto found = m_firstSent.find(header.key);
        if (found == m_firstSent.end())
            return; // a duplicate
        if (Measuring())
        {
            tally.delivered++;
            tally.delay_sum_s += Simulator::Now().GetSeconds() - found->second + options.delay_s;
        }
        m_firstSent.erase(found);
    }

  private:
    // Reads raw bytes, which costs ns-3 far less time than deserialising its header classes.
    struct Header
    {
        Header(Ptr<const Packet> packet, int offset)
        {
            uint8_t bytes[PPP + IP + 8];
            packet->CopyData(bytes, sizeof bytes);
            const uint8_t *ip = bytes + offset, *ports = ip + IP;
            tcp = ip[9] == TcpL4Protocol::PROT_NUMBER;
            source = ports[0] << 8 | ports[1];
            side = (ports[2] << 8 | ports[3]) == ATTACK_PORT;
            seq = uint32_t(ports[4]) << 24 | ports[5] << 16 | ports[6] << 8 | ports[7];
            key = tcp ? uint64_t(source) << 32 | seq : packet->GetUid();
        }

        bool tcp, side;
        uint16_t source;
        uint32_t seq;
        uint64_t key;
    };

    static bool Measuring() { return Simulator::Now().GetSeconds() >= options.warm_up_s; }

    std::unordered_map<uint64_t, double> m_firstSent;
    std::unordered_map<uint16_t, uint32_t> m_highest;
};

void AddUdp(NodeContainer nodes, InetSocketAddress target, double rate_bps, double start_s)
{
    if (rate_bps == 0)
        return;
    PacketSinkHelper("ns3::UdpSocketFactory", target).Install(nodes.Get(1));
    AddPoisson(nodes.Get(0), target, rate_bps, start_s);
}

void AddTcp(NodeContainer nodes, InetSocketAddress target, int flows)
{
    PacketSinkHelper("ns3::TcpSocketFactory", target).Install(nodes.Get(1));
    AddBulkFlows(nodes.Get(0), target, flows);
}

void AddRed(Ptr<NetDevice> device)
{
    TrafficControlHelper red;
    red.SetRootQueueDisc("ns3::RedQueueDisc",
                         "MaxSize", QueueSizeValue(QueueSize(PACKETS, options.buffer)),
                         "MinTh", DoubleValue(options.buffer / 6.0),
                         "MaxTh", DoubleValue(options.buffer / 2.0),
                         "LInterm", DoubleValue(10),
                         "Wait", BooleanValue(false),
                         "MeanPktSize", UintegerValue(WIRE),
                         "LinkBandwidth", DataRateValue(DataRate(options.capacity_bps)));
    red.Install(device);
}

void AddLink(Meter& meter, Ipv4AddressHelper& addresses)
{
    NodeContainer nodes(2);
    bool red = options.queue == "red";
    PointToPointHelper wire = Wire(options.capacity_bps, options.delay_s, red ? 1 : options.buffer);
    if (!red)
        wire.DisableFlowControl(); // and so no queue discipline in front of the device
    NetDeviceContainer devices = wire.Install(nodes);
    InternetStackHelper().Install(nodes);
    if (red)
        AddRed(devices.Get(0));
    Ipv4Address receiver = addresses.Assign(devices).GetAddress(1);
    addresses.NewNetwork();

    AddUdp(nodes, {receiver, LEGITIMATE_PORT}, options.traffic_bps, 0);
    AddUdp(nodes, {receiver, ATTACK_PORT}, options.flood_bps, FLOOD_START_S);
    AddTcp(nodes, {receiver, LEGITIMATE_PORT}, options.flows);
    AddTcp(nodes, {receiver, ATTACK_PORT}, options.bots);
    auto ip = nodes.Get(0)->GetObject<Ipv4L3Protocol>();
    ip->TraceConnectWithoutContext("Tx", MakeCallback(&Meter::Sent, &meter));
    devices.Get(0)->TraceConnectWithoutContext("PhyTxEnd", MakeCallback(&Meter::Left, &meter));
}

} // namespace

int main(int argc, char** argv)
{
    CommandLine line;
    line.AddValue("links", "identical links", options.links);
    line.AddValue("capacity_bps", "of each link", options.capacity_bps);
    line.AddValue("delay_s", "one way", options.delay_s);
    line.AddValue("buffer", "packets", options.buffer);
    line.AddValue("queue", "fifo or red", options.queue);
    line.AddValue("traffic_bps", "legitimate UDP on each link", options.traffic_bps);
    line.AddValue("flood_bps", "attack UDP on each link", options.flood_bps);
    line.AddValue("flows", "legitimate TCP flows on each link", options.flows);
    line.AddValue("bots", "attack TCP flows on each link", options.bots);
    line.AddValue("congestion", "newreno or cubic", options.congestion);
    line.AddValue("warm_up_s", "left out of the results", options.warm_up_s);
    line.AddValue("duration_s", "with the warm-up", options.duration_s);
    line.Parse(argc, argv);

    ConfigureTcp(options.congestion,
                 options.capacity_bps * 2 * options.delay_s / 8 + options.buffer * WIRE);
    std::deque<Meter> meters(options.links);
    Ipv4AddressHelper addresses("10.0.0.0", "255.255.255.0");
    for (Meter& meter : meters)
        AddLink(meter, addresses);
    double cpu_s = Run(options.duration_s);

    const Tally& own = tallies[0];
    double packet_bps = WIRE * 8 / (options.duration_s - options.warm_up_s) / options.links;
    std::printf("{\"goodput_bps\": %f, \"attack_bps\": %f, \"loss\": %f, \"delay_s\": %.9f, "
                "\"packets_per_s\": %f}\n",
                own.delivered * packet_bps,
                tallies[1].delivered * packet_bps,
                1 - own.carried / std::max(own.sent, 1.0),
                own.delay_sum_s / std::max(own.delivered, 1.0),
                packets / cpu_s);
    Simulator::Destroy();
}
