"""Demand matrices, however a file gives them: the rates between pairs of nodes, over time."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from itertools import chain, product
from typing import NamedTuple

import numpy as np

from defender.config.errors import suggest
from defender.config.tables import MAX_RATE_BPS
from emulator.links import Vector
from emulator.routes import Indices
from scenarios.inputs.options import DemandOptions
from scenarios.inputs.reading import FileError
from scenarios.inputs.tables.cells import Cell, Row, bps_in, decimal_marks
from scenarios.inputs.tables.headings import Heading, spelling
from scenarios.inputs.tables.rates import parse_rates
from scenarios.inputs.tables.sheet import require_room
from scenarios.inputs.traces.timeline import Series

MAX_NODES = 1000
_MANY_CELLS = 50_000

Pair = tuple[int, int]


def ends_of(pairs: list[Pair]) -> Indices:
    """Return a row of the pairs' sources, and one of their targets."""
    return np.fromiter(chain.from_iterable(pairs), np.int64).reshape(-1, 2).T


def every_pair(nodes: int) -> list[Pair]:
    return [*product(range(nodes), range(nodes))]


@dataclass(frozen=True)
class Expected:
    """What is known of the nodes before the file is read."""

    names: Collection[str] = ()
    likely: int | None = None
    """How many the network has."""
    size: int | None = None
    """How many the user says that the file has."""

    def is_headed_by(self, cells: list[str]) -> bool:
        """Say whether these are the network's nodes or, without one, include the nodes wanted."""
        if self.likely is None:
            return bool(self.names) and {*self.names} <= {*cells}
        return len(cells) > 1 and all(cell in self.names for cell in cells[1:])


@dataclass(frozen=True, eq=False)
class Matrices:
    """`rates` parses only the pairs that it is asked for, and returns them with their unit.

    `named` says that the file gives the nodes names, and `ordered` that it gives them places.
    A `grid` has a cell for every pair, so a 0 in it means that there is no such demand.
    `first_lines` says where each node is first named.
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
    grid: bool = False
    first_lines: Mapping[str, int] = field(default_factory=dict)

    def series(self, pairs: list[Pair], options: DemandOptions) -> Series:
        times_s = None if options.step_s else self.times_s
        if times_s is None:
            if options.step_s is None and len(self.lines) > 1:
                raise FileError('its matrices carry no times; set step, like "5min"')
            times_s = np.arange(len(self.lines), dtype=np.float64) * (options.step_s or 0.0)
        rates_bps, unit = self.rates(pairs)
        facts = [self.layout, f"{len(self.nodes):,} nodes"]
        return Series(self.lines, times_s, rates_bps, (), (), [unit], facts)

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

    def in_blocks(
        self, blocks: list[list[Row]], down: Indices, across: Indices
    ) -> tuple[Vector, str]:
        """Return a row of rates for each block: those in the cells at these rows and columns."""
        require_room(len(blocks), len(down))
        tables = (np.array([row.cells for row in block], dtype=object) for block in blocks)
        texts = [text for table in tables for text in table[down, across].tolist()]
        if (found := self.parse_many(texts)) is None:
            lines = (block[row].line for block in blocks for row in down.tolist())
            rows = (row for block in blocks for row in block)
            everything = ((row.line, cell) for row in rows for cell in row.cells)
            found = self.parse([*zip(lines, texts, strict=True)], everything)
        return found[0].reshape(len(blocks), len(down)), found[1]

    def of_numbers(self, numbers: Vector) -> Vector | None:
        """Return bare numbers as rates, or None if nothing gives their unit."""
        unit = self.options.unit or ("" if self.heading.doubt else self.heading.unit)
        if unit_bps := bps_in(unit):
            return numbers * float(unit_bps)
        return numbers if self.options.relative else None

    def parse_many(self, texts: list[str]) -> tuple[Vector, str] | None:
        """Convert a great many cells at once, or return None unless all are plain numbers."""
        if len(texts) < _MANY_CELLS or re.search(r"[^\d.eE+ -]", " ".join(texts)):
            return None
        try:
            numbers = np.array(texts, dtype=np.float64)
        except ValueError:
            return None
        rates_bps = self.of_numbers(numbers)
        # Where commas or spaces separate the cells, nobody groups thousands with a point.
        mark = self.options.decimal or ("." if self.separator in (",", " ") else None)
        if rates_bps is None or (mark != "." and "." in "".join(texts)):
            return None
        if not 0 <= rates_bps.min() <= rates_bps.max() <= MAX_RATE_BPS:
            return None
        _, unit = self.parse([(0, "1")], ())  # for the unit's name, and what is noted of it
        return rates_bps, unit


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
    first_lines: dict[str, int] = {}
    for entry in entries:
        lines.setdefault(entry.matrix, entry.cell[0])
        first_lines.setdefault(entry.source, entry.cell[0])
        first_lines.setdefault(entry.target, entry.cell[0])
        by_pair.setdefault((index[entry.source], index[entry.target]), []).append(entry)

    def parse(pairs: list[Pair]) -> tuple[Vector, str]:
        require_room(len(lines), len(pairs))
        found = [(e, column) for column, pair in enumerate(pairs) for e in by_pair.get(pair, ())]
        cells = [entry.cell for entry, _ in found]
        quick = rates.parse_many([text for _, text in cells])
        values, unit = quick or rates.parse(cells, (entry.cell for entry in entries))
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
    return Matrices(
        layout, [*names], by_pair.keys(), starts, parse, ordered=ordered, first_lines=first_lines
    )
