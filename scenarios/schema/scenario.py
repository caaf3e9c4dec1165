"""A whole scenario: its tables, and the checks that span them."""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, Literal, Self, TypeVar

import numpy as np
from pydantic import Field, PrivateAttr, ValidationInfo, field_validator, model_validator

from defender.config.errors import suggest
from defender.config.tables import MAX_LINKS, Count, FieldError, Place, PositiveDuration, Table
from defender.policies import KINDS, NEED_SOURCES, DefenderTable
from emulator.clock import instant
from emulator.links import Link, Mask, Vector
from emulator.topology.routing import Routing
from emulator.traffic import Traffic
from emulator.users import Census
from scenarios.schema import users
from scenarios.schema.attacks import AnyAttack, NoAttack
from scenarios.schema.budgets import with_rates
from scenarios.schema.expectations import Expectations
from scenarios.schema.flows import check_short_flows
from scenarios.schema.links import MAX_TOTAL_BUFFER_PACKETS, FaultTable, LinkTable, states_under
from scenarios.schema.network import NetworkTable
from scenarios.schema.pairs import PairKeys, Pairs
from scenarios.schema.phase import MAX_FLOWS, AttackTable, placed
from scenarios.schema.routed_attacks import Nodes, RoutedAttack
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


T = TypeVar("T")


def _within(place: Place, function: Callable[..., T], *arguments: Any) -> T:
    try:
        return function(*arguments)
    except FieldError as error:
        raise FieldError((*place, *error.place), str(error)) from None


def _links_of(fault: FaultTable, names: list[str], network: NetworkTable | None) -> list[int]:
    if fault.link is not None:
        if fault.link not in names:
            cure = suggest(fault.link, names)
            raise FieldError(("link",), f"no link is named {fault.link!r}; {cure}")
        return [names.index(fault.link)]
    key = "ends" if fault.ends else "node"
    if network is None:
        raise FieldError((key,), "needs a [network]; name a link in its place")
    ends = [network.find(name, (key,)) for name in fault.ends or [str(fault.node)]]
    down = np.logical_and.reduce([network.graph.touching(node) for node in ends])
    if not down.any() or len(set(ends)) < len(ends):
        raise FieldError((key,), "no link is there to fail; name neighbours, or a linked node")
    return np.flatnonzero(down).tolist()


def _nodes_named(names: tuple[str, ...], network: NetworkTable | None) -> tuple[str, ...]:
    if network is None:
        raise FieldError(
            (), "needs a [network]; on parallel links all traffic counts, so remove it"
        )
    return network.own_names(names, ())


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
    network: NetworkTable | None = None
    victims: Nodes | None = None
    traffic: AnyTraffic
    demand: tuple[DemandTable, ...] = ()
    crowds: tuple[users.CrowdTable, ...] = Field(default=(), max_length=1000)
    attacks: tuple[AnyAttack, ...] = ()
    faults: tuple[FaultTable, ...] = ()
    telemetry: TelemetryTable = Field(default_factory=TelemetryTable)
    defender: DefenderTable = Field(default={}, validate_default=True)  # type: ignore[assignment]
    expect: Expectations = ()

    _source: Source = PrivateAttr(default_factory=Source)
    _pairs: Pairs | None = PrivateAttr(None)

    @property
    def pairs(self) -> Pairs | None:
        """A network's pairs; None on parallel links."""
        return self._pairs

    @property
    def routing(self) -> Routing | None:
        return None if self._pairs is None else self._pairs.routing

    @cached_property
    def shape(self) -> Traffic:
        """Unless it is told otherwise, a matrix gives each pair as many flows as there can be."""
        shape, pairs = self.traffic.shape(), self._pairs
        if pairs is None or not shape.flows:
            return shape
        flows = shape.flows
        if "flows" not in self.traffic.model_fields_set:
            flows = min(flows, MAX_FLOWS // pairs.routing.routes.pairs)
        return replace(shape, flows=flows, pair_flows=pairs.flows(flows))

    @cached_property
    def links(self) -> tuple[Link, ...]:
        if self.network is not None:
            return self.network.graph.links
        if self.topology is not None:
            return self.topology.links()
        links: list[Link] = []
        for table in self.link_tables:
            links += table.links(before=len(links))
        return tuple(links)

    @cached_property
    def victim_nodes(self) -> tuple[str, ...]:
        """The nodes in `victims`, or else the targets of the Crossfire attacks."""
        attacks = (phase.attack for phase in self.phases)
        members = (one for attack in attacks for one in getattr(attack, "attackers", [attack]))
        targets = (name for member in members for name in getattr(member, "target", ()))
        return tuple(dict.fromkeys(self.victims or targets))

    @cached_property
    def victim_pairs(self) -> Mask | None:
        """The pairs that start or end at one of those nodes; None if there are none."""
        if (routing := self.routing) is None:
            return None
        attacked = np.array([node in self.victim_nodes for node in routing.graph.nodes])
        victims = attacked[routing.sources] | attacked[routing.targets]
        return victims if victims.any() else None

    @property
    def demotes(self) -> bool:
        """Whether the scenario's own defender plays with demotion beside it."""
        by_default = self.defender.demotes and bool(self.traffic.users)
        return by_default if self.defender.demote is None else self.defender.demote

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

    @property
    def demand_steps(self) -> list[tuple[float, float]]:
        """(time in s, total rate in bit/s) pairs from time 0, each holding until the next."""
        if self._pairs is None and not self.crowds:
            return self._parallel_steps
        return [(start_s, float(rates.sum())) for start_s, rates in self.pair_steps()]

    @cached_property
    def _parallel_steps(self) -> list[tuple[float, float]]:
        steps = dict(self.traffic.demand()) | {d.start_s: d.rate_bps for d in self.demand}
        return [step for step in sorted(steps.items()) if step[0] < self.duration_s]

    def pair_steps(self) -> Iterator[tuple[float, Vector]]:
        """Yield the demand steps, crowds included, with a rate for each pair."""
        if not self.crowds:
            return self._ordinary_steps()
        return users.with_crowds(self._ordinary_steps(), self._crowd_rates(), self.duration_s)

    def _crowd_rates(self) -> list[tuple[users.CrowdTable, Vector]]:
        usual_bps = users.mean_bps(self._ordinary_steps(), self.duration_s)
        if np.isinf(usual_bps).any():
            raise FieldError(("crowds",), "cannot add to bulk TCP; give the traffic a rate")
        return [
            (crowd, _within(("crowds", index), crowd.pairs_bps, self.routing, usual_bps))
            for index, crowd in enumerate(self.crowds)
        ]

    def census(self) -> Census | None:
        """Return how the users make up the demand, which depends on the seed; None without any."""
        if (count := self.traffic.users) is None:
            return None
        origins = np.zeros(1, np.int64) if self.routing is None else self.routing.sources
        usual_bps = users.mean_bps(self._ordinary_steps(), self.duration_s)
        return _within(("traffic",), users.census, count, origins, usual_bps, self.pair_steps())

    def _ordinary_steps(self) -> Iterator[tuple[float, Vector]]:
        if self._pairs is None:
            return ((start_s, np.array([bps])) for start_s, bps in self._parallel_steps)
        matrix = self._pairs.matrix(self.seed)
        first_bps = matrix.rates_bps[0]
        given = zip(matrix.times_s.tolist(), matrix.rates_bps, strict=True)
        changes = ((d.start_s, first_bps * (d.rate_bps / first_bps.sum())) for d in self.demand)
        steps = (
            changes
            if self.demand and not self.demand[0].start_s
            else itertools.chain(given, changes)
        )
        return itertools.takewhile(lambda step: step[0] < self.duration_s, steps)

    @cached_property
    def link_states(self) -> list[tuple[float, Mask]]:
        """Each time at which a fault starts or ends, and the links that are up from then on."""
        names = [link.name for link in self.links]
        down = [
            _within(("faults", index), _links_of, fault, names, self.network)
            for index, fault in enumerate(self.faults)
        ]
        return states_under(self.faults, down, len(names), self.duration_s)

    def require_steering(self) -> None:
        """Raise FieldError if the scenario's defender cannot serve its network."""
        if self.network is not None and not self.defender.steers_networks:
            able = [kind for kind, table in KINDS.items() if resolve_name(table).steers_networks]
            raise FieldError(
                ("defender", "kind"),
                f"{self.defender.kind} steers only parallel links; "
                f"in a [network] use one of {', '.join(able)}",
            )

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

    @field_validator("attacks", "defender", mode="before")
    @classmethod
    def _budgets_as_rates(cls, tables: Any, info: ValidationInfo) -> Any:
        """`info.data` holds the tables of links that have passed their checks."""
        network, topology = info.data.get("network"), info.data.get("topology")
        links = network.graph.links if network else topology.links() if topology else ()
        capacity_bps = sum(link.capacity_bps for link in links)
        capacity_bps += sum(t.count * t.capacity_bps for t in info.data.get("link_tables", ()))
        return with_rates(tables, capacity_bps)

    @model_validator(mode="after")
    def _check(self, info: ValidationInfo) -> Self:
        self._check_links()
        if self.victims is not None:
            vars(self)["victims"] = _within(("victims",), _nodes_named, self.victims, self.network)
        names = [link.name for link in self.links]
        vars(self)["attacks"] = placed("attacks", self.attacks, names, self.network)  # it is frozen
        vars(self)["crowds"] = tuple(
            _within(("crowds", index), crowd.placed, self.network)
            for index, crowd in enumerate(self.crowds)
        )
        if "defender" in self.model_fields_set:  # else a script may bring its own
            self.require_steering()
        _within(("defender",), self.defender.check, len(self.links))
        self._check_references()
        self._check_traffic((info.context or {}).get("folder", Path()))
        self._check_size()
        self._check_short_flows()
        self._check_sources()
        self._check_times()
        return self

    def _check_traffic(self, folder: Path) -> None:
        traffic, network = self.traffic, self.network
        if not isinstance(traffic, PairKeys):
            if network is not None:
                cure = 'use "poisson" or "tcp", and name a series of matrices in matrix'
                raise FieldError(("traffic", "kind"), f"a trace has only one pair; {cure}")
            return
        _within(("traffic",), traffic.check, network is not None, traffic.kind == "tcp")
        if network is None:
            return
        states = [up for _, up in self.link_states]
        self._pairs = self._pairs or _within(
            ("traffic",), Pairs.of, traffic, network, folder, states
        )
        if (flows := sum(self.shape.pair_flows)) > MAX_FLOWS:
            raise FieldError(
                ("traffic", "flows"),
                f"counts for each pair, which makes {flows:,}; give {MAX_FLOWS:,} in all at most",
            )
        rates_bps = _within(("traffic",), self._pairs.matrix, self.seed).rates_bps
        if self.demand and (len(rates_bps) > 1 or not 0 < rates_bps.sum() < math.inf):
            raise FieldError(
                ("demand",), "scales one matrix of rates, not a series or bulk TCP; remove it"
            )

    def _check_links(self) -> None:
        if self.topology is not None and self.link_tables:
            raise FieldError(("topology",), "stands beside [[links]]; keep one of the two")
        if self.network is not None and (self.topology is not None or self.link_tables):
            other = "[[links]]" if self.link_tables else "[topology]"
            raise FieldError(("network",), f"stands beside {other}; keep one of the two")
        if self.topology is None and self.network is None and not self.link_tables:
            raise FieldError(
                ("links",), "is missing; add a [[links]] table, a [topology] or a [network]"
            )
        # Counting first keeps an absurd file from being expanded.
        count = sum(table.count for table in self.link_tables) or len(self.links)
        if count > MAX_LINKS and self.network is None:
            raise FieldError(
                ("links",), f"{count:,} is above the limit; give {MAX_LINKS:,} at most"
            )
        name, uses = Counter(link.name for link in self.links).most_common(1)[0]
        if uses > 1:
            raise FieldError(("links",), f"{uses} links are named {name!r}; give each its own name")
        if sum(link.buffer_packets for link in self.links) > MAX_TOTAL_BUFFER_PACKETS:
            raise FieldError(
                ("links",) if self.network is None else ("network", "buffer"),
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

    def _check_short_flows(self) -> None:
        if self.shape.flow_sizes is None:
            return
        delays_s, routing = np.array([link.delay_s for link in self.links]), self.routing
        rates_bps = max((rates for _, rates in self.pair_steps()), key=np.sum)
        if np.isinf(rates_bps).any():
            bits = math.inf
        elif routing is None:
            bits = rates_bps.sum() * delays_s.min()
        else:
            bits = routing.loads_bps(rates_bps, routing.home) @ delays_s
        _within(("traffic",), check_short_flows, self.shape, self.engine, bits)

    def routed_attacks(self) -> Iterator[tuple[Place, RoutedAttack]]:
        """Yield each Crossfire and Coremelt attack, also among several, with its place."""
        for index, attack in enumerate(self.attacks):
            if isinstance(attack, RoutedAttack):
                yield ("attacks", index), attack
            for number, member in enumerate(getattr(attack, "attackers", ())):
                if isinstance(member, RoutedAttack):
                    yield ("attacks", index, "attackers", number), member

    def _check_sources(self) -> None:
        census = self.census()
        for place, attack in self.routed_attacks():
            _within(place, attack.check_sources, census is not None)
        if census is not None:
            users.check_size(census, self.routed_attacks(), self.sample_count)
        elif self.defender.kind in NEED_SOURCES:
            problem = f"{self.defender.kind} limits sources; add users in [traffic]"
            raise FieldError(("defender", "kind"), problem)
        elif self.defender.demote:
            raise FieldError(("defender", "demote"), "needs sources; add users in [traffic]")
        elif (self.telemetry.sampling or 1) > 1:
            raise FieldError(("telemetry", "sampling"), "needs sources; add users in [traffic]")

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
        _ = self.link_states
        for index, expectation in enumerate(self.expect):
            if (expectation.phase or 0) >= len(self.phases):
                raise FieldError(
                    ("expect", index, "phase"),
                    f"the run has no such phase; count from 0 to {len(self.phases) - 1}",
                )
