"""The demands of a whole network, from one matrix or from a series of them."""

import json
import os
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from defender.config.units import counted
from emulator.links import Vector
from emulator.routes import Indices
from emulator.topology.network import Network, TopologyError, listing
from scenarios.inputs.files import locate
from scenarios.inputs.options import DemandOptions
from scenarios.inputs.reading import FileError, Reading, blaming
from scenarios.inputs.tables.headings import spelling
from scenarios.inputs.tables.numbering import counts
from scenarios.inputs.tables.sheet import require_room
from scenarios.inputs.traces.lists import DEMANDS_VERSION
from scenarios.inputs.traces.matrices import Expected, Matrices, ends_of
from scenarios.inputs.traces.sources import read_matrices
from scenarios.inputs.traces.timeline import Series, play

MAX_PAIRS = 100_000


@dataclass(frozen=True, eq=False)
class Demands:
    """Row t of `rates_bps` has a column for each pair, and holds from `times_s[t]` on."""

    pairs: tuple[tuple[str, str], ...]
    times_s: Vector
    rates_bps: Vector
    reading: Reading | None = None

    def write(self, path: Path) -> None:
        """Write a file that `read_demands` reads back exactly, with no keys."""
        stored = {"format": "floodway-demands", "version": DEMANDS_VERSION, "pairs": self.pairs}
        stored |= {"times_s": self.times_s.tolist(), "rates_bps": self.rates_bps.tolist()}
        path.write_text(json.dumps(stored, separators=(",", ":")), encoding="utf-8")


def largest_pairs(rates_bps: Vector, count: int | None, notes: list[str]) -> Indices:
    """Return the columns of the `count` largest demands in order, and note what is left out."""
    pairs = rates_bps.shape[1]
    if min(pairs, count or pairs) > MAX_PAIRS:
        raise FileError(
            f"has {pairs:,} pairs, and the limit is {MAX_PAIRS:,}; "
            "keep the largest with traffic.largest = 20000"
        )
    sizes = rates_bps.sum(axis=0)
    by_size = np.argsort(-sizes, kind="stable")
    if count and count < pairs:
        share = sizes[by_size[count:]].sum() / sizes.sum()
        notes.append(
            f"only the largest {count:,} of {pairs:,} pairs are kept, which leaves out "
            f"{100 * share:.3g}% of the demand"
        )
    return np.sort(by_size[:count])


def read_demands(
    origin: str | os.PathLike[str],
    options: DemandOptions,
    network: Network,
    folder: Path = Path(),
    relative: bool = False,
    largest: int | None = None,
) -> Demands:
    """`relative` says that the rates will be scaled anyway, so that they need no unit."""
    notes: list[str] = []
    options = options.in_proportion() if relative else options
    with blaming(origin):
        path = locate(origin, folder)
        expected = Expected({*network.names, *dict(network.hosts)}, len(_places(network)))
        kind, matrices = read_matrices(path, options, folder, notes, expected)
        nodes = _nodes(matrices, network, notes)
        given = [pair for pair in matrices.pairs if nodes[pair[0]] != nodes[pair[1]]]
        if not given:
            raise FileError("has no demand between two different nodes; check the export")
        require_room(len(matrices.lines), len(given))
        series = play(matrices.series(given, options), options, notes)
        if not series.rates_bps.any():
            raise FileError("every demand in it is 0; check the export")
        ends, rates_bps = np.take(nodes, ends_of(given).T), series.rates_bps
        if matrices.grid or len(matrices.pairs) == len(matrices.nodes) ** 2:
            ends, rates_bps = ends[rates_bps.any(axis=0)], rates_bps[:, rates_bps.any(axis=0)]
        ends, rates_bps = _by_pair(ends, rates_bps, options.both_ways, notes)
        kept = largest_pairs(rates_bps, largest, notes)
    pairs = tuple((network.names[i], network.names[j]) for i, j in ends[kept].tolist())
    series = replace(series, rates_bps=rates_bps[:, kept])
    reading = _reading(str(origin), kind, pairs, series, notes)
    return Demands(pairs, series.times_s, series.rates_bps, reading)


def _by_pair(
    ends: Indices, rates_bps: Vector, both_ways: bool | None, notes: list[str]
) -> tuple[Indices, Vector]:
    """Sort the pairs, and add up the columns of each: a switch may have several hosts."""
    nodes = ends.max() + 1
    forwards, backwards = ends @ [nodes, 1], ends @ [1, nodes]
    if both_ways:
        forwards, rates_bps = np.append(forwards, backwards), np.tile(rates_bps, 2)
    pairs, column = np.unique(forwards, return_inverse=True)
    if both_ways is None and len(pairs) > 2 and not np.isin(backwards, pairs, kind="table").any():
        notes.append("it gives each pair one direction only; both_ways = true adds the other")
    sums_bps = np.zeros((len(pairs), len(rates_bps)))
    np.add.at(sums_bps, column, rates_bps.T)
    return np.column_stack(np.divmod(pairs, nodes)), sums_bps.T


def _places(network: Network) -> list[int]:
    """Return the nodes in the order of the network's file, or its hosts' nodes in theirs."""
    return [node for _, node in network.hosts] or [*range(len(network.nodes))]


def _nodes(matrices: Matrices, network: Network, notes: list[str]) -> list[int]:
    """Return the network's node for each of the file's."""
    if matrices.named:
        try:
            return _by_name(matrices, network, notes)
        except FileError:
            if not (matrices.grid and counts(matrices.nodes, (0,))):  # else pandas numbered them
                raise
    places, count = _places(network), len(matrices.nodes)
    is_full = len(matrices.pairs) >= count * (count - 1)
    if count > len(places) or (is_full and count < len(places)):
        raise FileError(
            f"has {count} nodes, and the network has {len(places)}; "
            "check the two files, or list the matrix's nodes in nodes"
        )
    if count < len(places):
        notes.append(f"it uses only the first {count} of the network's {len(places)} nodes")
    return _bare_order(network, notes) if matrices.grid else places


def _bare_order(network: Network, notes: list[str]) -> list[int]:
    """Return the nodes of a matrix that does not name them: by their numbers, if they have some."""
    places, names = _places(network), [host for host, _ in network.hosts] or network.names
    order, rule = [*range(len(places))], "the network's file"
    for numbers in [names] if network.hosts else [names, [node.id for node in network.nodes]]:
        if all(number.isdecimal() and len(number) < 20 for number in numbers):
            by_number = np.argsort([*map(int, numbers)], kind="stable").tolist()
            if by_number != order:
                order, rule = by_number, "their numbers, which the network's file has out of order"
            break
    shown = listing([names[place] for place in order], 6)
    notes.append(f"its nodes are taken in the order of {rule}: {shown}; nodes sets another")
    return [places[place] for place in order]


def _by_name(matrices: Matrices, network: Network, notes: list[str]) -> list[int]:
    index = {name: node for node, name in enumerate(network.names)}
    found = []
    spelt: dict[tuple[int, str], str] = {}
    for name in matrices.nodes:
        try:
            found.append(node := index[name] if name in index else network.find(name))
        except TopologyError as error:
            raise FileError(str(error), matrices.first_lines.get(name)) from None
        # Each spelling would be a pair of its own, with gaps where the other stands.
        if spelt.setdefault((node, spelling(name)), name) != name and len(matrices.lines) > 1:
            raise FileError(f"writes {network.names[node]!r} in several ways; keep to one")
    if (
        "0" not in matrices.nodes
        and not index.keys() >= {*matrices.nodes}
        and all(name.isdecimal() for name in matrices.nodes)
    ):
        notes.append("its numbers are read as the nodes' ids in the network's file")
    return found


def _reading(
    file: str, kind: str, pairs: tuple[tuple[str, str], ...], series: Series, notes: list[str]
) -> Reading:
    """The sum comes first, and then the pairs from the largest down."""
    origins = ("all pairs", *map(">".join, pairs))
    rates_bps = np.c_[series.rates_bps.sum(axis=1), series.rates_bps]
    units = series.units[:1] * len(origins)
    columns = replace(series, rates_bps=rates_bps, origins=origins, units=units).columns()
    facts = (kind, *series.facts, counted(len(pairs), "pair"))
    return Reading(file, facts, tuple(notes), tuple(sorted(columns, key=lambda c: -c.mean_bps)))
