"""A bottleneck link, and the loss laws of its queues."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]
Mask = NDArray[np.bool_]

QUEUES: dict[str, float | None] = {
    "fifo": None,
    "flood-first": 0.0,
    "red": None,
    "fair": 0.5,
}
"""Each queue's loss law: its floor as a share of the capacity, or None if it is proportional."""

if TYPE_CHECKING:
    Queue = str
else:
    Queue = Literal[*QUEUES]


@dataclass(frozen=True)
class Link:
    """`buffer_packets` counts the packets that may wait, not the one being sent."""

    name: str
    capacity_bps: float
    delay_s: float = 0.01
    buffer_packets: int = 100
    queue: Queue = "fifo"

    @property
    def ranks_classes(self) -> bool:
        """Whether its queue tells legitimate traffic from the flood."""
        return QUEUES[self.queue] is not None


@dataclass(frozen=True, eq=False)
class LossLaw:
    """The legitimate traffic u that each link delivers when it is offered r beside a flood a.

    Where `proportional`, both classes lose alike: u = r min(1, c / (r + a)).
    Elsewhere the flood goes first, down to a floor: u = min(r, max(c - a, floor)).
    The floor is 0 on a `flood-first` link, which is the paper's law, and c / 2 on a `fair` one.
    """

    capacity_bps: Vector
    proportional: Mask
    floor_bps: Vector

    @classmethod
    def of(cls, links: Sequence[Link], backs_off: bool = False) -> "LossLaw":
        """Senders that back off, as TCP does, yield to a flood even in a shared queue."""
        capacity_bps = np.array([link.capacity_bps for link in links], dtype=np.float64)
        shared = np.array([not (link.ranks_classes or backs_off) for link in links])
        floors = np.array([QUEUES[link.queue] or 0.0 for link in links])
        return cls(capacity_bps, shared, capacity_bps * floors)

    def delivered_bps(self, traffic_bps: Vector, flood_bps: Vector) -> Vector:
        capacity = self.capacity_bps
        shared = traffic_bps * (capacity / np.maximum(traffic_bps + flood_bps, capacity))
        yielded = np.minimum(traffic_bps, np.maximum(capacity - flood_bps, self.floor_bps))
        return np.where(self.proportional, shared, yielded)
