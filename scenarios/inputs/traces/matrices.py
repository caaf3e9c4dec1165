"""Demand matrices, however a file gives them: the rates between pairs of nodes, over time."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from defender.config.errors import suggest
from emulator.links import Vector
from scenarios.inputs.options import DemandOptions
from scenarios.inputs.reading import FileError
from scenarios.inputs.tables.cells import Cell, decimal_marks
from scenarios.inputs.tables.headings import Heading, spelling
from scenarios.inputs.tables.rates import parse_rates
from scenarios.inputs.tables.sheet import require_room
from scenarios.inputs.traces.timeline import Series

Pair = tuple[int, int]


@dataclass(frozen=True, eq=False)
class Matrices:
    """`rates` parses only the pairs that it is asked for, and returns them with their unit.

    `named` says that the file gives the nodes names, and `ordered` that it gives them places.
    """

    layout: str
    nodes: list[str]
    pairs: Collection[Pair]
    lines: list[int]
    rates: Callable[[list[Pair]], tuple[Vector, str]]
    times_s: Vector | None = None
    named: bool = True
    ordered: bool = True
    stamp: str | None = None

    def series(self, pairs: list[Pair], options: DemandOptions) -> Series:
        times_s = None if options.step_s else self.times_s
        if times_s is None:
            if options.step_s is None and len(self.lines) > 1:
                raise FileError('its matrices carry no times; set step, like "5min"')
            times_s = np.arange(len(self.lines), dtype=np.float64) * (options.step_s or 0.0)
        rates_bps, unit = self.rates(pairs)
        names = tuple(f"{self.nodes[i]}>{self.nodes[j]}" for i, j in pairs)
        facts = [self.layout, f"{len(self.nodes):,} nodes"]
        return Series(self.lines, times_s, rates_bps, names, names, [unit] * len(pairs), facts)

    def find(self, key: str, end: str | int) -> int:
        """Return the node with this name, or at this place counted from 1."""
        nodes = self.nodes
        found = [i for i, name in enumerate(nodes) if name == str(end)]
        found = found or [i for i, name in enumerate(nodes) if spelling(name) == spelling(str(end))]
        if isinstance(end, int):
            found = found * self.named
            if self.ordered and end <= len(nodes):
                found.append(end - 1)
            if len(set(found)) > 1 or (found and not self.ordered and "0" in nodes):
                raise FileError(
                    f"the {key} {end} may be a node's name or its place; write the name in quotes"
                )
        if len(set(found)) != 1:
            cure = suggest(end, nodes[:200]) if self.named else f'give 1 to {len(nodes)}, or "all"'
            raise FileError(f"the {key} {end!r} is not a node; {cure}")
        return found[0]


class Entry(NamedTuple):
    matrix: int
    source: str
    target: str
    cell: Cell


@dataclass
class Rates:
    """How a file's cells become rates."""

    options: DemandOptions
    notes: list[str]
    separator: str | None = " "
    heading: Heading = field(default_factory=Heading)

    def parse(self, cells: list[Cell], everything: Iterable[Cell]) -> tuple[Vector, str]:
        mark = decimal_marks(everything, self.separator, self.options.decimal)(cells)
        rates_bps, unit = parse_rates(cells, self.heading, mark, self.options, self.notes)
        return np.array(rates_bps), unit


def listed(
    layout: str, entries: list[Entry], rates: Rates, nodes: Iterable[str] = (), adds: bool = False
) -> Matrices:
    """Gather entries into matrices. `adds` says that a pair may have several demands."""
    names = dict.fromkeys(nodes)
    ordered = bool(names)
    names |= dict.fromkeys(end for entry in entries for end in (entry.source, entry.target))
    index = {name: place for place, name in enumerate(names)}
    lines: dict[int, int] = {}
    by_pair: dict[Pair, list[Entry]] = {}
    for entry in entries:
        lines.setdefault(entry.matrix, entry.cell[0])
        by_pair.setdefault((index[entry.source], index[entry.target]), []).append(entry)

    def parse(pairs: list[Pair]) -> tuple[Vector, str]:
        require_room(len(lines), len(pairs))
        found = [(e, column) for column, pair in enumerate(pairs) for e in by_pair.get(pair, ())]
        values, unit = rates.parse([e.cell for e, _ in found], (e.cell for e in entries))
        grid, seen = np.zeros((2, len(lines), len(pairs)))
        for (entry, column), value in zip(found, values.tolist(), strict=True):
            if seen[entry.matrix, column] and not adds:
                raise FileError(
                    f"repeats the pair {entry.source}>{entry.target}; "
                    "add the two up, or give them different times and set time_column",
                    entry.cell[0],
                )
            seen[entry.matrix, column] = 1
            grid[entry.matrix, column] += value
        omitted = (seen == 0) & seen.any(axis=0)
        if omitted.any() and rates.options.gaps is None:
            source, target = ([*names][end] for end in pairs[omitted.any(axis=0).argmax()])
            raise FileError(
                f"lists {source}>{target} at some times only; "
                'set gaps = "zero" if it is idle at the others, or "hold" if it is unchanged'
            )
        return np.where(omitted, np.nan, grid), unit

    starts = [lines[matrix] for matrix in sorted(lines)]
    return Matrices(layout, [*names], by_pair.keys(), starts, parse, ordered=ordered)
