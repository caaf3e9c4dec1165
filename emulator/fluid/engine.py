"""The fluid engine: the loss law evaluated directly, with no packets, queues or noise."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from emulator.engine import ROUTE_ROWS, Counter, Load, RouteCounter
from emulator.links import Link, LossLaw, Vector
from emulator.routes import Routes
from emulator.traffic import Traffic

if TYPE_CHECKING:
    from emulator.fluid.network import Equilibrium

_RATES = Counter.QUEUE_PACKETS.value  # the rows before it
_FLOODED, _ARRIVED = Counter.ATTACK_DELIVERED_BYTES.value, Counter.ATTACK_ARRIVED_BYTES.value


class FluidEngine:
    """TCP takes what UDP leaves, shares it by flow, and offers no more than it gets."""

    def __init__(
        self, links: Sequence[Link], traffic: Traffic, routes: Routes | None = None
    ) -> None:
        self._links, self._traffic = links, traffic
        self._routes = Routes.parallel(len(links)) if routes is None else routes
        self._flows = int(traffic.flows_of(self._routes.pairs)[0])
        self._law = LossLaw.of(links, backs_off=traffic.kind == "tcp")
        self._ranked = np.array([link.ranks_classes for link in links])
        self._counts = np.zeros((len(Counter), len(links)))
        self._route_counts = np.zeros((len(RouteCounter), len(self._routes)))
        self._collected = self._counts.copy(), self._route_counts.copy()
        self._equilibrium: Equilibrium | None = None
        self._now_s = 0.0

    def advance(self, until_s: float, load: Load) -> None:
        capacity, bytes_per_bps = self._law.capacity_bps, (until_s - self._now_s) / 8
        arrived = None
        if self._routes.is_parallel and load.flood.routes is None:
            sent, attack = self._parallel_loads(load)
        else:
            sent, attack, arrived, by_route = self._network().solve(load)
            self._route_counts[: RouteCounter.DELIVERED_PACKETS] += by_route * bytes_per_bps
        delivered = self._law.delivered_bps(sent, attack) * load.up
        attack_delivered = np.minimum(attack, capacity - delivered) * load.up
        if self._traffic.kind == "tcp":
            sent = delivered
        rates = (
            np.array(
                [
                    sent,
                    delivered,
                    sent - delivered,
                    attack,
                    attack_delivered,
                    attack - attack_delivered,
                ]
            )
            * bytes_per_bps
        )
        self._counts[:_RATES] += rates
        self._counts[_ARRIVED] += rates[_FLOODED] if arrived is None else arrived * bytes_per_bps
        self._now_s = until_s

    def _network(self) -> "Equilibrium":
        if self._equilibrium is None:
            from emulator.fluid.network import Equilibrium  # parallel links start without numba

            self._equilibrium = Equilibrium(self._links, self._law, self._traffic, self._routes)
        return self._equilibrium

    def _parallel_loads(self, load: Load) -> tuple[Vector, Vector]:
        """The equilibrium in closed form, where no link feeds another."""
        demand_bps = load.demand_bps
        if demand_bps < np.inf:
            sent = load.split * demand_bps
        else:
            sent = self._law.capacity_bps * (load.split > 0)
        return sent, load.flood.rates_bps + self._bot_rates_bps(sent, load)

    def _bot_rates_bps(self, sent: Vector, load: Load) -> Vector | float:
        flows = load.flood.tcp_flows
        if flows is None:
            return 0.0
        room = np.maximum(self._law.capacity_bps - load.flood.rates_bps, 0)
        rivals = self._flows * load.split
        by_flow = room * flows / np.maximum(flows + rivals, 1) if self._flows else 0.0
        share = np.where(self._ranked, room, np.maximum(by_flow, room - sent))
        wanted = flows * np.minimum(load.flood.bot_rate_bps, self._law.capacity_bps)
        spared = np.minimum(sent, self._law.floor_bps)
        return np.clip(np.minimum(share, room - spared), 0, wanted) * load.up

    def collect(self) -> NDArray[np.float64]:
        counts, self._counts = self._counts, np.zeros(self._counts.shape)
        self._collected = counts, self._route_counts
        self._route_counts = np.zeros(self._route_counts.shape)
        return counts

    def collect_routes(self) -> NDArray[np.float64]:
        by_link, by_route = self._collected
        return by_link[ROUTE_ROWS] if self._routes.is_parallel else by_route

    def collect_delays(self) -> tuple[Vector, Vector]:
        return np.empty(0), np.empty(0)
