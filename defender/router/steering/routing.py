"""What the control loop asks of whatever it steers: a route, a nexthop group or a BGP peer."""

from collections.abc import Callable
from typing import Protocol

from defender.interface import Mask, Vector

SetWeights = Callable[[list[int]], None]


class Routing(Protocol):
    def refresh(self) -> None:
        """Look again. What follows is as of the last look."""

    @property
    def obstacle(self) -> str:
        """Why it must be left alone, or nothing."""

    @property
    def weights(self) -> list[int]:
        """Each link's weight now, or 0 if the link is not in use."""

    @property
    def up(self) -> Mask:
        """The links that may be given traffic."""

    def with_standby(self, weights: list[int], up: Mask, in_use: Mask) -> list[int]:
        """Add the idle links that must stay in, for the routing to outlive a link and the agent."""

    def flows_moved(self, before: Vector, after: Vector) -> float:
        """Return the share of the flows that change link between these splits."""
