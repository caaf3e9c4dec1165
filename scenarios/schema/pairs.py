"""The keys of `[traffic]` that say which pairs of a network send, and how much."""

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from pydantic import AfterValidator, Field

from defender.config.errors import InputError
from defender.config.tables import MAX_RATE_BPS, Count, FieldError, PositiveNumber, Rate, Table
from defender.config.units import show_rate
from emulator.links import Mask, Vector
from emulator.routes import Indices
from emulator.topology.acknowledgements import ways_back
from emulator.topology.faults import with_faults
from emulator.topology.graph import Graph
from emulator.topology.routing import Routing, TooManyHopsError, route
from scenarios.inputs.demands import MAX_PAIRS, Demands, largest_pairs, read_demands
from scenarios.inputs.options import DemandOptions
from scenarios.inputs.reading import FileError
from scenarios.schema.links import NodeName
from scenarios.schema.network import NetworkTable, at_most
from scenarios.schema.phase import MAX_FLOWS

if TYPE_CHECKING:
    from emulator.topology.demand import Bounds

GRAVITY = "gravity"
UTILISATION = 0.6
"""That of a gravity matrix for which no size is given."""
_MAX_UTILISATION = 10

Flows = Annotated[Count, Field(ge=1, le=MAX_FLOWS)]


def _share(utilisation: float) -> float:
    if utilisation > _MAX_UTILISATION:
        raise ValueError("is not a fraction; write 60% as 0.6")
    return utilisation


class PairTable(Table):
    source: NodeName
    target: NodeName
    rate_bps: Rate | None = Field(default=None, alias="rate")
    flows: Flows | None = None


class PairKeys(DemandOptions):
    """`rate` is the total: all of the traffic on parallel links, and a matrix's size."""

    rate_bps: Rate | None = Field(default=None, alias="rate")
    matrix: str | Path | None = None
    matrix_seed: Count | None = None
    largest: Annotated[Count, Field(ge=1, le=MAX_PAIRS)] | None = None
    utilisation: Annotated[PositiveNumber, AfterValidator(_share)] | None = None
    pairs: Annotated[tuple[PairTable, ...], at_most(MAX_PAIRS, "pairs")] | None = None

    @property
    def reads_a_file(self) -> bool:
        return self.matrix not in (None, GRAVITY)

    def check(self, on_network: bool, tcp: bool) -> None:
        """Raise FieldError for a key that is missing, or that would do nothing."""
        fields = type(self).model_fields
        given = [name for name in fields if getattr(self, name) != fields[name].default]
        for names, fits, cure in (
            (("matrix", "pairs", "utilisation"), on_network, "a [network]"),
            (DemandOptions.model_fields, self.reads_a_file, "a matrix that is a file"),
            (("largest",), self.matrix is not None, "a matrix"),
            (("matrix_seed",), self.matrix == GRAVITY, 'matrix = "gravity"'),
        ):
            if not fits and (idle := [name for name in given if name in names]):
                raise FieldError((fields[idle[0]].alias or idle[0],), f"needs {cure}; remove it")
        if not on_network and not tcp and self.rate_bps is None:
            raise FieldError(("rate",), "is missing; add it")
        if on_network and self.matrix is None and not self.pairs:
            raise FieldError(
                ("matrix",), 'is missing; give "gravity" or a file, or add [[traffic.pairs]]'
            )
        if self.matrix is not None and self.pairs:
            raise FieldError(("matrix",), "stands beside [[traffic.pairs]]; keep one of the two")
        if self.utilisation and self.rate_bps is not None:
            raise FieldError(("utilisation",), "stands beside rate; keep one of the two")
        for index, pair in enumerate(self.pairs or ()):
            if not tcp and pair.flows:
                raise FieldError(("pairs", index, "flows"), 'needs kind = "tcp"; remove it')
            if pair.rate_bps is None and (not tcp or self.utilisation or self.rate_bps is not None):
                raise FieldError(("pairs", index, "rate"), "is missing; add it")


@lru_cache(maxsize=2)
def _routing(
    graph: Graph, ends: bytes, paths: int, tcp: bool, states: tuple[bytes, ...]
) -> Routing:
    sources, targets = np.frombuffer(ends, np.int64).reshape(2, -1)
    routing = route(graph, sources, targets, paths)
    if states:
        routing = with_faults(routing, (np.frombuffer(up, np.bool_) for up in states))
    if not tcp:
        return routing
    return replace(routing, routes=replace(routing.routes, back=ways_back(routing)))


@lru_cache(maxsize=16)
def _least_utilisation(graph: Graph, ends: bytes, rates: bytes) -> "Bounds":
    from emulator.topology.demand import least_utilisation

    sources, targets = np.frombuffer(ends, np.int64).reshape(2, -1)
    return least_utilisation(graph, sources, targets, np.frombuffer(rates))


@dataclass(frozen=True, eq=False)
class Matrix:
    """Row t of `rates_bps` holds each pair's demand from `times_s[t]` on; infinite for bulk."""

    times_s: Vector
    rates_bps: Vector
    note: str = ""


@dataclass(frozen=True, eq=False)
class Pairs:
    """A network's pairs, with their routes and their demands before these are scaled."""

    keys: PairKeys
    routing: Routing
    given: Matrix | None
    read: Demands | None = None
    notes: tuple[str, ...] = ()
    _by_seed: dict[int, Matrix] = field(default_factory=dict)

    @classmethod
    def of(cls, keys: PairKeys, network: NetworkTable, folder: Path, states: list[Mask]) -> "Pairs":
        """`states` say which links are up, each time that a fault starts or ends."""
        graph, given, read, notes = network.graph, None, None, list[str]()
        if keys.pairs:
            ends = _listed_ends(keys.pairs, network)
            rates = [math.inf if pair.rate_bps is None else pair.rate_bps for pair in keys.pairs]
            given = Matrix(np.zeros(1), np.array([rates]))
        elif keys.reads_a_file:
            read = _read(keys, network, folder)
            index = {name: node for node, name in enumerate(graph.nodes)}
            ends = np.array([[index[name] for name in pair] for pair in read.pairs]).T
            wanted = read.rates_bps.any(axis=0) | (graph.distance[ends[1], ends[0]] < np.inf)
            ends, given = ends[:, wanted], Matrix(read.times_s, read.rates_bps[:, wanted])
        else:
            ends, given = _gravity_pairs(keys, graph, notes)
        _check_ends(ends, graph, listed=bool(keys.pairs))
        try:
            tcp = getattr(keys, "kind", None) == "tcp"
            faulty = tuple(up.tobytes() for up in states if not up.all())
            routing = _routing(graph, ends.astype(np.int64).tobytes(), network.paths, tcp, faulty)
        except TooManyHopsError as error:
            cure = "lower network.paths, or give fewer pairs, as traffic.largest does"
            raise FieldError(("pairs" if keys.pairs else "matrix",), f"{error}; {cure}") from None
        return cls(keys, routing, given, read, tuple(notes))

    def matrix(self, seed: int) -> Matrix:
        """Return the demands as they play. Only a gravity matrix depends on the seed."""
        seed = 0 if self.given else seed if self.keys.matrix_seed is None else self.keys.matrix_seed
        if seed not in self._by_seed:
            self._by_seed[seed] = self._scaled(
                self.given
                or _gravity(self.routing.graph, self.routing.sources, self.routing.targets, seed)
            )
        return self._by_seed[seed]

    def _scaled(self, matrix: Matrix) -> Matrix:
        """A series is scaled by its first matrix that is not empty."""
        keys, routing, note = self.keys, self.routing, ""
        if keys.matrix != GRAVITY and keys.rate_bps is None and not keys.utilisation:
            return matrix
        key = "utilisation" if keys.rate_bps is None else "rate"
        if not matrix.rates_bps.any():
            raise FieldError((key,), "cannot be reached, since every pair's rate is 0; raise one")
        first = matrix.rates_bps[matrix.rates_bps.any(axis=1).argmax()]
        if keys.rate_bps is None:
            ends = np.array([routing.sources, routing.targets]).tobytes()
            best = _least_utilisation(routing.graph, ends, (first / first.sum()).tobytes())
            total_bps = (keys.utilisation or UTILISATION) / best.upper
            if not best.meet:
                note = (
                    "the search for the best routing was cut short, so it may load the fullest "
                    f"link up to {1 - best.lower / best.upper:.1%} less than traffic.utilisation"
                )
        else:
            total_bps = keys.rate_bps
        rates_bps = matrix.rates_bps * (total_bps / first.sum())
        if rates_bps.max() > MAX_RATE_BPS:
            raise FieldError((key,), f"makes a demand above {show_rate(MAX_RATE_BPS)}; lower it")
        return Matrix(matrix.times_s, rates_bps, note)

    def cautions(self, seed: int) -> Iterator[str]:
        yield from self.notes
        if note := self.matrix(seed).note:
            yield note
        graph, first_bps = self.routing.graph, self.matrix(seed).rates_bps[0]
        load = self.routing.loads_bps(np.nan_to_num(first_bps, posinf=0), self.routing.home)
        load /= graph.capacity_bps
        if load.max() > 1 + 1e-9:
            by_hops = np.ptp(graph.capacity_bps) > 0 and np.ptp(graph.weight) == 0
            yield (
                f"the ordinary routing loads {graph.links[load.argmax()].name} to "
                f"{load.max():.0%}, so ecmp loses traffic even with no attack"
                + '; metric = "capacity" steers it around narrow links'
                * bool(by_hops)
            )
        yield from self._unanswered()

    def _unanswered(self) -> Iterator[str]:
        routing, nodes = self.routing, self.routing.graph.nodes
        if (back := routing.routes.back) is None:
            return
        if len(lacking := np.flatnonzero(np.diff(back.first_way) == 0)):
            source, target = nodes[routing.sources[lacking[0]]], nodes[routing.targets[lacking[0]]]
            others = f" (nor for {len(lacking) - 1:,} more pairs)" if len(lacking) > 1 else ""
            yield (
                f"no path leads back from {target!r} to {source!r}{others}, so real TCP would "
                "deliver nothing; here its acknowledgements retrace the route as if all its links "
                "ran both ways; add a link back"
            )

    def flows(self, each: int) -> tuple[int, ...]:
        """Return each pair's TCP flows, given those of a pair that does not say."""
        listed = [pair.flows or each for pair in self.keys.pairs or ()]
        return tuple(listed) or (each,) * self.routing.routes.pairs

    def resolved(self, path: Path) -> dict[str, Any]:
        """Write a matrix that came from a file to `path`, and return the keys that read it."""
        if self.read is None:
            return {}
        self.read.write(path)
        return {"matrix": path.name}


def _gravity(graph: Graph, sources: Indices, targets: Indices, seed: int) -> Matrix:
    from emulator.topology.demand import gravity

    return Matrix(np.zeros(1), gravity(graph, sources, targets, np.random.default_rng(seed))[None])


def _gravity_pairs(keys: PairKeys, graph: Graph, notes: list[str]) -> tuple[Indices, Matrix | None]:
    """Return the pairs that a path joins. To keep the largest, the matrix must be drawn now."""
    ends = np.array(np.nonzero((np.inf > graph.distance.T) & (graph.distance.T > 0)))
    if apart := len(graph.nodes) * (len(graph.nodes) - 1) - ends.shape[1]:
        notes.append(f"the gravity matrix leaves out {apart:,} pairs that no path joins")
    if keys.largest is None and ends.shape[1] <= MAX_PAIRS:
        return ends, None
    drawn = _gravity(graph, ends[0], ends[1], 1 if keys.matrix_seed is None else keys.matrix_seed)
    try:
        kept = largest_pairs(drawn.rates_bps, keys.largest, notes)
    except FileError as error:
        raise FieldError(("matrix",), str(error)) from None
    return ends[:, kept], replace(drawn, rates_bps=drawn.rates_bps[:, kept])


def _read(keys: PairKeys, network: NetworkTable, folder: Path) -> Demands:
    relative = bool(keys.utilisation) or keys.rate_bps is not None
    try:
        return read_demands(
            os.fspath(keys.matrix or ""), keys, network.topology, folder, relative, keys.largest
        )
    except InputError as error:
        raise FieldError(("matrix",), str(error)) from None


def _listed_ends(pairs: tuple[PairTable, ...], network: NetworkTable) -> Indices:
    index = {name: node for node, name in enumerate(network.graph.nodes)}
    found: dict[tuple[int, int], int] = {}
    for number, pair in enumerate(pairs):
        source, target = (
            index[name] if name in index else network.find(name, ("pairs", number, key))
            for key, name in (("source", pair.source), ("target", pair.target))
        )
        if source == target:
            raise FieldError(("pairs", number, "target"), "is the source; name another node")
        if (first := found.setdefault((source, target), number)) != number:
            raise FieldError(("pairs", number), f"repeats pairs[{first}]; add the two up")
    return np.array([*found]).T


def _check_ends(ends: Indices, graph: Graph, listed: bool) -> None:
    sources, targets = ends
    for pair in np.flatnonzero(np.isinf(graph.distance[targets, sources])).tolist()[:1]:
        raise FieldError(
            ("pairs", pair) if listed else ("matrix",),
            f"no path leads from {graph.nodes[sources[pair]]!r} to "
            f"{graph.nodes[targets[pair]]!r}; add a link, or remove that demand",
        )
