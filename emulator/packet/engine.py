"""The packet engine: it cuts time into calls of a kernel, and hands it each change of load."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Protocol

import numpy as np
from numpy.typing import NDArray

from emulator.engine import ROUTE_ROWS, Counter, Load
from emulator.flows import Completions
from emulator.links import Link, Vector
from emulator.packet.delays import Histogram, take_delays
from emulator.packet.parallel import ParallelLinks
from emulator.packet.sources import Bursts
from emulator.routes import Routes
from emulator.traffic import Traffic, needs_tcp

if TYPE_CHECKING:
    from emulator.packet.mesh import Mesh

# Python handles Ctrl-C only between two calls of a kernel, so no call is given much more than this.
PACKETS_PER_CALL = 5e6
_QUEUE = Counter.QUEUE_PACKETS.value


class Carrier(Protocol):
    """The state of a kernel. It adds to `counts`, which has the rows of `Counter`."""

    counts: NDArray[np.float64]

    def take(self, load: Load, now_s: float) -> float:
        """Adopt a load, and return a bound above zero on the packets that it sends in a second."""

    def run(self, now_s: float, until_s: float) -> None: ...

    def take_routes(self) -> NDArray[np.float64] | None:
        """Complete `counts`, and return and clear the routes'; None where they are the links'."""

    def histogram(self) -> Histogram:
        """Return the delays counted so far, for the caller to clear."""


class PacketEngine:
    """Admits, queues, sends or drops every packet. Without `routes` the links are parallel.

    Short flows are counted by the phase in which they start. Each phase begins at its time in
    `phases_s`, where an `advance` must end.
    """

    def __init__(
        self,
        links: Sequence[Link],
        traffic: Traffic,
        seed: np.random.SeedSequence,
        routes: Routes | None = None,
        phases_s: Sequence[float] = (0.0,),
    ) -> None:
        # Not `spawn`, which would change `seed` and so the next engine made from it.
        bursts_rng, tcp_rng, rng = map(np.random.default_rng, seed.generate_state(3, "u8"))
        self._traffic, routes = traffic, routes or Routes.parallel(len(links))
        self._layout = links, traffic, routes, (rng, tcp_rng), phases_s
        self._short: Mesh | None = None
        self._carrier: Carrier
        if routes.is_parallel and traffic.kind != "tcp":
            self._carrier = ParallelLinks(links, traffic, rng)
        else:
            from emulator.packet import mesh  # UDP on parallel links starts sooner without it

            kind = mesh.ParallelMesh if routes.is_parallel else mesh.Mesh
            self._carrier = carrier = kind(*self._layout)
            self._short = carrier if traffic.flow_sizes else None
        self._bursts = Bursts(traffic, bursts_rng) if traffic.kind == "onoff" else None
        self._now_s = 0.0
        self.collect()

    def advance(self, until_s: float, load: Load) -> None:
        bursts = self._bursts
        if bursts is None:
            self._carry(float(until_s), load)
            return
        while bursts.until_s < until_s:
            self._carry(bursts.until_s, bursts.shape(load))
            bursts.switch()
        self._carry(float(until_s), bursts.shape(load))

    def collect(self) -> NDArray[np.float64]:
        counts = self._carrier.counts
        self._by_route = self._carrier.take_routes()
        self._by_link = counts.copy()
        counts.fill(0)
        counts[_QUEUE] = self._by_link[_QUEUE]
        return self._by_link

    def collect_routes(self) -> NDArray[np.float64]:
        return self._by_link[ROUTE_ROWS] if self._by_route is None else self._by_route

    def collect_delays(self) -> tuple[Vector, Vector]:
        return take_delays(self._carrier.histogram())

    def completions(self) -> list[list[Completions]]:
        return [] if self._short is None else self._short.completions()

    def collect_surplus(self) -> Vector | None:
        return None if self._short is None else self._short.take_surplus()

    def _carry(self, until_s: float, load: Load) -> None:
        """Advance at one load, in calls of bounded length."""
        carrier, now_s = self._carrier, self._now_s
        if isinstance(carrier, ParallelLinks) and needs_tcp(self._traffic, load.flood):
            from emulator.packet.mesh import ParallelMesh

            network = carrier.network
            self._carrier = carrier = ParallelMesh(*self._layout)
            carrier.inherit(network)
        packets_per_s = carrier.take(load, now_s)
        if not packets_per_s < math.inf:
            raise ValueError("UDP traffic, short flows and floods need finite rates")
        while (end_s := now_s + PACKETS_PER_CALL / packets_per_s) < until_s:
            carrier.run(now_s, end_s)
            self._now_s = now_s = end_s
        carrier.run(now_s, until_s)
        self._now_s = until_s
