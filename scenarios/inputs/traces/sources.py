"""Finding the demand matrices in a file, or in a folder that holds one to a file."""

import glob
import os
import re
from dataclasses import replace
from itertools import pairwise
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
from scenarios.inputs.traces.matrices import Matrices, Rates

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
        parts = []
        for file in files:
            with blaming(file):
                kind, part = read(file)
                parts.append(_parsed(part, len(files)))
        kind, matrices = f"{len(files):,} files of {kind}", _joined(parts)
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
    if any(PAIR.fullmatch(Heading.of(row.cell(1)).name) for row in rows[:SAMPLE_ROWS]) and any(
        Heading.of(row.cells[0]).is_time for row in rows[:SAMPLE_ROWS]
    ):
        sheet = replace(find_table(rows, separator), from_grafana=form is GRAFANA)
        return from_columns(sheet, options, notes)
    if options.counters:
        raise FileError('counters need a column of times, and one like "A>B" for each pair')
    if found := find_list(rows, separator):
        return from_list(found, options, notes)
    return read_grids(rows, Rates(options, notes, separator), size, likely)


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


def _parsed(part: Matrices, files: int) -> Matrices:
    """Keep only the rates of one file among many, and not its text."""
    if len(part.lines) > 1:
        raise FileError("holds several matrices; give one to a file, or name this file alone")
    pairs = [*part.pairs]
    require_room(files, len(pairs))
    rates = part.rates(pairs)
    return replace(part, pairs=np.array(pairs), rates=lambda _: rates)  # type: ignore[arg-type]


def _joined(parts: list[Matrices]) -> Matrices:
    """A pair that a file leaves out has no traffic at that time, as in SNDlib's series."""
    if len({part.named for part in parts}) > 1 or (
        not parts[0].named and len({part.layout for part in parts}) > 1
    ):
        raise FileError("its files hold different kinds of matrix; keep one kind")
    times_s = None
    if all(part.stamp for part in parts):
        parts.sort(key=lambda part: part.stamp or "")
        stamps = [(0, part.stamp or "") for part in parts]
        if any(one == other for one, other in pairwise(stamps)):
            raise FileError("two of its files have the same time; remove one")
        times_s = np.array(seconds_between(stamps, "%Y%m%d-%H%M", None))
    nodes = {name: i for i, name in enumerate(dict.fromkeys(n for p in parts for n in p.nodes))}
    column: dict[tuple[int, int], int] = {}
    places = []
    for part in parts:
        pairs = ((nodes[part.nodes[i]], nodes[part.nodes[j]]) for i, j in part.pairs)
        places.append([column.setdefault(pair, len(column)) for pair in pairs])
        require_room(len(parts), len(column))
    grid = np.zeros((len(parts), len(column) + 1))
    for row, part, columns in zip(grid, parts, places, strict=True):
        (row[columns],), unit = part.rates([])
    return replace(
        parts[0],
        nodes=[*nodes],
        pairs=column.keys(),
        lines=[0] * len(parts),
        rates=lambda pairs: (grid[:, [column.get(pair, -1) for pair in pairs]], unit),
        times_s=times_s,
    )
