"""From a split to whole-number weights, and the flows that a change of them moves."""

import math
from collections.abc import Callable

import numpy as np

from defender.interface import Mask, Vector

MAX_WEIGHT = 256
_HALVINGS = 14


def quantise(split: Vector) -> list[int]:
    """Return weights from 0 to 256 in proportion to `split`, where 0 leaves the link out."""
    weights = np.rint(split / split.max() * MAX_WEIGHT).astype(int).tolist()
    divisor = math.gcd(*weights)
    return [weight // divisor for weight in weights]


def keeping(weights: list[int], kept: Mask) -> list[int]:
    """Give the least weight to each of the `kept` links that has none."""
    if all(weight for weight, keep in zip(weights, kept, strict=True) if keep):
        return weights
    scale = MAX_WEIGHT // max(weights)
    return [scale * weight or int(keep) for weight, keep in zip(weights, kept, strict=True)]


def with_standby(weights: list[int], up: Mask, in_route: Mask) -> list[int]:
    """Give a lone next hop a partner of the least weight.

    The kernel deletes a route whose only interface goes down, and the agent may not be there to
    put it back. A link that is in the route already is preferred, so that no flow moves.
    """
    spare = [index for index, weight in enumerate(weights) if up[index] and not weight]
    if np.count_nonzero(weights) > 1 or not spare:
        return weights
    return keeping(weights, np.arange(len(up)) == max(spare, key=lambda index: in_route[index]))


def as_shares(weights: list[int]) -> Vector:
    """Return the split that `weights` ask for; all zero for a route with no next hop."""
    return np.array(weights) / max(sum(weights), 1)


def rehashed(before: Vector, after: Vector) -> float:
    """Return the share of the flows that change link under hash-threshold routing (RFC 2992).

    The links, in the order given, own consecutive ranges of the hash. A flow stays where its
    link's old and new ranges overlap.
    """
    old_ends, new_ends = before.cumsum(), after.cumsum()
    overlaps = np.minimum(old_ends, new_ends) - np.maximum(old_ends - before, new_ends - after)
    return max(float(old_ends[-1] - overlaps.clip(min=0).sum()), 0.0)


def step_towards(
    start: Vector, wanted: Vector, max_move: float, flows_moved: Callable[[Vector, Vector], float]
) -> list[int]:
    """Return the furthest weights on the way to `wanted` that move at most `max_move` of the flows.

    If even the smallest change of weights moves more, it is made all the same.
    """
    near, far = 0.0, 1.0

    def weights_at(way: float) -> list[int]:
        return quantise(start + way * (wanted - start))

    def fits(way: float) -> bool:
        return flows_moved(start, as_shares(weights_at(way))) <= max_move + 1e-9

    if fits(far):
        return weights_at(far)
    for _ in range(_HALVINGS):
        middle = (near + far) / 2
        near, far = (middle, far) if fits(middle) else (near, middle)
    return weights_at(far if weights_at(near) == weights_at(0) else near)
