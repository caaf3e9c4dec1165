"""A series of demand matrices that stand one to a file, as SNDlib publishes them."""

import glob
import os
import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from defender.config.errors import InputError
from emulator.links import Vector
from emulator.topology.network import listing
from scenarios.inputs.options import DemandOptions
from scenarios.inputs.reading import EmptyError, FileError, blaming
from scenarios.inputs.tables.dates import seconds_between
from scenarios.inputs.tables.sheet import MAX_RATES
from scenarios.inputs.traces.matrices import Matrices, Pair

MAX_FILES = 10_000

Reader = Callable[[Path], tuple[str, Matrices]]
_SNDLIB_TIMES = {
    r"\d{4}": "%Y",
    r"\d{6}": "%Y%m",
    r"\d{8}": "%Y%m%d",
    r"\d{8}-\d\d": "%Y%m%d-%H",
    r"\d{8}-\d{4}": "%Y%m%d-%H%M",
    r"\d{8}-\d{6}": "%Y%m%d-%H%M%S",
}
_PROSE = re.compile(r"readme|licen[cs]e|copying|notice", re.IGNORECASE)


def files_of(path: Path) -> list[Path]:
    """Return the files of a folder or a pattern, with 2 before 10; none for a single file."""
    if os.path.isdir(path):  # noqa: PTH112 (Path's raises for a long name)
        pattern = f"{glob.escape(str(path))}/*"
    elif "*" in path.name:
        pattern = f"{glob.escape(str(path.parent))}/{path.name}"
    else:
        return []
    found = [*map(Path, glob.glob(pattern))]  # noqa: PTH207
    files = [file for file in found if file.is_file()]
    if len(found) == 1 and found[0].is_dir() and not found[0].is_symlink():
        return files_of(found[0])  # an archive that was unpacked into a folder of its own
    if not files:
        raise FileError("names no files; give one file for each matrix")
    return sorted(files, key=lambda file: re.sub(r"\d+", lambda n: n[0].zfill(20), file.name))


def _matrices(
    files: list[Path], read: Reader, notes: list[str]
) -> Iterator[tuple[Path, str, Matrices]]:
    """A file that cannot be read is skipped if its name sets it apart from the matrices."""
    matrices = [file for file in files if not _PROSE.match(file.name)] or files
    usual, _ = Counter(file.suffix for file in matrices).most_common(1)[0]
    apart, skipped = set(files) - {file for file in matrices if file.suffix == usual}, []
    for file in files:
        try:
            yield file, *read(file)
        except (FileError, InputError) as error:
            if file in apart:
                skipped.append(file.name)
            elif isinstance(error, EmptyError):
                yield file, "", Matrices("", [], [], [0], lambda _: (np.zeros((1, 0)), ""))
            else:
                with blaming(file):
                    raise
    if skipped:
        notes.append(f"these files hold no matrix and are skipped: {listing(skipped, 5)}")


class _File(NamedTuple):
    """The rates that one file gives, and the columns of the series to which they belong."""

    name: str
    stamp: str | None
    columns: list[int]
    rates_bps: Vector


def joined(
    files: list[Path], read: Reader, options: DemandOptions, notes: list[str]
) -> tuple[str, Matrices]:
    """A pair that a file leaves out is idle at that time. A file with no demands is a gap."""
    nodes: dict[str, int] = {}
    column: dict[Pair, int] = {}
    rows: list[_File] = []
    model, kind, unit = None, "", ""
    for file, form, part in _matrices(files, read, notes):
        with blaming(file):
            if not part.pairs:
                if options.gaps == "refuse":
                    raise FileError('holds no demands; remove it, or set gaps = "hold" or "zero"')
                rows.append(_File(file.name, part.stamp, [], np.zeros(0)))
                continue
            model, kind = model or part, form
            if len(part.lines) > 1 or (part.named or part.layout) != (model.named or model.layout):
                raise FileError("does not fit the series; give one matrix to a file, all alike")
            places = [nodes.setdefault(name, len(nodes)) for name in part.nodes]
            pairs = [(places[i], places[j]) for i, j in part.pairs]
            if len(rows) >= MAX_FILES or (len(rows) + 1) * len(column.keys() | pairs) > MAX_RATES:
                notes.append(
                    f"only the first {len(rows):,} of its {len(files):,} files are read, since the "
                    f"limits are {MAX_FILES:,} files and {MAX_RATES:,} rates; a pattern such as "
                    '"folder/*-200403*" picks others'
                )
                break
            rates_bps, unit = part.rates([*part.pairs])
        columns = [column.setdefault(pair, len(column)) for pair in pairs]
        rows.append(_File(file.name, part.stamp, columns, rates_bps[0]))
    if model is None:
        raise FileError("holds no demands; give the files that do")
    if model.stamp and not options.step_s:  # an empty file with no time is a row that is missing
        rows = [row for row in rows if row.stamp or row.columns]
    grid, times_s = np.zeros((len(rows), len(column) + 1)), _times_s(rows, options)
    for matrix, row in zip(grid, rows, strict=True):
        matrix[row.columns] = row.rates_bps
    grid[[not row.columns for row in rows]] = np.nan
    if times_s is not None:
        grid, times_s = grid[times_s.argsort()], np.sort(times_s)
    return f"{len(rows):,} files of {kind}", replace(
        model,
        nodes=[*nodes],
        pairs=column.keys(),
        lines=[0] * len(rows),
        rates=lambda pairs: (grid[:, [column.get(pair, -1) for pair in pairs]], unit),
        times_s=times_s,
        first_lines={},
    )


def _times_s(rows: list[_File], options: DemandOptions) -> Vector | None:
    """Return the time of each file. With a step, the times only set the order."""
    stamps = {row.name: row.stamp or "" for row in rows}
    try:
        return _stamped_s(stamps, options) if any(stamps.values()) else None
    except FileError:
        if options.step_s or len(stamps) == 1:
            return None
        raise


def _stamped_s(stamps: dict[str, str], options: DemandOptions) -> Vector:
    seen: dict[str, str] = {}
    for name, stamp in stamps.items():
        if not stamp:
            raise FileError(f"{name} has no time, unlike the other files; move it, or set step")
        if seen.setdefault(stamp, name) != name:
            raise FileError(f"{seen[stamp]} and {name} have the same time; remove one, or set step")
    first = next(iter(seen))
    known = (pattern for shape, pattern in _SNDLIB_TIMES.items() if re.fullmatch(shape, first))
    pattern = next(known, None)
    if "%" in (options.time_format or "") and pattern != "%Y%m%d-%H%M":
        pattern = options.time_format
    return np.array(seconds_between([(0, stamp) for stamp in seen], pattern, options.timezone))
