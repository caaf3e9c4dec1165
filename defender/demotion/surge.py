"""How many more sessions start on each pair than usually do."""

import numpy as np

from defender.demotion.tuning import Tuning
from defender.interface import Indices, Vector
from defender.routing.fabric import TINY, Fabric


def _weighted_quantile(values: Vector, weights: Vector, share: float) -> float:
    order = values.argsort()
    below = weights[order].cumsum()
    return float(values[order[below.searchsorted(share * below[-1])]])


class Surge:
    """Keeps two fading counts of each pair's new sessions, with the seconds that they cover."""

    def __init__(self, fabric: Fabric, tuning: Tuning) -> None:
        self._fabric, self._tuning = fabric, tuning
        pairs = len(fabric.routes.first_route) - 1
        self.usual, self.usual_s = np.zeros((2, pairs))
        self._recent, self._recent_s = np.zeros(pairs), 0.0
        self.excess = np.zeros(pairs)
        """The sessions beyond the usual, for each usual one."""

    @property
    def usual_rate(self) -> Vector:
        """In sessions a second. Half a session stands in for those of a pair that has had none."""
        return (self.usual + 1 / 2) / (self.usual_s + TINY)

    @property
    def mean_excess(self) -> float:
        """The same as `excess`, over all pairs."""
        ordinary = self._recent @ (1 / (1 + self.excess))
        return max(float(self._recent.sum() / (ordinary + TINY)) - 1, 0.0)

    def learn(self, started: Indices, seconds: float, split: Vector) -> None:
        """Take in the pairs of the sessions that started within some seconds."""
        tuning, counts = self._tuning, np.bincount(started, minlength=len(self.usual))
        kept = np.exp(-seconds / tuning.recent_s)
        self._recent = kept * self._recent + counts
        self._recent_s = kept * self._recent_s + seconds
        self.excess = np.maximum(self._ratios(split) - 1, 0.0)
        weight = np.where(self.excess > 0, tuning.creep, 1.0)
        kept = np.exp(-weight * seconds / tuning.usual_s)
        self.usual = kept * self.usual + weight * counts
        self.usual_s = kept * self.usual_s + weight * seconds

    def _ratios(self, split: Vector) -> Vector:
        """Return (recent + k) / (due + k / prior), the mean of a gamma posterior.

        The prior is the worst surge of a link on the pair's way. Without one, the ratio is 1.
        """
        fabric, routes, tuning = self._fabric, self._fabric.routes, self._tuning

        def on_links(of_pairs: Vector) -> Vector:
            return fabric.per_link(of_pairs[routes.pair] * split)

        due = self.usual_rate * self._recent_s
        seen, expected = on_links(self._recent), on_links(due)
        rise = max(_weighted_quantile(seen / (expected + TINY), expected, tuning.background), 1.0)
        due, expected = rise * due, rise * expected
        variance = on_links(due * (1 + self._recent_s / (self.usual_s + TINY)))
        surges = seen > expected + tuning.sigmas * np.sqrt(variance + 1)
        beyond = np.where(surges, seen / (expected + 1) - 1, 0.0)
        prior = 1 + routes.per_pair(split * routes.along(np.maximum, beyond))
        ratios = (self._recent + tuning.pooling) / (due + tuning.pooling / prior)
        return np.where(prior > 1, ratios, 1.0)
