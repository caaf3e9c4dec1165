"""From a file to a trace: the columns of a table, or the traffic between nodes of matrices."""

import re
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np

from scenarios.inputs.files import locate, open_file
from scenarios.inputs.formats import GRAFANA
from scenarios.inputs.formats.document import Document
from scenarios.inputs.options import TraceOptions
from scenarios.inputs.reading import FileError, Reading, blaming
from scenarios.inputs.tables.comments import heads_series
from scenarios.inputs.tables.rows import SAMPLE_ROWS, split_rows
from scenarios.inputs.tables.sheet import Sheet, find_table, require_room
from scenarios.inputs.traces.columns import rate_columns, time_columns
from scenarios.inputs.traces.matrices import Expected, Matrices
from scenarios.inputs.traces.series import read_series
from scenarios.inputs.traces.sources import MAX_BYTES, read_matrices
from scenarios.inputs.traces.timeline import Series, play
from scenarios.inputs.traces.trace import Trace

_LARGE_TEXT = 5_000_000
_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", " ": "spaces", "|": "bars"}


def read_trace(options: TraceOptions, folder: Path, single: bool) -> tuple[Trace, Reading]:
    """`single` says that one column is wanted, unless several are chosen."""
    notes: list[str] = []
    with blaming(options.file):
        path = locate(options.file, folder)
    with blaming(path):
        if options.source is None and options.target is None:
            kind, series = _table(path, options, notes, single)
        else:
            expected = Expected(_names(options.source, options.target))
            kind, matrices = read_matrices(path, options, folder, notes, expected)
            series = _between(matrices, options, notes)
    reading = Reading(str(path), (kind, *series.facts), tuple(notes), series.columns())
    return Trace(series.times_s, series.rates_bps, series.names), reading


def _names(*choices: tuple[str | int | None, ...] | None) -> set[str]:
    return {name for chosen in choices for name in chosen or () if name and isinstance(name, str)}


def _table(path: Path, options: TraceOptions, notes: list[str], single: bool) -> tuple[str, Series]:
    form, text = open_file(path, MAX_BYTES, options.encoding, notes)

    def played(sheet: Sheet) -> Series:
        own: list[str] = []
        series = play(read_series(sheet, options.columns, options, own, single), options, own)
        notes.extend(own)
        return series

    def table(commented_headings: bool) -> tuple[str, Series]:
        names = _names(options.columns, (options.time_column, options.series_column))
        heads = partial(heads_series, names=names) if commented_headings else None
        rows = split_rows(text, options, notes, names, heads=heads)
        sheet = replace(find_table(*rows), from_grafana=form is GRAFANA)
        between = _SEPARATORS.get(sheet.separator or "")
        return f"{form.name} with {between}" if between else form.name, played(sheet)

    if form.parse:
        content = form.parse(text)
        if not isinstance(content, Document):
            return form.name, played(content)
        if content.demands:
            raise FileError(f"holds {form.name} demands between nodes; set source and target")
        raise FileError(f"is a topology in {form.name}, with no rates; give a file of rates")
    _refuse_early(text, options)
    try:
        return table(commented_headings=True)
    except FileError as error:
        if "#" in text and len(text) < _LARGE_TEXT:
            with suppress(FileError):
                found = table(commented_headings=False)
                notes.append(f"its comment is not read as headings, which would give: {error}")
                return found
        raise


def _refuse_early(text: str, options: TraceOptions) -> None:
    """Tell from the top of a large table that it has too many rates, before splitting the rest."""
    if len(text) < _LARGE_TEXT:
        return
    try:
        top = find_table(*split_rows(text[: text.rfind("\n", 0, _LARGE_TEXT // 10)], options, []))
        columns = len(rate_columns(top, [0, *time_columns(top, options)], options))
    except FileError:
        return
    rows = sum(1 for _ in re.finditer(r"(?m)^[^#\n]*?\d", text))
    require_room(rows - SAMPLE_ROWS, 1 if options.columns else columns)


def _between(matrices: Matrices, options: TraceOptions, notes: list[str]) -> Series:
    """Return a column for each source and target, where "all" adds up over that end."""
    everyone = range(len(matrices.nodes))
    sources, targets = (
        [None if end == "all" else matrices.find(key, end) for end in ends or ["all"]]
        for key, ends in (("source", options.source), ("target", options.target))
    )
    ends = [*product(sources, targets)]
    require_room(len(matrices.lines), len(ends))
    given = set(matrices.pairs)
    groups = []
    for source, target in ends:
        group = set(product(*(everyone if end is None else [end] for end in (source, target))))
        group |= {(j, i) for i, j in group if options.both_ways}
        alone = source is not None and target is not None
        groups.append(sorted((i, j) for i, j in group & given if alone or i != j))
    label = dict(enumerate(matrices.nodes)) | {None: "all"}
    origins = tuple(f"{label[source]}>{label[target]}" for source, target in ends)
    idle = [origin for origin, group in zip(origins, groups, strict=True) if not group]
    if len(idle) == len(ends):
        raise FileError(f"has no demand {idle[0]}; check source and target, or set both_ways")
    notes += [f"it has no demand {origin}, which plays as 0" for origin in idle]
    column = {pair: i for i, pair in enumerate(sorted({p for group in groups for p in group}))}
    series = play(matrices.series([*column], options), options, notes)
    sums = [sum((series.rates_bps[:, column[p]] for p in g), 0 * series.times_s) for g in groups]
    return replace(
        series,
        rates_bps=np.array(sums).T,
        names=("",) * len(ends),
        origins=origins,
        units=series.units[:1] * len(ends),
    )
