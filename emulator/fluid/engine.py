"""The fluid engine: the loss law evaluated directly, with no packets, queues or noise."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from emulator.engine import ROUTE_ROWS, Counter, Load, RouteCounter
from emulator.flows import Completions
from emulator.fluid.layers import Layer, layers, leftover
from emulator.links import Link, LossLaw, Vector
from emulator.routes import Routes
from emulator.traffic import Traffic

if TYPE_CHECKING:
    from emulator.fluid.network import Equilibrium

_RATES = Counter.QUEUE_PACKETS.value  # the rows before it
_FLOODED, _ARRIVED = Counter.ATTACK_DELIVERED_BYTES.value, Counter.ATTACK_ARRIVED_BYTES.value
_ROUTE_RATES = RouteCounter.DELIVERED_PACKETS.value  # the rows before it
_DEMOTED = [Counter.DEMOTED_SENT_BYTES.value, Counter.DEMOTED_DELIVERED_BYTES.value]
_ROUTE_DEMOTED = [RouteCounter.DEMOTED_SENT_BYTES.value, RouteCounter.DEMOTED_DELIVERED_BYTES.value]


class FluidEngine:
    """TCP takes what UDP leaves, shares it by flow, and offers no more than it gets.

    Each priority is carried by itself, on the capacity that those above it leave.
    """

    def __init__(
        self, links: Sequence[Link], traffic: Traffic, routes: Routes | None = None
    ) -> None:
        self._links, self._traffic = links, traffic
        self._routes = Routes.parallel(len(links)) if routes is None else routes
        self._flows = traffic.flows_of(self._routes.pairs)
        self._law = LossLaw.of(links, backs_off=traffic.kind == "tcp")
        self._ranked = np.array([link.ranks_classes for link in links])
        self._counts = np.zeros((len(Counter), len(links)))
        self._route_counts = np.zeros((len(RouteCounter), len(self._routes)))
        self._collected = self._counts.copy(), self._route_counts.copy()
        self._equilibria: dict[int, Equilibrium] = {}
        self._now_s = 0.0

    def advance(self, until_s: float, load: Load) -> None:
        bytes_per_bps, law = (until_s - self._now_s) / 8, self._law
        *higher, lowest = layers(load, self._flows)
        for layer in higher:
            law = leftover(law, self._carry(layer, law, bytes_per_bps))
        self._carry(lowest, law, bytes_per_bps)
        self._now_s = until_s

    def _carry(self, layer: Layer, law: LossLaw, bytes_per_bps: float) -> Vector:
        """Count one priority's traffic, and return how much of each link it takes."""
        load, arrived = layer.load, None
        if self._routes.is_parallel and load.flood.routes is None:
            sent, attack = self._parallel_loads(layer, law)
        else:
            sent, attack, arrived, by_route = self._network(layer.priority).solve(layer, law)
            self._route_counts[:_ROUTE_RATES] += by_route * bytes_per_bps
            if layer.priority:
                self._route_counts[_ROUTE_DEMOTED] += by_route * bytes_per_bps
        delivered = law.delivered_bps(sent, attack) * load.up
        flooded = np.minimum(attack, law.capacity_bps - delivered) * load.up
        if self._traffic.kind == "tcp":
            sent = delivered
        rates = np.array([sent, delivered, sent - delivered, attack, flooded, attack - flooded])
        rates *= bytes_per_bps
        self._counts[:_RATES] += rates
        self._counts[_ARRIVED] += rates[_FLOODED] if arrived is None else arrived * bytes_per_bps
        if layer.priority:
            self._counts[_DEMOTED] += rates[:2]
        return delivered + flooded

    def _network(self, priority: int) -> "Equilibrium":
        if priority not in self._equilibria:
            from emulator.fluid.network import Equilibrium  # parallel links start without numba

            self._equilibria[priority] = Equilibrium(self._links, self._traffic, self._routes)
        return self._equilibria[priority]

    def _parallel_loads(self, layer: Layer, law: LossLaw) -> tuple[Vector, Vector]:
        """The equilibrium in closed form, where no link feeds another."""
        load = layer.load
        if load.demand_bps < np.inf:
            sent = load.split * load.demand_bps
        else:
            sent = law.capacity_bps * (load.split > 0)
        return sent, load.flood.rates_bps + self._bot_rates_bps(sent, layer, law)

    def _bot_rates_bps(self, sent: Vector, layer: Layer, law: LossLaw) -> Vector | float:
        load, flows = layer.load, layer.bot_flows
        if flows is None:
            return 0.0
        room = np.maximum(law.capacity_bps - load.flood.rates_bps, 0)
        rivals = layer.flows[0] * load.split
        by_flow = room * flows / np.maximum(flows + rivals, 1e-9) if layer.flows[0] else 0.0
        share = np.where(self._ranked, room, np.maximum(by_flow, room - sent))
        wanted = flows * np.minimum(load.flood.bot_rate_bps, self._law.capacity_bps)
        spared = np.minimum(sent, law.floor_bps)
        return np.clip(np.minimum(share, room - spared), 0, wanted) * load.up

    def collect(self) -> NDArray[np.float64]:
        counts, self._counts = self._counts, np.zeros(self._counts.shape)
        self._collected = counts, self._route_counts
        self._route_counts = np.zeros(self._route_counts.shape)
        return counts

    def collect_routes(self) -> NDArray[np.float64]:
        by_link, by_route = self._collected
        return by_link[ROUTE_ROWS] if self._routes.is_parallel else by_route

    def completions(self) -> list[list[Completions]]:
        return []

    def collect_surplus(self) -> None:
        return None

    def collect_delays(self) -> tuple[Vector, Vector]:
        return np.empty(0), np.empty(0)
