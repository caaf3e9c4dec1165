"""When a link counts as flooded, in one sample here and over a window in the dashboard."""

import numpy as np

from defender.interface import Mask, Vector
from defender.metrics.reading import Reading

FLOOD_SHARE = 0.8
LOSS_SHARE = 0.05
OWN_SHARE = 0.9


def flooded(reading: Reading, capacity_bps: Vector) -> Mask:
    """Return the links that other traffic fills, or that drop what they alone would have room for.

    The second test needs no count of other traffic, which some routers lack.
    """
    own, room = reading.legitimate, capacity_bps * (reading.interval_s / 8)
    other, other_dropped = (
        (reading.attack.sent, reading.attack.dropped) if reading.attack else (0, 0)
    )
    lossy = own.dropped + other_dropped > LOSS_SHARE * (own.sent + other)
    full = (other > FLOOD_SHARE * room) | (lossy & (own.sent < OWN_SHARE * room))
    return np.logical_and(reading.up, full)
