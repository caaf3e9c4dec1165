"""What a defender is given and what it gives back, on the emulator and on a router alike."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from defender.action import Action

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Vector = NDArray[np.float64]
Mask = NDArray[np.bool_]
Indices = NDArray[np.int64]
Queue = Literal["fifo", "flood-first", "red", "fair"]
AttackerModel = Literal["none", "static", "delayed", "follower", "unpredictable", "periodic"]


@dataclass(frozen=True, eq=False, kw_only=True)
class Routes:
    """The routes of every pair, listed pair by pair.

    Pair p has the routes from `first_route[p]` up to `first_route[p + 1]`, and route r crosses
    `links[first_hop[r] : first_hop[r + 1]]` in that order.
    """

    first_route: Indices
    first_hop: Indices
    links: Indices
    home: Vector
    """The split with no attack and no congestion; each pair's shares sum to 1."""
    standby: Mask | None = None
    """The routes that the ordinary routing takes up only after a fault."""
    converged: Mapping[bytes, tuple[Indices, Vector]] = field(default_factory=dict, repr=False)
    """For `home_when`: the routes whose shares change with a state of the links, and the shares."""

    def home_when(self, up: Mask) -> Vector:
        """Return the split to which the ordinary routing converges while these links are up."""
        if not self.converged or (change := self.converged.get(up.tobytes())) is None:
            return self.home
        home = self.home.copy()
        home[change[0]] = change[1]
        return home

    @classmethod
    def parallel(cls, capacity_bps: Vector) -> "Routes":
        """Return one pair whose routes have one link each, at home in a split by capacity."""
        count = len(capacity_bps)
        return cls(
            first_route=np.array([0, count]),
            first_hop=np.arange(count + 1),
            links=np.arange(count),
            home=capacity_bps / capacity_bps.sum(),
        )

    @cached_property
    def pair(self) -> Indices:
        """The pair that each route serves."""
        return np.arange(len(self.first_route) - 1).repeat(np.diff(self.first_route))

    @cached_property
    def _is_parallel(self) -> bool:
        one_each = len(self.first_route) == 2 and len(self.links) == len(self.home)
        return one_each and bool((self.links == np.arange(len(self.links))).all())

    def per_pair(self, values: Vector) -> Vector:
        """Add up a value of each route over each pair."""
        return np.add.reduceat(values, self.first_route[:-1])

    def pair_totals(self, values: Vector) -> Vector:
        """Return, for each route, its pair's sum; one pair's is a single value that broadcasts."""
        totals = self.per_pair(values)
        return totals if len(totals) == 1 else totals[self.pair]

    def shares(self, values: Vector) -> Vector:
        """Scale a value of each route so that each pair's sum to 1. None may sum to 0."""
        return values / self.pair_totals(values)

    def along(self, combine: np.ufunc, values: NDArray[Any]) -> NDArray[Any]:
        """Combine a value of each link over each route: `along(np.minimum, capacity_bps)`."""
        if self._is_parallel:
            return values[: len(self.links)]
        return combine.reduceat(values[self.links], self.first_hop[:-1])

    def per_link(self, values: Vector, links: int) -> Vector:
        """Add up a value of each route over the routes that cross each of that many links."""
        if self._is_parallel and links == len(values):
            return values
        return values @ self.matrix(links)

    def matrix(self, links: int) -> "csr_array":
        """Return a sparse row for each route, with a 1 for each link that it crosses."""
        from scipy.sparse import csr_array

        if links not in self._matrices:
            entries = np.ones(len(self.links)), self.links, self.first_hop
            self._matrices[links] = csr_array(entries, (len(self.home), links), copy=True)
        return self._matrices[links]

    @cached_property
    def _matrices(self) -> dict[int, "csr_array"]:
        return {}


@dataclass(frozen=True, eq=False, kw_only=True)
class Network:
    """What a router knows of its links before any traffic flows.

    `max_move` is the largest share of a pair's traffic that may change route in one step. Without
    `routes` the links are parallel, and each is a route of the one pair.
    """

    names: tuple[str, ...]
    capacity_bps: Vector
    queues: tuple[Queue, ...]
    sample_interval_s: float
    max_move: float = 1.0
    routes: Routes | None = None
    origins: Indices | None = None
    targets: Indices | None = None
    """In a network, the numbers of the nodes at which each pair starts and ends."""


@dataclass(frozen=True, eq=False, slots=True, kw_only=True)
class Sources:
    """What each source that was seen in a sample offered to a pair, before any limit or loss.

    A source keeps its number for the whole run. Numbers ascend here, and each is listed once.
    """

    source: Indices
    pair: Indices
    rate_bps: Vector
    sampling: int = 1
    """One packet in this many was seen, and the rates are scaled up to make up for that."""
    packet_bytes: float = 0.0
    """Where packets were sampled, the size of one."""


@dataclass(frozen=True, eq=False, slots=True, kw_only=True)
class Measurement:
    """What a router counted during one sample interval.

    `split`, `sent_bps` and `delivered_bps` have a value for each route, and `other_bps` and `up`
    one for each link. On parallel links the two coincide.
    """

    time_s: float
    """The end of the interval."""
    interval_s: float
    split: Vector
    """The split that was in force, which can differ from the one that was asked for."""
    sent_bps: Vector
    """Legitimate traffic offered to the route, retransmissions included."""
    delivered_bps: Vector
    """Legitimate traffic that reached the route's end."""
    other_bps: Vector | None
    """All other traffic offered, carried plus dropped; None where the router cannot see it."""
    up: Mask
    packet_bytes: float = 0.0
    """The mean size of the packets counted, which sets the counting noise; 0 for a fluid."""
    age_s: float = 0.0
    """How long after `time_s` the measurement reached the agent."""
    sources: Sources | None = None
    """None where traffic is not told apart by source: without users, and on a router."""


@dataclass(frozen=True, eq=False, slots=True, kw_only=True)
class Belief:
    """A defender's account of its last step. None marks what it does not estimate."""

    reason: str = ""
    attacker: AttackerModel | None = None
    weights: Vector | None = None
    """How much the attacker cares about each link, scaled so that the largest is 1."""
    budget_bps: float | None = None
    delay_s: float | None = None
    decoys: Mask | None = None
    changes: int | None = None
    """How often the attacker has been found to have changed."""
    predicted_goodput_bps: float | None = None
    observation_error: float | None = None
    """The norm of predicted minus observed, in units of the largest capacity."""
    learning: bool | None = None
    """The estimator's switch."""
    exploring: bool | None = None
    """Whether the split just returned is a probe rather than the best one known."""
    optimality_residual: float | None = None
    excitation: float | None = None
    """The smallest eigenvalue of the excitation Gramian."""


class Defender(Protocol):
    """Chooses the split. An optional `initial_split` attribute replaces the start at home."""

    def step(self, measurement: Measurement) -> Vector | Action:
        """Return the share of its pair's traffic that each route should get next, or an Action."""


@runtime_checkable
class Explains(Protocol):
    """A defender that can say what it believes. It is asked after every step."""

    def explain(self) -> Belief: ...


@runtime_checkable
class Persists(Protocol):
    """A defender whose learning can outlive its process."""

    def state(self) -> dict[str, Any]:
        """Return what has been learned, as values that JSON can hold."""

    def restore(self, state: Mapping[str, Any]) -> None:
        """Take up a saved state, or raise ValueError and stay unchanged if it does not fit."""


DefenderFactory = Callable[[Network, np.random.Generator], Defender]
