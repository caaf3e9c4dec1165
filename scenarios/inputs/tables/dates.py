"""Dates and clock times, as seconds."""

import re
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from zoneinfo import ZoneInfo

from scenarios.inputs.reading import FileError
from scenarios.inputs.tables.cells import MAX_CELL_LENGTH, Cell

_DATE = re.compile(
    r"(?:[A-Za-z]{3,9},? )?(\d{1,4})([-/.]) ?(\d\d?)\2 ?(\d{1,4})\.?(?:[ T,_]+|$)(.*)"
)
_CLOCK = re.compile(r"(\d{1,5}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))? ?([AaPp][Mm])?")
_ZONE_NAME = re.compile(r" (?![AP]M$)[A-Z]{2,5}$")
# PRTG gives a row's time as "start - end".
_INTERVAL_END = re.compile(r"(:\d\d(?: ?[AP]M)?) (?:-|\N{EN DASH}|to) .*\d:\d\d.*")
_DAY_S = 86400


def seconds_between(cells: list[Cell], pattern: str | None, zone: str | None) -> list[float]:
    """Return each cell's time since the first cell's."""
    cells = [(line, _INTERVAL_END.sub(r"\1", text)) for line, text in cells]
    if pattern is not None:
        moments = [_by_pattern(cell, pattern) for cell in cells]
        elapsed = _elapsed(cells, moments, zone)
        return _past_midnight(elapsed) if moments[0].year == 1900 else elapsed
    if _CLOCK.fullmatch(cells[0][1]):
        return _past_midnight(_clock_times(cells))
    cells = _without_zone_names(cells, zone)
    readings, errors = [], []
    for order in _possible_orders(cells[0][1]):
        try:
            readings.append(_elapsed(cells, [_moment(cell, order) for cell in cells], zone))
        except FileError as error:
            errors.append(error)
    if not readings:
        # The order that got furthest is the one that the file uses.
        raise max(errors, key=lambda error: error.line)
    readings = [reading for reading in readings if _in_order(reading)] or readings
    for cell, *elapsed in zip(cells, *readings, strict=True):
        if len(set(elapsed)) > 1:
            raise FileError(
                f"{cell[1]!r} does not show which number is the day; "
                'set time_format, like "%d/%m/%Y %H:%M" or "%m/%d/%Y %H:%M"',
                cell[0],
            )
    return readings[0]


def _in_order(times_s: list[float]) -> bool:
    return times_s in (sorted(times_s), sorted(times_s, reverse=True))


def _possible_orders(text: str) -> tuple[str, ...]:
    date = _DATE.fullmatch(text)
    if date is None or len(date[1]) == 4:
        return ("ymd",)
    if date[2] == ".":
        return ("dmy",)
    return ("dmy", "mdy") if len(date[4]) == 4 else ("dmy", "mdy", "ymd")


def _without_zone_names(cells: list[Cell], zone: str | None) -> list[Cell]:
    """A name such as CST means different things in different countries, but it cancels out."""
    first = None
    for line, text in cells:
        name = _ZONE_NAME.search(text)
        first = first or name
        if name and first and name[0] != first[0] and zone is None:
            raise FileError(
                f'the time zone changes to{name[0]}; set timezone, like "Europe/Berlin"', line
            )
    return [(line, _ZONE_NAME.sub("", text)) for line, text in cells] if first else cells


def _by_pattern(cell: Cell, pattern: str) -> datetime:
    try:
        return datetime.strptime(cell[1], pattern)
    except (ValueError, re.error):
        raise FileError(
            f"{cell[1][:40]!r} does not fit the time_format {pattern!r}; correct one of them",
            cell[0],
        ) from None


def _moment(cell: Cell, order: str) -> datetime:
    line, text = cell
    try:
        return _parse(text[:MAX_CELL_LENGTH], order)
    except (ValueError, ArithmeticError):
        raise FileError(
            f"{text[:40]!r} is not a date and time; correct it, or set time_format", line
        ) from None


def _parse(text: str, order: str) -> datetime:
    if date := _DATE.fullmatch(text):
        part = dict(zip(order, map(int, date.group(1, 3, 4)), strict=True))
        day = datetime(part["y"] + 2000 * (part["y"] < 100), part["m"], part["d"])
        if clock := _CLOCK.fullmatch(date[5]):
            return day + timedelta(seconds=_clock_s(clock))
        text = f"{day.date()} {date[5]}".strip()
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        return _parse_words(text)


def _parse_words(text: str) -> datetime:
    from dateutil.parser import parse

    # dateutil reads GMT+1 as POSIX does, with the sign reversed.
    text = re.sub(r"(?:GMT|UTC)(?=[+-])| \(.*\)$", "", text)
    text = re.sub(r" (?![AP]M)[A-Z]{3,5}(?= \d{4}$)", "", text) if ":" in text else text
    one, other = (parse(text, default=datetime(2000, n, n), tzinfos=_offset) for n in (1, 3))
    if one != other:
        raise ValueError("the day or the month is missing")
    one.utcoffset()  # Refuses an offset of a day or more.
    return one


def _offset(name: str | None, offset: int | None) -> int | None:
    return offset


def _elapsed(cells: list[Cell], moments: list[datetime], zone: str | None) -> list[float]:
    if zone is not None:
        moments = _localise(moments, ZoneInfo(zone))
    for (line, text), moment in zip(cells, moments, strict=True):
        if (moment.tzinfo is None) != (moments[0].tzinfo is None):
            raise FileError(
                f"{text!r} and the first time are not both given a zone; set timezone", line
            )
    return [(moment - moments[0]).total_seconds() for moment in moments]


def _localise(moments: list[datetime], zone: ZoneInfo) -> list[datetime]:
    """An hour that the clocks repeat is taken in the order of the rows."""
    known = [m if m.tzinfo else m.replace(tzinfo=zone) for m in moments]
    backwards = sum(1 if after < before else -1 for before, after in pairwise(known)) > 1
    stamps: list[float] = []
    for moment in reversed(known) if backwards else known:
        repeated = bool(stamps) and moment.timestamp() <= stamps[-1]
        stamps.append(moment.replace(fold=int(repeated)).timestamp())
    epoch = datetime(1970, 1, 1, tzinfo=UTC)
    return [epoch + timedelta(seconds=stamp) for stamp in stamps[:: -1 if backwards else 1]]


def _clock_s(clock: re.Match[str]) -> float:
    hours = int(clock[1])
    if clock[4]:
        hours = hours % 12 + 12 * (clock[4].lower() == "pm")
    return hours * 3600 + int(clock[2]) * 60 + float((clock[3] or "0").replace(",", "."))


def _clock_times(cells: list[Cell]) -> list[float]:
    times_s = []
    for line, text in cells:
        clock = _CLOCK.fullmatch(text)
        if clock is None:
            raise FileError(f"{text[:40]!r} is not a time of day; correct it", line)
        if not (clock[3] or clock[4]):
            raise FileError(
                f'{text!r} may be hours or minutes; set time_format = "%H:%M" or "%M:%S"', line
            )
        times_s.append(_clock_s(clock))
    return [round(time_s - times_s[0], 9) for time_s in times_s]


def _past_midnight(times_s: list[float]) -> list[float]:
    """A clock that falls back by over half a day has passed midnight."""
    unwrapped, days = times_s[:1], 0
    for before, after in pairwise(times_s):
        days += after - before < -_DAY_S / 2
        unwrapped.append(after + days * _DAY_S)
    return unwrapped
