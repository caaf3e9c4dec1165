"""One sample interval, as the metrics record it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from defender.interface import Belief, Mask, Vector


@dataclass(frozen=True, eq=False, slots=True)
class Bytes:
    """What one class of traffic did on each link during the interval."""

    sent: Vector
    delivered: Vector
    dropped: Vector


@dataclass(frozen=True, eq=False, slots=True, kw_only=True)
class Reading:
    """None marks what cannot be measured; its metrics are then left out."""

    interval_s: float
    split: Vector
    up: Mask
    legitimate: Bytes
    attack: Bytes | None
    queue_packets: Vector | None
    belief: Belief
    simulated_time_s: float | None = None
    lag_s: float | None = None
    moved: float | None = None
    """The share of the flows that changed link; by default, the change of `split`."""
    measured: Mask | None = None
    """The links that had counters; by default, all."""
    suspect: Mask | None = None
    announcing: bool | None = None
    blocked: bool | None = None
    """Whether the state of the route or of the BGP session keeps the agent from steering."""
    split_ignored: bool | None = None
    stepped_back: bool | None = None
    goodput_bps: float | None = None
    """Given in a network, where the links count a packet at every hop."""
    victims_bps: Mapping[str, float] = field(default_factory=dict)
    """The victims' "demand", their "goodput", and their goodput if "undefended", where known."""
    sources_bps: Mapping[str, float] = field(default_factory=dict)
    """Where there are users, their rates and the bots', by the names of their metrics."""

    def goodput(self) -> float:
        """Return the legitimate traffic that arrived, in bit/s."""
        if self.goodput_bps is not None:
            return self.goodput_bps
        return 8 * float(self.legitimate.delivered.sum()) / self.interval_s
