"""A column of times, as seconds from the first."""

import re
from decimal import Decimal
from itertools import pairwise

from scenarios.inputs.options import DemandOptions
from scenarios.inputs.reading import FileError
from scenarios.inputs.tables.cells import Cell, Kind, is_gap, kind_of, parse_number, seconds_in
from scenarios.inputs.tables.dates import seconds_between

# Unix times from 1979 to 2128, in seconds, and spreadsheets' day numbers from 2000 to 2099.
_EPOCH_S = (Decimal("3e8"), Decimal("5e9"))
_SERIAL_DAYS = (36526, 73051)
_DAY_S = Decimal(86400)
_COMPACT_DATE = re.compile(r"(?:19|20)\d\d(?:0[1-9]|1[0-2])[0-3]\d(?:[0-2]\d(?:[0-5]\d){1,2})?")
_COMPACT_PATTERNS = {8: "%Y%m%d", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}


def parse_times(
    cells: list[Cell], unit_s: Decimal | None, mark: str, options: DemandOptions, notes: list[str]
) -> list[float]:
    """`unit_s` is the unit that the column's heading gives."""
    for line, text in cells:
        if is_gap(text):
            raise FileError("has no time; add it, or remove the row", line)
    pattern, first = options.time_format, cells[0][1]
    if pattern is None and unit_s is None and _COMPACT_DATE.fullmatch(first):
        pattern = _COMPACT_PATTERNS[len(first)]
    if pattern is not None and "%" not in pattern:
        unit_s = seconds_in(pattern)
    elif pattern is not None or kind_of(first) is not Kind.NUMBER:
        return seconds_between(cells, pattern, options.timezone)
    numbers = [parse_number(cell, mark) for cell in cells]
    if unit_s is None:
        unit_s = _bare_unit_s(cells, numbers, notes)
    times_s = []
    for (line, text), (number, unit) in zip(cells, numbers, strict=True):
        scale = seconds_in(unit) if unit else unit_s
        if scale is None or number.adjusted() > 30:
            raise FileError(f"{text!r} is not a time; correct it, or set time_column", line)
        times_s.append(number * scale)
    if unit_s == _DAY_S and numbers[0][0] >= _SERIAL_DAYS[0]:
        times_s = _round_serials(times_s)
    return [float(time_s - times_s[0]) for time_s in times_s]


def _bare_unit_s(
    cells: list[Cell], numbers: list[tuple[Decimal, str]], notes: list[str]
) -> Decimal:
    (line, text), first = cells[0], numbers[0][0]
    if all(unit or not number for number, unit in numbers):
        return Decimal(1)
    for power in (0, -3, -6, -9):
        if _EPOCH_S[0] <= first.scaleb(power) < _EPOCH_S[1]:
            return Decimal(1).scaleb(power)
    if _SERIAL_DAYS[0] <= first < _SERIAL_DAYS[1] or first >= 10**7:
        raise FileError(
            f"the time {text!r} has no unit; set time_format to "
            '"s", "ms" or, for a spreadsheet\'s dates, "days"',
            line,
        )
    notes.append("its times have no unit and are read as seconds; time_format sets another")
    return Decimal(1)


def _round_serials(times_s: list[Decimal]) -> list[Decimal]:
    """A spreadsheet's dates are fractions of a day, cut short: restore the whole seconds."""
    coarse = all(a == b or abs(b - a) > Decimal("0.8") for a, b in pairwise(times_s))
    places = 0 if coarse else 3
    return [time_s.scaleb(places).to_integral_value().scaleb(-places) for time_s in times_s]
