"""What the control loop asks of a source of measurements."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from defender.interface import Mask, Vector
from defender.router.errors import TelemetryError


@dataclass(frozen=True, eq=False, kw_only=True)
class Rates:
    """Each link's rates over one interval, as in `Measurement`."""

    interval_s: float
    sent_bps: Vector
    delivered_bps: Vector
    other_bps: Vector | None
    packet_bytes: float
    age_s: float = 0.0
    missing: Mapping[int, str] = field(default_factory=dict)
    """The links that are up but have no counters, and so read as zero, each with the reason."""

    @property
    def measured(self) -> Mask:
        return np.array([link not in self.missing for link in range(len(self.sent_bps))])


def require_some(up: Mask, missing: Mapping[int, str]) -> None:
    """Raise TelemetryError if every link that is up lacks its counters."""
    if missing and len(missing) == np.count_nonzero(up):
        raise TelemetryError(next(iter(missing.values())))


class Source(Protocol):
    def read(self, up: Mask) -> Rates | None:
        """Return what is new since the last call, if anything is, or raise TelemetryError.

        A link that is not `up` may lack counters, and then reads as zero.
        """
