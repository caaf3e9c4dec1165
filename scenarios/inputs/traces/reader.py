"""From a file to a trace: decoding it, putting its rows in order and filling its gaps."""

from pathlib import Path

import numpy as np

from defender.config.errors import InputError
from defender.config.tables import MAX_DURATION_S, MAX_RATE_BPS
from defender.config.text import decode, marked_encoding, read_bytes
from emulator.links import Vector
from scenarios.inputs.options import TraceOptions
from scenarios.inputs.reading import FileError
from scenarios.inputs.traces.matrices import read_matrices
from scenarios.inputs.traces.rows import split_rows
from scenarios.inputs.traces.series import Series, read_series
from scenarios.inputs.traces.sheet import find_table
from scenarios.inputs.traces.trace import MAX_TRACE_BYTES, Trace

_NOT_TEXT = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")
# A step this many times the usual one means that rows are missing.
_MISSING_ROWS = 1.5


def read_trace(path: Path, options: TraceOptions) -> tuple[Trace, list[str]]:
    """Return the trace, and notes on what had to be assumed."""
    notes: list[str] = []
    try:
        trace = parse_trace(_read_text(path, options.encoding, notes), options, notes)
    except FileError as error:
        raise InputError(f"{path}: {error}") from None
    return trace, [f"{path}: {note}" for note in notes]


def _read_text(path: Path, encoding: str | None, notes: list[str]) -> str:
    data = read_bytes(path, MAX_TRACE_BYTES)
    if data.startswith(_NOT_TEXT):
        raise FileError("is a workbook or an archive; save it as CSV")
    try:
        return decode(data, str(path), encoding or "utf-8")
    except InputError:
        if encoding or marked_encoding(data):
            raise
    # Digits are the same in every code page, so only the headings can come out wrong.
    notes.append("is not UTF-8 and is read as Windows-1252; encoding sets another")
    return decode(data.decode("cp1252", "replace").encode(), str(path))


def parse_trace(text: str, options: TraceOptions, notes: list[str]) -> Trace:
    rows, separator = split_rows(text, options.separator, options.decimal)
    if options.source is None and options.target is None:
        series = read_series(find_table(rows), separator, options, notes)
    else:
        series = read_matrices(rows, separator, options)
    if np.isnan(series.rates_bps).all():
        raise FileError("has only gaps where the rates should be; check the export and columns")
    if options.gaps == "refuse" and np.isnan(series.rates_bps).any():
        line = series.lines[np.isnan(series.rates_bps).any(axis=1).argmax()]
        raise FileError('has a gap; fill it, or set gaps = "hold" or "zero"', line)
    if series.times_s is None:
        times_s, rates_bps = _stepped(series, options, notes), series.rates_bps
    else:
        times_s, rates_bps = _mark_missing_rows(*_in_order(series), options)
    with np.errstate(over="ignore"):
        times_s = times_s / options.speed
    rates_bps = _fill_gaps(rates_bps, options, notes) * options.scale
    if not times_s[-1] <= MAX_DURATION_S:
        raise FileError("lasts over 30 years; check its times, time_format and speed")
    if rates_bps.max() > MAX_RATE_BPS:
        raise FileError("goes above the limit of 1000 Tbit/s; check unit and scale")
    return Trace(times_s, rates_bps, series.names)


def _stepped(series: Series, options: TraceOptions, notes: list[str]) -> Vector:
    if options.source is options.target is None and (np.diff(series.lines) > 1).any():
        notes.append("its blank lines are skipped, not counted as steps; write null for a gap")
    return np.arange(len(series.lines), dtype=np.float64) * (options.step_s or 0.0)


def _in_order(series: Series) -> tuple[Vector, Vector, list[int]]:
    """Return the rows from oldest to newest, without those that merely repeat."""
    assert series.times_s is not None
    steps = np.diff(series.times_s)
    direction = -1 if (steps < 0).sum() > (steps > 0).sum() else 1
    times_s, rates_bps, lines = (
        column[::direction] for column in (series.times_s, series.rates_bps, np.array(series.lines))
    )
    steps = np.diff(times_s)
    same_rates = np.isclose(rates_bps[1:], rates_bps[:-1], 0, 0, equal_nan=True).all(axis=1)
    for row in np.flatnonzero((steps < 0) | ((steps == 0) & ~same_rates))[:1]:
        if steps[row] < 0:
            problem = "goes back in time; sort the rows or, if the clocks changed, set timezone"
        else:
            problem = (
                f"has the time of line {lines[row]} and another rate; "
                "export the times in full, or set step"
            )
        raise FileError(problem, lines[row + 1])
    keep = np.r_[True, steps > 0]
    return times_s[keep] - times_s[0], rates_bps[keep], lines[keep].tolist()


def _mark_missing_rows(
    times_s: Vector, rates_bps: Vector, lines: list[int], options: TraceOptions
) -> tuple[Vector, Vector]:
    """Add a row of gaps wherever the file skips rows, unless the last rate is to hold anyway."""
    steps = np.diff(times_s)
    if options.gaps in (None, "hold") or not len(steps):
        return times_s, rates_bps
    usual_s = np.quantile(steps, 0.5, method="lower")
    before = np.flatnonzero(steps > _MISSING_ROWS * usual_s)
    if len(before) and options.gaps == "refuse":
        raise FileError(
            'follows missing rows; add them, or set gaps = "hold" or "zero"', lines[before[0] + 1]
        )
    return (
        np.insert(times_s, before + 1, times_s[before] + usual_s),
        np.insert(rates_bps, before + 1, np.nan, axis=0),
    )


def _fill_gaps(rates_bps: Vector, options: TraceOptions, notes: list[str]) -> Vector:
    gaps = np.isnan(rates_bps)
    if gaps.any() and options.gaps is None:
        notes.append(
            f"its gaps ({gaps.sum():,}) hold the rate before them, or 0 at the start; "
            "gaps sets another rule"
        )
    if options.gaps != "zero":
        latest = np.maximum.accumulate(np.arange(len(gaps))[:, None] * ~gaps)
        rates_bps = np.take_along_axis(rates_bps, latest, axis=0)
    return np.nan_to_num(rates_bps)
