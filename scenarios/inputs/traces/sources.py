"""Finding the demand matrices in a file, or in a folder that holds one to a file."""

import glob
import os
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from defender.config.text import read_text
from scenarios.inputs.files import open_file
from scenarios.inputs.formats import GRAFANA, STORED_DEMANDS, Format
from scenarios.inputs.formats.document import Document
from scenarios.inputs.formats.syntax import load_json
from scenarios.inputs.options import DemandOptions
from scenarios.inputs.reading import FileError, blaming
from scenarios.inputs.tables.dates import seconds_between
from scenarios.inputs.tables.headings import Heading
from scenarios.inputs.tables.rows import SAMPLE_ROWS, split_rows
from scenarios.inputs.tables.sheet import find_list, find_table, require_room
from scenarios.inputs.traces.grids import read_grids
from scenarios.inputs.traces.lists import PAIR, from_columns, from_document, from_list, from_stored
from scenarios.inputs.traces.matrices import Matrices, Pair, Rates

MAX_BYTES = 40_000_000
MAX_FILES = 10_000


def node_names(options: DemandOptions, folder: Path) -> list[str] | None:
    """Return the names that `nodes` lists, or that its file does, one to a line."""
    if isinstance(options.nodes, str):
        lines = read_text(folder / options.nodes, 1_000_000).splitlines()
        return [line.strip() for line in lines if line.strip() and not line.startswith("#")]
    return list(options.nodes) if isinstance(options.nodes, tuple) else None


def read_matrices(
    path: Path, options: DemandOptions, folder: Path, notes: list[str], likely: int | None = None
) -> tuple[str, Matrices]:
    """Return the format and the matrices. `likely` is the number of nodes in the network."""
    names = node_names(options, folder)
    size = len(names) if names else options.nodes

    def read(file: Path) -> tuple[str, Matrices]:
        form, text = open_file(file, MAX_BYTES, options.encoding, notes)
        return form.name, _parse(form, text, options, notes, size, likely)

    if files := _files(path):
        kind, matrices = _joined(files, read)
    else:
        kind, matrices = read(path)
    if names and not matrices.named:
        if len(names) < len(matrices.nodes):
            raise FileError(f"has {len(matrices.nodes)} nodes, and nodes names only {len(names)}")
        matrices = replace(matrices, nodes=names, named=True)
    return kind, matrices


def _parse(
    form: Format,
    text: str,
    options: DemandOptions,
    notes: list[str],
    size: int | None,
    likely: int | None,
) -> Matrices:
    if form is STORED_DEMANDS:
        return from_stored(load_json(text))
    if form.parse:
        content = form.parse(text)
        if isinstance(content, Document):
            return from_document(content, options, notes)
        return from_columns(content, options, notes)
    rows, separator = split_rows(text, options)
    if any(_heads_pairs(row.cells) for row in rows[:SAMPLE_ROWS]):
        sheet = replace(find_table(rows, separator), from_grafana=form is GRAFANA)
        return from_columns(sheet, options, notes)
    if options.counters:
        raise FileError('counters need a column of times, and one like "A>B" for each pair')
    if found := find_list(rows, separator):
        return from_list(found, options, notes)
    return read_grids(rows, Rates(options, notes, separator), size, likely)


def _heads_pairs(cells: list[str]) -> bool:
    ends = cells[:2] + cells[-2:]
    return any(map(PAIR.fullmatch, ends)) and any(Heading.of(cell).is_time for cell in ends)


def _files(path: Path) -> list[Path]:
    """Return the files of a folder or a pattern, with 2 before 10."""
    if os.path.isdir(path):  # noqa: PTH112 (Path's raises for a long name)
        pattern = f"{glob.escape(str(path))}/*"
    elif "*" in path.name:
        pattern = f"{glob.escape(str(path.parent))}/{path.name}"
    else:
        return []
    files = [Path(name) for name in glob.glob(pattern) if Path(name).is_file()]  # noqa: PTH207
    if not 0 < len(files) <= MAX_FILES:
        raise FileError(f"names {len(files):,} files; give 1 to {MAX_FILES:,}, one for each matrix")
    return sorted(files, key=lambda file: re.sub(r"\d+", lambda n: n[0].zfill(20), file.name))


def _joined(
    files: list[Path], read: Callable[[Path], tuple[str, Matrices]]
) -> tuple[str, Matrices]:
    """A pair that a file leaves out has no traffic at that time, as in SNDlib's series."""
    nodes: dict[str, int] = {}
    column: dict[Pair, int] = {}
    rows, stamps, shapes = [], [], set()
    for file in files:
        with blaming(file):
            kind, part = read(file)
            shapes.add(part.named or part.layout)
            if len(part.lines) > 1 or len(shapes) > 1:
                raise FileError("does not fit the series; give one matrix to a file, all alike")
            places = [nodes.setdefault(name, len(nodes)) for name in part.nodes]
            columns = [
                column.setdefault((places[i], places[j]), len(column)) for i, j in part.pairs
            ]
            require_room(len(files), len(column))
            rates_bps, unit = part.rates([*part.pairs])
        rows.append((columns, rates_bps[0]))
        stamps.append(part.stamp or "")
    grid, times_s = np.zeros((len(files), len(column) + 1)), None
    for row, (columns, rates_bps) in zip(grid, rows, strict=True):
        row[columns] = rates_bps
    if all(stamps):
        given_s = seconds_between([(0, stamp) for stamp in stamps], "%Y%m%d-%H%M", None)
        times_s, order = np.unique(given_s, return_index=True)
        if len(times_s) < len(files):
            raise FileError("two of its files have the same time; remove one")
        grid = grid[order]
    return f"{len(files):,} files of {kind}", replace(
        part,
        nodes=[*nodes],
        pairs=column.keys(),
        lines=[0] * len(files),
        rates=lambda pairs: (grid[:, [column.get(pair, -1) for pair in pairs]], unit),
        times_s=times_s,
    )
