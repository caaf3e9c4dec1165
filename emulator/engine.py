"""What the simpy clock asks of an engine between two events."""

import enum
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from emulator.flows import Completions
from emulator.links import Mask, Vector
from emulator.routes import WaysBack
from emulator.traffic import Flood


def differ(first: Any, second: Any) -> bool:
    return first is not second and not np.array_equal(first, second)


@dataclass(slots=True, eq=False)
class Load:
    """What the links are offered. Its arrays are replaced, never changed in place.

    `demand_bps` is the total of the legitimate traffic, and infinite for bulk TCP. Several pairs
    each have theirs in `pairs_bps`. `split` gives each route a share of its pair's demand.

    `priorities` has a row for each pair: the share of its demand at each of the `PRIORITIES`,
    starting with the top. None puts all of it at the top. `back` replaces the ways back that the
    routes came with, once the routing has converged after a fault.
    """

    demand_bps: float
    split: Vector
    flood: Flood
    up: Mask
    pairs_bps: Vector | None = None
    priorities: NDArray[np.float64] | None = None
    back: WaysBack | None = None

    def same_as(self, other: "Load") -> bool:
        if self.flood is not other.flood or self.back is not other.back:
            return False
        return self.demand_bps == other.demand_bps and not (
            differ(self.split, other.split)
            or differ(self.up, other.up)
            or differ(self.pairs_bps, other.pairs_bps)
            or differ(self.priorities, other.priorities)
        )

    def demands_bps(self, pairs: int) -> Vector:
        """Return each pair's demand; without `pairs_bps` they have equal parts of the total."""
        return np.full(pairs, self.demand_bps / pairs) if self.pairs_bps is None else self.pairs_bps


class Counter(enum.IntEnum):
    """The rows of what `Engine.collect` returns, which has a column for each link.

    A packet is delivered when its last bit leaves the link; its delay includes the propagation
    that follows, and counts from its first transmission. In a network a link counts every packet
    that is offered to it, acknowledgements and copies too, and the delay of that hop alone.
    """

    SENT_BYTES = 0
    DELIVERED_BYTES = 1  # without duplicates
    DROPPED_BYTES = 2
    ATTACK_SENT_BYTES = 3
    ATTACK_DELIVERED_BYTES = 4  # without duplicates
    ATTACK_DROPPED_BYTES = 5
    QUEUE_PACKETS = 6  # both classes, at the moment of collection
    PACKETS = 7  # offered to the link, both classes
    DELIVERED_PACKETS = 8
    DELAY_SUM_S = 9
    ATTACK_DELIVERED_PACKETS = 10
    ATTACK_DELAY_SUM_S = 11
    MOVED_FLOWS = 12  # onto the link
    REORDERED_PACKETS = 13
    FORWARDED_PACKETS = 14  # those of PACKETS that came from another link
    ATTACK_ARRIVED_BYTES = 15  # whose route ends with this link, without duplicates
    DEMOTED_SENT_BYTES = 16  # the part of SENT_BYTES that is below the top priority
    DEMOTED_DELIVERED_BYTES = 17


class RouteCounter(enum.IntEnum):
    """The rows of what `Engine.collect_routes` returns: legitimate data, from end to end."""

    SENT_BYTES = 0  # with retransmissions
    DELIVERED_BYTES = 1  # without duplicates
    DELIVERED_PACKETS = 2
    DELAY_SUM_S = 3
    DEMOTED_SENT_BYTES = 4  # the part of SENT_BYTES that is below the top priority
    DEMOTED_DELIVERED_BYTES = 5


ROUTE_ROWS = np.array([Counter[row.name] for row in RouteCounter])
"""Where parallel links count the same."""


class Engine(Protocol):
    def advance(self, until_s: float, load: Load) -> None:
        """Carry `load` from where the last call stopped, or from 0, up to `until_s`."""

    def collect(self) -> NDArray[np.float64]:
        """Return a new array of what was counted since the last call; see `Counter`."""

    def collect_routes(self) -> NDArray[np.float64]:
        """Return each route's counts over the time that the last `collect` covered."""

    def collect_delays(self) -> tuple[Vector, Vector]:
        """Return a histogram of legitimate packets' delays since the last call.

        It holds ascending delays in seconds and the packets at each, and is empty for a fluid.
        """

    def completions(self) -> list[list[Completions]]:
        """Return how each phase's short flows have fared so far, in groups by size, if any."""

    def collect_surplus(self) -> Vector | None:
        """Return the bits by which each pair's short flows passed its demand since the last call.

        They arrive by chance, so this can be negative. It is None without short flows.
        """
