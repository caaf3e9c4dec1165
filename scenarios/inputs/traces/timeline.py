"""Putting rows in order of time, and filling their gaps."""

from dataclasses import dataclass, replace

import numpy as np

from defender.config.tables import MAX_DURATION_S, MAX_RATE_BPS
from defender.config.units import counted, show_duration
from emulator.links import Vector
from scenarios.inputs.options import DemandOptions
from scenarios.inputs.reading import Column, FileError
from scenarios.inputs.tables.cells import Cell, is_gap

# A step this many times the usual one means that rows are missing.
MISSING_ROWS = 1.5


@dataclass(frozen=True, eq=False)
class Series:
    """Rates at rising times, with NaN for gaps. `origins` say where each column came from.

    `staggered` says that the columns have times of their own, so that no one step is usual.
    """

    lines: list[int]
    times_s: Vector
    rates_bps: Vector
    names: tuple[str, ...]
    origins: tuple[str, ...]
    units: list[str]
    facts: list[str]
    staggered: bool = False

    def columns(self) -> tuple[Column, ...]:
        """In the mean each row counts for as long as it holds, and the last for a usual step."""
        holds_s = np.r_[np.diff(self.times_s), usual_step_s(self.times_s) or 1.0]
        figures = self.rates_bps[0], holds_s @ self.rates_bps / holds_s.sum(), self.rates_bps.max(0)
        return tuple(map(Column, self.origins, self.units, *(row.tolist() for row in figures)))


def usual_step_s(times_s: Vector) -> float:
    return float(np.quantile(np.diff(times_s), 0.5, method="lower")) if len(times_s) > 1 else 0.0


def oldest_first(cells: list[Cell], times_s: Vector) -> tuple[list[Cell], Vector]:
    """Return a series from oldest to newest, without the rows that merely repeat."""
    steps = np.diff(times_s)
    if (steps < 0).sum() > (steps > 0).sum():
        cells, times_s, steps = cells[::-1], times_s[::-1], -steps[::-1]
    for row in np.flatnonzero(steps <= 0):
        (before, old), (line, new) = cells[row : row + 2]
        if steps[row] < 0:
            cure = "sort the rows or, if the clocks changed, set timezone"
            raise FileError(f"goes back in time; {cure}", line)
        if old != new and not (is_gap(old) and is_gap(new)):
            cure = "export the times in full, or set series_column or step"
            raise FileError(f"has the time of line {before} and another rate; {cure}", line)
    keep = np.flatnonzero(np.r_[True, steps > 0])
    return [cells[row] for row in keep.tolist()], times_s[keep]


def play(series: Series, options: DemandOptions, notes: list[str]) -> Series:
    """Return the series as it will play: from time 0, with no gaps, scaled and sped up."""
    gaps = np.isnan(series.rates_bps)
    if gaps.all():
        raise FileError("has only gaps where the rates should be; check the export and columns")
    if options.gaps == "refuse" and gaps.any():
        line = series.lines[gaps.any(axis=1).argmax()]
        raise FileError('has a gap; fill it, or set gaps = "hold" or "zero"', line)
    times_s, rates_bps = _mark_missing_rows(series, options, notes)
    with np.errstate(over="ignore"):
        span_s, times_s = times_s[-1] - times_s[0], (times_s - times_s[0]) / options.speed
    rates_bps = _fill_gaps(rates_bps, options, notes) * options.scale
    if not times_s[-1] <= MAX_DURATION_S:
        raise FileError("lasts over 30 years; check its times, time_format and speed")
    if rates_bps.max() > MAX_RATE_BPS:
        raise FileError("goes above the limit of 1000 Tbit/s; check unit and scale")
    extent = counted(len(series.lines), "row") + f" over {show_duration(span_s)}" * bool(span_s)
    facts = [extent, *series.facts]
    facts += [f"played in {show_duration(times_s[-1])}"] * (options.speed != 1)
    facts += [f"rates multiplied by {options.scale:g}"] * (options.scale != 1)
    return replace(series, times_s=times_s, rates_bps=rates_bps, facts=facts)


def _mark_missing_rows(
    series: Series, options: DemandOptions, notes: list[str]
) -> tuple[Vector, Vector]:
    """Add a row of gaps wherever the file skips rows, unless the last rate is to hold anyway."""
    times_s, steps_s = series.times_s, np.diff(series.times_s)
    usual_s = usual_step_s(times_s)
    before = np.flatnonzero(steps_s > MISSING_ROWS * usual_s)
    if series.staggered or not len(before) or options.gaps == "hold":
        return times_s, series.rates_bps
    if options.gaps is None:
        if 5 * len(before) <= len(steps_s):
            longest = show_duration(steps_s.max())
            notes.append(f"it skips rows, so one rate holds for {longest}; gaps sets another rule")
        return times_s, series.rates_bps
    if options.gaps == "refuse":
        cure = 'add them, or set gaps = "hold" or "zero"'
        raise FileError(f"follows missing rows; {cure}", series.lines[before[0] + 1])
    return (
        np.insert(times_s, before + 1, times_s[before] + usual_s),
        np.insert(series.rates_bps, before + 1, np.nan, axis=0),
    )


def _fill_gaps(rates_bps: Vector, options: DemandOptions, notes: list[str]) -> Vector:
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
