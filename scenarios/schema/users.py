"""The keys of `[traffic]` that make users of its demand, and the `[[crowds]]` that add to it."""

import heapq
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from operator import itemgetter
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from defender.config.tables import Count, Duration, FieldError, Place, PositiveDuration, Rate, Table
from emulator.links import Vector
from emulator.routes import Indices
from emulator.topology.routing import Routing
from emulator.users import Census
from scenarios.schema.network import NetworkTable
from scenarios.schema.routed_attacks import Nodes, RoutedAttack

MAX_SOURCES = 5_000_000
"""Users and bots together."""
MAX_SOURCE_SAMPLES = 10**12
SESSION_S = 20.0

Step = tuple[float, Vector]
"""A time, and each pair's demand from then on."""


class UserKeys(Table):
    users: Count | None = Field(default=None, ge=1)
    session_s: PositiveDuration | None = Field(default=None, alias="session")

    @model_validator(mode="after")
    def _check_users(self) -> Self:
        if self.session_s and not self.users:
            raise FieldError(("session",), "does nothing by itself; add users")
        if (self.users or 0) > MAX_SOURCES:
            raise FieldError(("users",), f"is above the limit; give {MAX_SOURCES:,} at most")
        return self


class CrowdTable(Table):
    """A flash crowd: that much more demand towards `target`, from wherever its demand comes."""

    start_s: Duration = Field(alias="start")
    end_s: PositiveDuration | None = Field(default=None, alias="end")
    target: Nodes | None = None
    rate_bps: Rate = Field(alias="rate")

    def placed(self, network: NetworkTable | None) -> Self:
        """Return this crowd with the names that the network has for its nodes."""
        if self.end_s is not None and self.end_s <= self.start_s:
            raise FieldError(("end",), "is not after start; give a later time")
        if network is None:
            if self.target:
                raise FieldError(("target",), "needs a [network]; on parallel links remove it")
            return self
        if not self.target:
            raise FieldError(("target",), "is missing; name the nodes that the crowd sends to")
        return self.model_copy(update={"target": network.own_names(self.target, ("target",))})

    def pairs_bps(self, routing: Routing | None, usual_bps: Vector) -> Vector:
        """Share the crowd among the pairs into its target, by their usual demand if any."""
        if routing is None:
            return np.array([self.rate_bps])
        wanted = np.array([node in (self.target or ()) for node in routing.graph.nodes])
        into = wanted[routing.targets]
        if not into.any():
            raise FieldError(("target",), "no pair leads there; add one, or name another node")
        weights = usual_bps * into if usual_bps[into].any() else into
        return weights * (self.rate_bps / weights.sum())


def with_crowds(
    steps: Iterable[Step], crowds: Sequence[tuple[CrowdTable, Vector]], end_s: float
) -> Iterator[Step]:
    """Add each crowd's rates while it lasts."""
    edges = {time_s for crowd, _ in crowds for time_s in (crowd.start_s, crowd.end_s or math.inf)}
    marks = [(time_s, None) for time_s in sorted(edges) if time_s < end_s]
    base_bps = np.empty(0)
    changes = heapq.merge(steps, marks, key=itemgetter(0))
    for time_s, together in itertools.groupby(changes, itemgetter(0)):
        for _, rates_bps in together:
            base_bps = base_bps if rates_bps is None else rates_bps
        present = (bps for one, bps in crowds if one.start_s <= time_s < (one.end_s or math.inf))
        yield time_s, sum(present, base_bps)


def mean_bps(steps: Iterable[Step], end_s: float) -> Vector:
    """Return each pair's demand, averaged over the time up to `end_s`."""
    spans = itertools.pairwise(itertools.chain(steps, [(end_s, np.empty(0))]))
    return np.asarray(
        sum(bps * ((stop_s - start_s) / end_s) for (start_s, bps), (stop_s, _) in spans)
    )


def census(users: int, origins: Indices, usual_bps: Vector, steps: Iterable[Step]) -> Census:
    """Raise FieldError unless that many users can make up the demand."""
    peak_bps = usual_bps
    for _, rates_bps in steps:
        peak_bps = np.maximum(peak_bps, rates_bps)
    if not 0 < peak_bps.sum() < math.inf:
        raise FieldError(("users",), "need a demand to make up; give the traffic a rate above zero")
    if users < (nodes := len(np.unique(origins[peak_bps > 0]))):
        raise FieldError(("users",), f"are fewer than the nodes that send; give at least {nodes:,}")
    return Census(users=users, origins=origins, usual_bps=usual_bps, peak_bps=peak_bps)


def check_size(census: Census, attacks: Iterable[tuple[Place, RoutedAttack]], samples: int) -> None:
    """Raise FieldError if there are too many sources. Bots have the users' mean rate."""
    sources = float(census.users)
    for place, attack in attacks:
        if attack.disguised:
            sources += attack.owned_bps / census.mean_rate_bps
            if sources > MAX_SOURCES:
                raise FieldError(
                    (*place, "reserve" if attack.reserve else "budget"),
                    f"makes about {float(f'{sources:.2g}'):,.0f} users and bots, and the limit is "
                    f"{MAX_SOURCES:,}; lower it, or give fewer users, whose rates the bots have",
                )
    if sources * samples > MAX_SOURCE_SAMPLES:
        raise FieldError(
            ("duration",),
            f"makes {samples:,} samples of {sources:,.0f} sources, and the limit of their product "
            f"is {MAX_SOURCE_SAMPLES:.0e}; shorten it or lengthen sample_interval",
        )
