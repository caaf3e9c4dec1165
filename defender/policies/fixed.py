"""Defenders that never move: an equal split, a split by capacity, and one that the user gives."""

from dataclasses import dataclass

import numpy as np

from defender.config.tables import FieldError, Number, require_one_per_link
from defender.interface import Measurement, Network, Vector
from defender.policies.settings import PolicySettings


@dataclass(frozen=True, eq=False)
class FixedSplit:
    initial_split: Vector

    @classmethod
    def in_proportion_to(cls, shares: Vector) -> "FixedSplit":
        return cls(shares / shares.sum())

    def step(self, measurement: Measurement) -> Vector:
        return self.initial_split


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

    def build(self, network: Network, rng: np.random.Generator) -> FixedSplit:
        routes = network.routes
        if routes is None:
            return FixedSplit.in_proportion_to(network.capacity_bps)
        return FixedSplit(
            routes.shares(routes.home * routes.along(np.minimum, network.capacity_bps))
        )


class Static(PolicySettings):
    split: tuple[Number, ...]

    def check(self, links: int) -> None:
        require_one_per_link("split", self.split, links)
        if not any(self.split):
            raise FieldError(("split",), "is all zero; give at least one link a share")

    def build(self, network: Network, rng: np.random.Generator) -> FixedSplit:
        return FixedSplit.in_proportion_to(np.array(self.split))
