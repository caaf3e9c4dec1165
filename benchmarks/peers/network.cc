// A network of drop-tail links in ns-3. It reads the network from standard input, in the form that
// networks.py writes, and prints one JSON object.
//
// Each node has one static route for each destination, and no queue discipline.

#include "flows.h"

#include <iostream>
#include <map>
#include <memory>
#include <vector>

namespace
{

struct Demand
{
    Ptr<PacketSink> sink;
    int payload;
    double before = 0;
};

NodeContainer nodes;
std::map<std::pair<int, int>, uint32_t> interfaces; // by node and neighbour
std::vector<Demand> demands;
std::unique_ptr<ShortFlows> short_flows;
long packet_hops = 0;

void Offered(Ptr<const Packet>)
{
    packet_hops++;
}

// A node's addresses share a prefix, so that one route serves them all.
Ipv4Address AddressOf(int node, uint32_t interface)
{
    return Ipv4Address(10 << 24 | node << 8 | interface);
}

void Attach(int node, int neighbour, Ptr<NetDevice> device)
{
    auto ip = nodes.Get(node)->GetObject<Ipv4>();
    uint32_t interface = interfaces[{node, neighbour}] = ip->AddInterface(device);
    ip->AddAddress(interface, {AddressOf(node, interface), Ipv4Mask::GetOnes()});
    ip->SetUp(interface);
    device->TraceConnectWithoutContext("MacTx", MakeCallback(&Offered));
}

void ReadLink()
{
    int a, b, buffer;
    double capacity_bps, delay_s;
    std::cin >> a >> b >> capacity_bps >> delay_s >> buffer;
    auto devices = Wire(capacity_bps, delay_s, buffer).Install(nodes.Get(a), nodes.Get(b));
    Attach(a, b, devices.Get(0));
    Attach(b, a, devices.Get(1));
}

void ReadRoute()
{
    int node, target, next;
    std::cin >> node >> target >> next;
    auto table = Ipv4StaticRoutingHelper().GetStaticRouting(nodes.Get(node)->GetObject<Ipv4>());
    table->AddNetworkRouteTo(AddressOf(target, 0), "255.255.255.0", interfaces.at({node, next}));
}

void ReadDemand()
{
    int source, target, flows;
    double rate_bps, start_s;
    std::cin >> source >> target >> rate_bps >> flows >> start_s;
    InetSocketAddress to(AddressOf(target, 1), 1024 + demands.size());
    std::string factory = flows ? "ns3::TcpSocketFactory" : "ns3::UdpSocketFactory";
    auto sink = PacketSinkHelper(factory, to).Install(nodes.Get(target)).Get(0);
    demands.push_back({DynamicCast<PacketSink>(sink), WIRE - PPP - IP - (flows ? TCP : UDP)});
    if (flows)
        AddBulkFlows(nodes.Get(source), to, flows);
    else
        AddPoisson(nodes.Get(source), to, rate_bps, start_s);
}

void ReadShortFlows()
{
    int source, target, sizes, bytes;
    double flows_per_s, cumulative_share;
    std::cin >> source >> target >> flows_per_s >> sizes;
    InetSocketAddress to(AddressOf(target, 1), 80);
    short_flows.reset(new ShortFlows(nodes.Get(source), nodes.Get(target), to, flows_per_s));
    while (sizes-- && std::cin >> bytes >> cumulative_share)
        short_flows->AddSize(bytes, cumulative_share);
}

void PrintShortFlows()
{
    std::printf(", \"started\": %d, \"finished\": [", short_flows->started);
    for (const auto& flow : short_flows->finished)
    {
        const char* comma = &flow == &short_flows->finished[0] ? "" : ", ";
        std::printf("%s[%d, %f]", comma, flow.first, flow.second);
    }
    std::printf("]");
}

void StartMeasuring()
{
    for (Demand& demand : demands)
        demand.before = demand.sink->GetTotalRx();
}

} // namespace

int main()
{
    int count;
    double warm_up_s, duration_s, pipe_bytes;
    std::cin >> count >> warm_up_s >> duration_s >> pipe_bytes;
    ConfigureTcp("newreno", pipe_bytes);
    nodes.Create(count);
    InternetStackHelper stack;
    stack.SetRoutingHelper(Ipv4StaticRoutingHelper());
    stack.Install(nodes);
    for (std::string word; std::cin >> word;)
    {
        if (word == "link")
            ReadLink();
        else if (word == "route")
            ReadRoute();
        else if (word == "short")
            ReadShortFlows();
        else
            ReadDemand();
    }
    Simulator::Schedule(Seconds(warm_up_s), &StartMeasuring);
    double cpu_s = Run(duration_s);

    std::printf("{\"packet_hops_per_s\": %f, \"goodputs_bps\": [", packet_hops / cpu_s);
    for (const Demand& demand : demands)
    {
        double packets = (demand.sink->GetTotalRx() - demand.before) / demand.payload;
        std::printf("%s%f", &demand == &demands[0] ? "" : ", ",
                    packets * WIRE * 8 / (duration_s - warm_up_s));
    }
    std::printf("]");
    if (short_flows)
        PrintShortFlows();
    std::printf("}\n");
    Simulator::Destroy();
}
