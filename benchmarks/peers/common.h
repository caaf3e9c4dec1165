// Senders and links in ns-3, set to match Floodway's. Every data packet is 1500 bytes on the wire.

#pragma once

#include "ns3/applications-module.h"
#include "ns3/core-module.h"
#include "ns3/internet-module.h"
#include "ns3/network-module.h"
#include "ns3/point-to-point-module.h"
#include "ns3/traffic-control-module.h"

#include <cstdio>
#include <ctime>

using namespace ns3;

constexpr int WIRE = 1500, PPP = 2, IP = 20, UDP = 8, TCP = 32;

void SendPoisson(Ptr<Socket> socket, Ptr<ExponentialRandomVariable> gap)
{
    socket->Send(Create<Packet>(WIRE - PPP - IP - UDP));
    Simulator::Schedule(Seconds(gap->GetValue()), &SendPoisson, socket, gap);
}

void AddPoisson(Ptr<Node> node, InetSocketAddress target, double rate_bps, double start_s)
{
    auto socket = Socket::CreateSocket(node, UdpSocketFactory::GetTypeId());
    socket->Connect(target);
    auto gap = CreateObject<ExponentialRandomVariable>();
    gap->SetAttribute("Mean", DoubleValue(WIRE * 8 / rate_bps));
    Simulator::Schedule(Seconds(start_s), &SendPoisson, socket, gap);
}

void AddBulkFlows(Ptr<Node> node, InetSocketAddress target, int flows)
{
    BulkSendHelper sender("ns3::TcpSocketFactory", target);
    sender.SetAttribute("SendSize", UintegerValue(16 * (WIRE - PPP - IP - TCP)));
    auto start = CreateObject<UniformRandomVariable>();
    for (int flow = 0; flow < flows; flow++)
        sender.Install(node).Start(Seconds(start->GetValue(0, 0.1)));
}

void ConfigureTcp(std::string congestion, double pipe_bytes)
{
    bool cubic = congestion == "cubic";
    UintegerValue window(4 * pipe_bytes + 65536);
    Config::SetDefault("ns3::TcpL4Protocol::SocketType",
                       StringValue(cubic ? "ns3::TcpCubic" : "ns3::TcpNewReno"));
    Config::SetDefault("ns3::TcpCubic::HyStart", BooleanValue(false));
    Config::SetDefault("ns3::TcpSocket::SegmentSize", UintegerValue(WIRE - PPP - IP - TCP));
    Config::SetDefault("ns3::TcpSocket::SndBufSize", window);
    Config::SetDefault("ns3::TcpSocket::RcvBufSize", window);
    Config::SetDefault("ns3::TcpSocket::DelAckCount", UintegerValue(1));
    Config::SetDefault("ns3::TcpSocket::DataRetries", UintegerValue(1000));
    Config::SetDefault("ns3::TcpSocket::ConnTimeout", TimeValue(Seconds(1)));
    Config::SetDefault("ns3::TcpSocketBase::MaxSegLifetime", DoubleValue(0.5)); // frees sockets
    Config::SetDefault("ns3::TcpSocketBase::MinRto", TimeValue(MilliSeconds(200)));
}

PointToPointHelper Wire(double capacity_bps, double delay_s, int buffer)
{
    PointToPointHelper wire;
    wire.SetDeviceAttribute("DataRate", DataRateValue(DataRate(capacity_bps)));
    wire.SetChannelAttribute("Delay", TimeValue(Seconds(delay_s)));
    wire.SetQueue("ns3::DropTailQueue", "MaxSize", QueueSizeValue(QueueSize(PACKETS, buffer)));
    return wire;
}

// Returns the CPU time that it took.
double Run(double duration_s)
{
    Simulator::Stop(Seconds(duration_s));
    std::clock_t start = std::clock();
    Simulator::Run();
    return double(std::clock() - start) / CLOCKS_PER_SEC;
}
