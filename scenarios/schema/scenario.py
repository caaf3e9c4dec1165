"""A whole scenario: its tables, and the checks that span them."""

import itertools
import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, PrivateAttr, model_validator

from defender.config.errors import suggest
from defender.config.tables import MAX_LINKS, Count, FieldError, Place, PositiveDuration, Table
from defender.policies import DefenderTable
from emulator.clock import instant
from emulator.links import Link
from scenarios.schema.attacks import AnyAttack, NoAttack
from scenarios.schema.expectations import Expectations
from scenarios.schema.links import MAX_TOTAL_BUFFER_PACKETS, FaultTable, LinkTable
from scenarios.schema.phase import AttackTable, placed
from scenarios.schema.telemetry import TelemetryTable
from scenarios.schema.topology import TopologyTable
from scenarios.schema.traffic import AnyTraffic, DemandTable

VERSION = 1
MIN_SAMPLE_INTERVAL_S = 1e-6
MAX_SAMPLES = 10_000_000
MAX_PACKETS = 10**12
_SLACK = 1e-3  # of a sample, for times that differ only by rounding


@dataclass(frozen=True)
class Source:
    """A scenario as it was written, kept so that keys can be overridden later."""

    data: dict[str, Any] = field(default_factory=dict)
    origin: str = "scenario"
    folder: Path = Path()


@dataclass(frozen=True)
class Phase:
    """An attack, and the samples from `first`, in which it starts, up to `stop`."""

    attack: AttackTable
    first: int
    stop: int

    def settled(self, taken: int) -> tuple[int, int]:
        """Return the first and stop of the last quarter, in a run that took this many samples."""
        stop = min(self.stop, taken)
        return stop - math.ceil((stop - self.first) / 4), stop


def _within(place: Place, check: Callable[[int], None], links: int) -> None:
    try:
        check(links)
    except FieldError as error:
        raise FieldError((*place, *error.place), str(error)) from None


class Scenario(Table):
    """A checked scenario. Make one with `scenarios.load`."""

    version: int = VERSION
    name: str = Field(default="scenario", min_length=1, max_length=200)
    duration_s: PositiveDuration = Field(alias="duration")
    sample_interval_s: PositiveDuration = Field(default=0.1, alias="sample_interval")
    seed: Count = Field(default=1, lt=2**63)
    engine: Literal["packet", "fluid"] = "packet"
    link_tables: tuple[LinkTable, ...] = Field(default=(), alias="links")
    topology: TopologyTable | None = None
    traffic: AnyTraffic
    demand: tuple[DemandTable, ...] = ()
    attacks: tuple[AnyAttack, ...] = ()
    faults: tuple[FaultTable, ...] = ()
    telemetry: TelemetryTable = Field(default_factory=TelemetryTable)
    defender: DefenderTable = Field(default={}, validate_default=True)  # type: ignore[assignment]
    expect: Expectations = ()

    _source: Source = PrivateAttr(default_factory=Source)

    @cached_property
    def links(self) -> tuple[Link, ...]:
        if self.topology is not None:
            return self.topology.links()
        links: list[Link] = []
        for table in self.link_tables:
            links += table.links(before=len(links))
        return tuple(links)

    @cached_property
    def sample_count(self) -> int:
        """The last sample is shorter where the interval does not divide the duration."""
        return max(math.ceil(self.duration_s / self.sample_interval_s - _SLACK), 1)

    def time_after_s(self, samples: int) -> float:
        """Return the time at which this many samples have been taken."""
        whole = samples >= self.sample_count
        return instant(self.duration_s if whole else samples * self.sample_interval_s)

    def first_sample(self, attack: AttackTable) -> int:
        return math.floor(attack.start_s / self.sample_interval_s + _SLACK)

    def starts_in_time(self, attack: AttackTable) -> bool:
        return attack.start_s < self.duration_s and self.first_sample(attack) < self.sample_count

    @cached_property
    def phases(self) -> tuple[Phase, ...]:
        """The attacks that start in time, after a quiet phase if the first starts late."""
        attacks = [attack for attack in self.attacks if self.starts_in_time(attack)]
        if not attacks or self.first_sample(attacks[0]) > 0:
            attacks.insert(0, NoAttack(kind="none"))
        edges = [*map(self.first_sample, attacks), self.sample_count]
        return tuple(map(Phase, attacks, edges, edges[1:]))

    @cached_property
    def demand_steps(self) -> list[tuple[float, float]]:
        """(time in s, rate in bit/s) pairs from time 0, each holding until the next."""
        steps = dict(self.traffic.demand()) | {d.start_s: d.rate_bps for d in self.demand}
        return [step for step in sorted(steps.items()) if step[0] < self.duration_s]

    def peak_demand_bps(self) -> float:
        return max((rate for _, rate in self.demand_steps if rate < math.inf), default=0.0)

    @model_validator(mode="before")
    @classmethod
    def _check_version(cls, data: Any) -> Any:
        version = data.get("version", VERSION) if isinstance(data, dict) else VERSION
        if type(version) is not int or version != VERSION:
            raise FieldError(
                ("version",),
                f"{version!r} is not a format that this Floodway reads; "
                f"write version = {VERSION}, or upgrade Floodway if the file is newer",
            )
        return data

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_links()
        names = [link.name for link in self.links]
        vars(self)["attacks"] = placed("attacks", self.attacks, names)  # the table is frozen
        self._check_size()
        self._check_times()
        _within(("defender",), self.defender.check, len(self.links))
        self._check_references()
        return self

    def _check_links(self) -> None:
        if self.topology is not None and self.link_tables:
            raise FieldError(("topology",), "stands beside [[links]]; keep one of the two")
        if self.topology is None and not self.link_tables:
            raise FieldError(("links",), "is missing; add a [[links]] table or a [topology]")
        # Counting first keeps an absurd file from being expanded.
        count = sum(table.count for table in self.link_tables) or len(self.links)
        if count > MAX_LINKS:
            raise FieldError(
                ("links",), f"{count:,} is above the limit; give {MAX_LINKS:,} at most"
            )
        name, uses = Counter(link.name for link in self.links).most_common(1)[0]
        if uses > 1:
            raise FieldError(("links",), f"{uses} links are named {name!r}; give each its own name")
        if sum(link.buffer_packets for link in self.links) > MAX_TOTAL_BUFFER_PACKETS:
            raise FieldError(
                ("links",),
                f"the buffers are above the limit; give {MAX_TOTAL_BUFFER_PACKETS:,} packets "
                "in all at most",
            )

    def _check_size(self) -> None:
        if self.sample_interval_s < MIN_SAMPLE_INTERVAL_S:
            raise FieldError(("sample_interval",), "is below the limit; give at least 1us")
        if self.duration_s < MIN_SAMPLE_INTERVAL_S:
            raise FieldError(("duration",), "is below the limit; give at least 1us")
        if self.sample_count > MAX_SAMPLES:
            raise FieldError(
                ("duration",),
                f"makes {self.sample_count:,} samples, above the limit of {MAX_SAMPLES:,}; "
                "shorten it or lengthen sample_interval",
            )
        shape = self.traffic.shape()
        sent_bps = self.peak_demand_bps() or sum(link.capacity_bps for link in self.links)
        rate_bps = sent_bps + max(phase.attack.peak_bps() for phase in self.phases)
        packets = rate_bps * self.duration_s / (8 * max(shape.packet_bytes))
        if self.engine == "packet" and packets > MAX_PACKETS:
            raise FieldError(
                ("duration",),
                f"makes about {packets:.0e} packets, above the limit of {MAX_PACKETS:.0e}; "
                'shorten it, lower the rates or use engine = "fluid"',
            )

    def _check_times(self) -> None:
        for index, (before, after) in enumerate(itertools.pairwise(self.attacks), start=1):
            if self.first_sample(after) <= self.first_sample(before):
                raise FieldError(
                    ("attacks", index, "start"),
                    "is not at least one sample after the attack before it; "
                    "list the attacks in order, each with a later start",
                )
        for index, (earlier, later) in enumerate(itertools.pairwise(self.demand), start=1):
            if later.start_s <= earlier.start_s:
                raise FieldError(
                    ("demand", index, "start"), "is out of order; list the changes by their start"
                )
        if self.demand and self.traffic.kind == "trace":
            raise FieldError(("demand",), "stands beside a traffic trace; keep one of the two")

    def _check_references(self) -> None:
        names = [link.name for link in self.links]
        for index, fault in enumerate(self.faults):
            if fault.link not in names:
                raise FieldError(
                    ("faults", index, "link"),
                    f"no link is named {fault.link!r}; {suggest(fault.link, names)}",
                )
        for index, expectation in enumerate(self.expect):
            if (expectation.phase or 0) >= len(self.phases):
                raise FieldError(
                    ("expect", index, "phase"),
                    f"the run has no such phase; count from 0 to {len(self.phases) - 1}",
                )
