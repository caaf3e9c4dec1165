"""Parallel links that carry TCP: a mesh of one pair, whose acknowledgements meet no queue."""

import numpy as np

from emulator.packet.compiled import aligned
from emulator.packet.mesh.carrier import Mesh
from emulator.packet.mesh.state import DATAGRAM, EVENT
from emulator.packet.port import ATTACK, LEGITIMATE
from emulator.packet.udp import Network
from emulator.traffic import Flood, cross_traffic


class ParallelMesh(Mesh):
    def inherit(self, network: Network) -> None:
        """Go on from where the shortcut for UDP has stopped, with the packets that it holds."""
        net, count = self._crew.net, len(network.links)
        net.links[:count], net.lanes[:count] = network.links, network.lanes
        net.departures[: len(network.departures)] = network.departures
        sources = network.sources[:, [LEGITIMATE, ATTACK]].T.ravel()
        paced = ["next_s", "gap_s", "paused_gaps", "drawn_gaps", "seed"]
        net.sources[paced], self._sending[:] = sources[paced], True
        net.slots[: len(network.slots)] = network.slots
        held = np.flatnonzero(net.slots["bytes"])
        packets, events = net.slots[held], aligned(EVENT, 1 + len(held))
        links = np.cumsum(network.links["buffer"] + 1).searchsorted(held)
        routes = np.where(packets["lane"] % 2 == ATTACK, self._paths.cross_traffic[links], links)
        events["kind"], events["place"][1:] = DATAGRAM, self._paths.starts[routes]
        events[["first_sent_s", "bytes", "lane"]][1:] = packets[["sent_s", "bytes", "lane"]]
        net.slots["event"][held] = np.arange(1, len(events))
        self._crew.net = net._replace(events=events)
        self._crew.histograms[0] += network.delays
        self.counts += network.counts

    def take_routes(self) -> None:
        return None

    def _set_flood(self, flood: Flood, now_s: float) -> None:
        super()._set_flood(cross_traffic(flood, len(self._routes)), now_s)
