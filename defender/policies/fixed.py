"""Defenders that never move: an equal split, a split by capacity, and one that the user gives."""

from dataclasses import dataclass

import numpy as np

from defender.config.tables import FieldError, Number, require_one_per_link
from defender.interface import Measurement, Network, Routes, Vector
from defender.policies.settings import PolicySettings


@dataclass(frozen=True, eq=False)
class FixedSplit:
    initial_split: Vector

    @classmethod
    def in_proportion_to(cls, shares: Vector) -> "FixedSplit":
        return cls(shares / shares.sum())

    def step(self, measurement: Measurement) -> Vector:
        return self.initial_split


class ByWidth:
    """Weights each shortest path's share by its narrowest link, also after a fault."""

    def __init__(self, routes: Routes, capacity_bps: Vector) -> None:
        self._routes, self._widths_bps = routes, routes.along(np.minimum, capacity_bps)
        self.initial_split = routes.shares(routes.home * self._widths_bps)

    def step(self, measurement: Measurement) -> Vector:
        routes = self._routes
        home = routes.home_when(measurement.up)
        return self.initial_split if home is routes.home else routes.shares(home * self._widths_bps)


class Ecmp(PolicySettings):
    """In a network, an equal split at each hop of the shortest paths."""

    steers_networks = True

    def build(self, network: Network, rng: np.random.Generator) -> FixedSplit:
        if network.routes is None:
            return FixedSplit.in_proportion_to(np.ones(len(network.names)))
        return FixedSplit(network.routes.home)


class Wcmp(PolicySettings):
    """In a network, each shortest path's share is weighted by its narrowest link."""

    steers_networks = True

    def build(self, network: Network, rng: np.random.Generator) -> FixedSplit | ByWidth:
        if network.routes is None:
            return FixedSplit.in_proportion_to(network.capacity_bps)
        return ByWidth(network.routes, network.capacity_bps)


class Static(PolicySettings):
    split: tuple[Number, ...]

    def check(self, links: int) -> None:
        require_one_per_link("split", self.split, links)
        if not any(self.split):
            raise FieldError(("split",), "is all zero; give at least one link a share")

    def build(self, network: Network, rng: np.random.Generator) -> FixedSplit:
        return FixedSplit.in_proportion_to(np.array(self.split))
