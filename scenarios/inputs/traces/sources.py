"""Finding the demand matrices in a file, or in a folder that holds one to a file."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

from defender.config.text import read_text
from scenarios.inputs.files import is_array, open_file
from scenarios.inputs.formats import GRAFANA, STORED_DEMANDS, Format
from scenarios.inputs.formats.document import Document
from scenarios.inputs.formats.syntax import load_json
from scenarios.inputs.options import DemandOptions
from scenarios.inputs.reading import FileError
from scenarios.inputs.tables.comments import heads_list
from scenarios.inputs.tables.headings import Heading
from scenarios.inputs.tables.rows import SAMPLE_ROWS, split_rows
from scenarios.inputs.tables.sheet import find_list, find_table
from scenarios.inputs.traces.arrays import read_array
from scenarios.inputs.traces.folders import files_of, joined
from scenarios.inputs.traces.grids import read_grids
from scenarios.inputs.traces.lists import PAIR, from_columns, from_document, from_list, from_stored
from scenarios.inputs.traces.matrices import Expected, Matrices, Rates

MAX_BYTES = 40_000_000


def node_names(options: DemandOptions, folder: Path, known: Collection[str]) -> list[str] | None:
    """Return the names that `nodes` lists, or that its file does, one to a line."""
    if isinstance(options.nodes, str):
        lines = map(str.strip, read_text(folder / options.nodes, 1_000_000).splitlines())
        return [line for line in lines if line and (line in known or not line.startswith("#"))]
    return list(options.nodes) if isinstance(options.nodes, tuple) else None


def read_matrices(
    path: Path, options: DemandOptions, folder: Path, notes: list[str], expected: Expected
) -> tuple[str, Matrices]:
    """Return the format and the matrices."""
    names = node_names(options, folder, expected.names)
    expected = replace(expected, size=len(names) if names else options.nodes)

    def read(file: Path) -> tuple[str, Matrices]:
        if is_array(file):
            return "NumPy array", read_array(file, Rates(options, notes), expected)
        form, text = open_file(file, MAX_BYTES, options.encoding, notes)
        return form.name, _parse(form, text, options, notes, expected)

    if files := files_of(path):
        kind, matrices = joined(files, read, options, notes)
    else:
        kind, matrices = read(path)
    if not matrices.pairs:
        raise FileError("holds no demands; give the file that does")
    if names and not matrices.named:
        if len(names) < len(matrices.nodes):
            raise FileError(f"has {len(matrices.nodes)} nodes, and nodes names only {len(names)}")
        matrices = replace(matrices, nodes=names, named=True)
    return kind, matrices


def _parse(
    form: Format, text: str, options: DemandOptions, notes: list[str], expected: Expected
) -> Matrices:
    if form is STORED_DEMANDS:
        return from_stored(load_json(text))
    if form.parse:
        content = form.parse(text)
        if isinstance(content, Document):
            return from_document(content, options, notes)
        return from_columns(content, options, notes)

    def heads(cells: list[str]) -> bool:
        return heads_list(cells) or _heads_pairs(cells) or expected.is_headed_by(cells)

    rows, separator = split_rows(text, options, notes, expected.names, heads=heads)
    if any(_heads_pairs(row.cells) for row in rows[:SAMPLE_ROWS]):
        sheet = replace(find_table(rows, separator), from_grafana=form is GRAFANA)
        return from_columns(sheet, options, notes)
    if options.counters:
        raise FileError('counters need a column of times, and one like "A>B" for each pair')
    if found := find_list(rows, separator):
        return from_list(found, options, notes)
    return read_grids(rows, Rates(options, notes, separator), expected)


def _heads_pairs(cells: list[str]) -> bool:
    ends = cells[:2] + cells[-2:]
    return any(map(PAIR.fullmatch, ends)) and any(Heading.of(cell).is_time for cell in ends)
