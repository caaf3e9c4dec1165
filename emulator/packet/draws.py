"""Random numbers from one word of state, the `seed` field of whichever record draws them."""

import math

import numpy as np
from numpy.typing import NDArray

from emulator.links import Vector
from emulator.packet.compiled import Record, inline

_LAYERS = 256
_TAIL = 7.69711747013105  # where the tail must start for 256 layers of equal area


def _layer_widths() -> Vector:
    """Cover exp(-x) with stacked boxes of equal area; the lowest stands in for the tail too."""
    area = (_TAIL + 1) * math.exp(-_TAIL)
    widths = [_TAIL + 1, _TAIL]
    while len(widths) < _LAYERS:
        widths.append(-math.log(math.exp(-widths[-1]) + area / widths[-1]))
    return np.array([*widths, 0.0])


_WIDTHS = _layer_widths()
_HEIGHTS = np.exp(-_WIDTHS)


def new_seeds(rng: np.random.Generator, *shape: int) -> NDArray[np.uint64]:
    return rng.integers(2**64, size=shape, dtype=np.uint64)


@inline
def _mixed(word: np.uint64) -> np.uint64:
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@inline
def _word(owner: Record) -> np.uint64:
    """SplitMix64 (Steele, Lea and Flood, 2014)."""
    owner.seed += np.uint64(0x9E3779B97F4A7C15)
    return _mixed(owner.seed)


@inline
def _fraction(word: np.uint64) -> float:
    return np.int64(word >> np.uint64(11)) * 2.0**-53


@inline
def uniform(owner: Record) -> float:
    return _fraction(_word(owner))


@inline
def uniform_at(owner: Record, time_s: float) -> float:
    """Draw once for an instant, and leave the owner's other draws as they would have been."""
    return _fraction(_mixed(owner.seed ^ np.float64(time_s).view(np.uint64)))


@inline
def exponential(owner: Record) -> float:
    """Draw with mean 1 by the ziggurat method (Marsaglia and Tsang, 2000)."""
    shift = 0.0
    while True:
        word = _word(owner)
        layer = np.int64(word & np.uint64(_LAYERS - 1))
        x = _fraction(word) * _WIDTHS[layer]
        if x < _WIDTHS[layer + 1]:
            return shift + x
        if layer == 0:
            shift += _TAIL  # the tail of an exponential is the same exponential, shifted
            continue
        low, high = _HEIGHTS[layer], _HEIGHTS[layer + 1]
        if low + uniform(owner) * (high - low) < math.exp(-x):
            return shift + x
