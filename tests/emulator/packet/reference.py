"""Links in plain simpy, one event to a packet. It shares no code with the kernels."""

from dataclasses import dataclass

import simpy


@dataclass(eq=False)
class Packet:
    """A packet at the first link of `route`. What arrives at the next one is `onward`."""

    arrival_s: float
    size: int
    attack: bool
    priority: int
    route: tuple = (0,)
    onward: "Packet | None" = None
    fate: str = "held"
    fate_s: float = float("inf")


class Port:
    def __init__(self, env, link, pass_on):
        self.env, self.link, self.pass_on = env, link, pass_on
        self.waiting, self.sending, self.up = [], None, True
        self.lead = [0] * 4  # bytes by which the legitimate class is ahead, at each priority

    def arrive(self, packet):
        if not self.up:
            self._settle(packet, "dropped")
        elif self.sending is None:
            self._start(packet)
        else:
            self.waiting.append(packet)
            if len(self.waiting) > self.link.buffer_packets:
                victim = self._victim()
                self.waiting.remove(victim)
                self._settle(victim, "dropped")

    def set_up(self, up):
        self.up = up
        while not up and self.sending:
            self._finish("dropped")

    def _contenders(self, choose):
        """Return those waiting at the highest or the lowest priority: the favoured, and others."""
        priority = choose(packet.priority for packet in self.waiting)
        peers = [packet for packet in self.waiting if packet.priority == priority]
        if self.link.queue == "fifo":
            return peers, []
        attack_first = self.link.queue == "flood-first" or self.lead[priority] > 0
        favoured = [packet for packet in peers if packet.attack == attack_first]
        return favoured, [packet for packet in peers if packet.attack != attack_first]

    def _victim(self):
        favoured, other = self._contenders(max)
        if self.link.queue == "fair":
            return max(other, favoured, key=len)[-1]
        return (other or favoured)[-1]

    def _start(self, packet):
        self.sending, lead = packet, self.lead[packet.priority]
        if packet.attack:
            self.lead[packet.priority] = max(lead, 0) - packet.size
        else:
            self.lead[packet.priority] = min(lead, 0) + packet.size
        self.env.process(self._send(packet))

    def _send(self, packet):
        yield self.env.timeout(packet.size * 8 / self.link.capacity_bps)
        if self.sending is packet:
            self._finish("delivered")
            self.pass_on(packet)

    def _finish(self, fate):
        self._settle(self.sending, fate)
        self.sending = None
        if self.waiting:
            favoured, other = self._contenders(min)
            packet = (favoured or other)[0]
            self.waiting.remove(packet)
            self._start(packet)

    def _settle(self, packet, fate):
        packet.fate, packet.fate_s = fate, self.env.now


def journey(packet):
    """Return a packet's record at each link that it reached."""
    return [packet, *journey(packet.onward)] if packet else []


def simulate(links, packets, switches):
    """Give each packet its fate. `switches` holds (time, which links are up from then)."""
    env = simpy.Environment()

    def after(delay_s, action, argument):
        yield env.timeout(delay_s)
        action(argument)

    def pass_on(packet):
        here, *rest = packet.route
        if rest:
            delay_s = links[here].delay_s
            packet.onward = Packet(
                env.now + delay_s, packet.size, packet.attack, packet.priority, rest
            )
            env.process(after(delay_s, ports[rest[0]].arrive, packet.onward))

    ports = [Port(env, link, pass_on) for link in links]
    for time_s, ups in switches:
        for port, up in zip(ports, ups, strict=True):
            env.process(after(time_s, port.set_up, up))
    for packet in packets:
        env.process(after(packet.arrival_s, ports[packet.route[0]].arrive, packet))
    env.run()
