// Short TCP flows in ns-3: Poisson arrivals, each with a connection of its own.

#pragma once

#include "common.h"

#include <map>
#include <vector>

class ShortFlows
{
  public:
    // The payload and the completion time of each flow that has finished.
    std::vector<std::pair<int, double>> finished;
    int started = 0;

    ShortFlows(Ptr<Node> source, Ptr<Node> target, InetSocketAddress to, double flows_per_s)
        : m_source(source),
          m_to(to),
          m_mean_gap_s(1 / flows_per_s)
    {
        m_listener = Socket::CreateSocket(target, TcpSocketFactory::GetTypeId());
        m_listener->Bind(InetSocketAddress(Ipv4Address::GetAny(), to.GetPort()));
        m_listener->Listen();
        m_listener->SetAcceptCallback(MakeNullCallback<bool, Ptr<Socket>, const Address&>(),
                                      MakeCallback(&ShortFlows::Accepted, this));
        ScheduleNext();
    }

    void AddSize(int bytes, double cumulative_share)
    {
        m_sizes[cumulative_share] = bytes;
    }

  private:
    struct Flow
    {
        Ptr<Socket> sender;
        double opened_s;
        int bytes;
        int received = 0;
    };

    Ptr<Node> m_source;
    InetSocketAddress m_to;
    double m_mean_gap_s;
    Ptr<Socket> m_listener;
    std::map<double, int> m_sizes;
    std::map<int, Flow> m_flows; // by the sender's port
    Ptr<UniformRandomVariable> m_uniform = CreateObject<UniformRandomVariable>();

    static int PortOf(const Address& address)
    {
        return InetSocketAddress::ConvertFrom(address).GetPort();
    }

    void ScheduleNext()
    {
        double gap_s = -m_mean_gap_s * std::log(1 - m_uniform->GetValue());
        Simulator::Schedule(Seconds(gap_s), &ShortFlows::Open, this);
    }

    // What is written before the handshake ends waits in the socket.
    void Open()
    {
        auto sender = Socket::CreateSocket(m_source, TcpSocketFactory::GetTypeId());
        Address own;
        sender->Bind();
        sender->GetSockName(own);
        int bytes = m_sizes.upper_bound(m_uniform->GetValue())->second;
        m_flows[PortOf(own)] = {sender, Simulator::Now().GetSeconds(), bytes};
        sender->Connect(m_to);
        sender->Send(Create<Packet>(bytes));
        started++;
        ScheduleNext();
    }

    void Accepted(Ptr<Socket> receiver, const Address&)
    {
        receiver->SetRecvCallback(MakeCallback(&ShortFlows::Read, this));
    }

    void Read(Ptr<Socket> receiver)
    {
        Address from;
        for (Ptr<Packet> data; (data = receiver->RecvFrom(from)) && data->GetSize();)
        {
            Flow& flow = m_flows.at(PortOf(from));
            flow.received += data->GetSize();
            if (flow.received < flow.bytes)
                continue;
            finished.emplace_back(flow.bytes, Simulator::Now().GetSeconds() - flow.opened_s);
            Simulator::ScheduleNow(&Socket::Close, flow.sender);
            Simulator::ScheduleNow(&Socket::Close, receiver);
            flow.sender = nullptr;
        }
    }
};
