"""A histogram of delays in fixed memory: 128 bins to an octave, from a nanosecond to three days.

A float's exponent and leading mantissa bits are its bin, so counting needs no logarithm.
"""

import numpy as np
from numpy.typing import NDArray

from emulator.links import Vector
from emulator.packet.compiled import inline

Histogram = NDArray[np.int64]

_SHIFT = 52 - 7
_FIRST = int(np.float64(2.0**-30).view(np.int64)) >> _SHIFT
BINS = 48 * 128
_CENTRES_S = (((_FIRST + np.arange(BINS)) << _SHIFT) + (1 << (_SHIFT - 1))).view(np.float64)


def new_histogram() -> Histogram:
    return np.zeros(BINS, dtype=np.int64)


@inline
def count_delay(histogram: Histogram, delay_s: float, packets: int) -> None:
    index = (int(np.float64(delay_s).view(np.int64)) >> _SHIFT) - _FIRST
    histogram[min(max(index, 0), BINS - 1)] += packets


def take_delays(histogram: Histogram) -> tuple[Vector, Vector]:
    """Return the centres and counts of the bins in use, and empty them."""
    used = np.flatnonzero(histogram)
    packets = histogram[used].astype(np.float64)
    histogram[used] = 0
    return _CENTRES_S[used], packets
