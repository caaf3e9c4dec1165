"""How many users each node has, and the distributions from which every source is drawn."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from emulator.links import Vector
from emulator.routes import Indices, offsets

USUAL_ACTIVITY = 0.25
"""The share of the time that a user spends in a session, at the usual demand."""
PEAK_ACTIVITY = 0.75
"""The most that it spends, at the highest demand."""
RATE_SIGMA = 1.2
"""Of a rate's logarithm. The heaviest tenth of the sources then have 47% of all the rates."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Census:
    """Pair p starts at the node `origins[p]`. Its demand has that mean and that peak."""

    users: int
    origins: Indices
    usual_bps: Vector
    peak_bps: Vector

    def by_node(self, of_pairs: Vector) -> Vector:
        return np.bincount(self.origins, of_pairs).astype(np.float64)

    @cached_property
    def size_bps(self) -> Vector:
        """What each node would send if all its users were in a session."""
        usual_bps, peak_bps = self.by_node(self.usual_bps), self.by_node(self.peak_bps)
        return np.maximum(usual_bps / USUAL_ACTIVITY, peak_bps / PEAK_ACTIVITY)

    @property
    def mean_rate_bps(self) -> float:
        return float(self.size_bps.sum()) / self.users

    @cached_property
    def counts(self) -> Indices:
        """Each node that sends has one user, and the others are shared out by size."""
        sends = self.size_bps > 0
        shares = self.size_bps.cumsum() / self.size_bps.sum()
        others = np.diff(np.rint(shares * (self.users - sends.sum())), prepend=0)
        return sends + others.astype(np.int64)

    def draw_pairs(self, nodes: Indices, weights: Vector, rng: np.random.Generator) -> Indices:
        """Return one of the pairs that start at each of these nodes, with chances by weight."""
        order, firsts = self._pairs_by_node
        edges = np.append(0, weights[order].cumsum())
        first, stop = firsts[nodes], firsts[nodes + 1]
        points = edges[first] + rng.random(nodes.shape) * (edges[stop] - edges[first])
        return order[np.clip(edges.searchsorted(points, "right") - 1, first, stop - 1)]

    @cached_property
    def _pairs_by_node(self) -> tuple[Indices, Indices]:
        return self.origins.argsort(kind="stable"), offsets(np.bincount(self.origins))


def draw_rates(count: int, rng: np.random.Generator) -> Vector:
    """Return log-normal rates with a mean of 1."""
    return rng.lognormal(-(RATE_SIGMA**2) / 2, RATE_SIGMA, count)
