"""The demands of a whole network, from one matrix or from a series of them."""

import json
import os
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from defender.config.units import counted
from emulator.links import Vector
from emulator.topology.network import Network
from scenarios.inputs.files import locate
from scenarios.inputs.options import DemandOptions
from scenarios.inputs.reading import FileError, Reading, blaming
from scenarios.inputs.tables.headings import spelling
from scenarios.inputs.tables.sheet import require_room
from scenarios.inputs.traces.lists import DEMANDS_VERSION
from scenarios.inputs.traces.matrices import Matrices
from scenarios.inputs.traces.sources import read_matrices
from scenarios.inputs.traces.timeline import Series, play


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


def read_demands(
    origin: str | os.PathLike[str],
    options: DemandOptions,
    network: Network,
    folder: Path = Path(),
    relative: bool = False,
) -> Demands:
    """`relative` says that the rates will be scaled anyway, so that they need no unit."""
    notes: list[str] = []
    options = options.in_proportion() if relative else options
    with blaming(origin):
        path = locate(origin, folder)
        likely = len(_places(network))
        kind, matrices = read_matrices(path, options, folder, notes, likely)
        nodes = _nodes(matrices, network, notes)
        given = [(i, j) for i, j in matrices.pairs if nodes[i] != nodes[j]]
        if not given:
            raise FileError("has no demand between two different nodes; check the export")
        require_room(len(matrices.lines), len(given))
        series = play(matrices.series(given, options), options, notes)
        rates: dict[tuple[int, int], Vector] = {}
        for (i, j), column in zip(given, series.rates_bps.T, strict=True):
            for pair in [(nodes[i], nodes[j]), (nodes[j], nodes[i])][: 1 + bool(options.both_ways)]:
                if column.any() or not _is_grid(matrices):
                    rates[pair] = rates.get(pair, 0) + column
        if not series.rates_bps.any():
            raise FileError("every demand in it is 0; check the export")
    if options.both_ways is None and len(rates) > 2 and not any(p[::-1] in rates for p in rates):
        notes.append("it gives each pair one direction only; both_ways = true adds the other")
    pairs = tuple((network.names[i], network.names[j]) for i, j in sorted(rates))
    series = replace(series, rates_bps=np.array([rates[pair] for pair in sorted(rates)]).T)
    reading = _reading(str(origin), kind, pairs, series, notes)
    return Demands(pairs, series.times_s, series.rates_bps, reading)


def _is_grid(matrices: Matrices) -> bool:
    """A grid has a cell for every pair, so a 0 in it means that there is no such demand."""
    return len(matrices.pairs) == len(matrices.nodes) ** 2


def _places(network: Network) -> list[int]:
    """Return the nodes in the order of a matrix that does not name them."""
    return [node for _, node in network.hosts] or [*range(len(network.nodes))]


def _nodes(matrices: Matrices, network: Network, notes: list[str]) -> list[int]:
    """Return the network's node for each of the file's."""
    places, count = _places(network), len(matrices.nodes)
    if matrices.named:
        index = {name: node for node, name in enumerate(network.names)}
        found = [index[name] if name in index else network.find(name) for name in matrices.nodes]
        spelt: dict[tuple[int, str], str] = {}
        for node, name in zip(found, matrices.nodes, strict=True):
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
    is_full = len(matrices.pairs) >= count * (count - 1)
    if count > len(places) or (is_full and count < len(places)):
        raise FileError(
            f"has {count} nodes, and the network has {len(places)}; "
            "check the two files, or list the matrix's nodes in nodes"
        )
    if count < len(places):
        notes.append(f"it uses only the first {count} of the network's {len(places)} nodes")
    if _is_grid(matrices):
        order = [host for host, _ in network.hosts] or network.names
        notes.append(
            f"its nodes are taken in the order of the network's, {order[0]} to {order[-1]}; "
            "nodes sets another"
        )
    return places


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
