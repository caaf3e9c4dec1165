"""What one cell holds: a number in some country's spelling, a time, a gap or text."""

import re
from collections.abc import Callable, Iterable
from decimal import Decimal
from enum import Enum
from functools import cache, lru_cache
from typing import NamedTuple

from defender.config.units import parse_duration, rate_unit_bps
from scenarios.inputs.reading import FileError

MAX_CELL_LENGTH = 100

Cell = tuple[int, str]  # a line number and a cell's text

_GAPS = {"", "-", "--", "\N{EN DASH}", "\N{EM DASH}", "no data", "undefined"}
_GAPS |= {"null", "none", "nil", "nan", "-nan", "na", "n/a", "#n/a", "<na>"}
_NUMBER = re.compile(
    r"(?P<sign>[+-]?)(?P<digits>[.,]?\d(?:[\d.,]|[ '_](?=\d{3}))*)(?P<power>[eE][+-]?\d{1,3})?"
    r" ?(?P<unit>[A-Za-z\N{GREEK SMALL LETTER MU}]\D*|%)?",
    re.ASCII,
)
_PLAIN = re.compile(r"[0-9]{1,40}(?:\.[0-9]{1,40})?")
_WELL_FORMED = {
    mark: re.compile(rf"(\d*|[1-9]\d{{0,2}}(?:{group}\d{{2,3}})*{group}\d{{3}})(?:[{mark}](\d*))?")
    for mark, group in ((".", "[, '_]"), (",", "[. '_]"))
}
_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_MOMENT = re.compile(
    r"(?:[a-z]{3,9},? )?"
    rf"(?:\d{{1,4}}[-/.] ?\d\d?[-/.] ?\d|\d\d?:\d\d|\d{{8}}T\d|{_MONTH}\.?[ -]\d"
    rf"|\d+(?:st|nd|rd|th|\.)?[ /-]{_MONTH}\b)",
    re.IGNORECASE,
)
# Grafana's "short" unit, and SI prefixes on their own.
MULTIPLIERS = {"k": 3, "K": 3, "M": 6, "Mil": 6, "G": 9, "Bil": 9, "T": 12, "Tri": 12}


class Kind(Enum):
    GAP = "gap"
    NUMBER = "number"
    MOMENT = "moment"
    TEXT = "text"


class Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    def values(self) -> tuple[tuple[int, Kind], ...]:
        """Return the place and kind of each number and time."""
        kinds = enumerate(map(kind_of, self.cells))
        return tuple(value for value in kinds if value[1] in (Kind.NUMBER, Kind.MOMENT))


def is_gap(text: str) -> bool:
    return text.lower() in _GAPS


def kind_of(text: str) -> Kind:
    if is_gap(text):
        return Kind.GAP
    if len(text) > MAX_CELL_LENGTH:
        return Kind.TEXT
    if _MOMENT.match(text):
        return Kind.MOMENT
    match = _NUMBER.fullmatch(text)
    return Kind.NUMBER if match and _plausible_unit(match["unit"]) else Kind.TEXT


def _plausible_unit(unit: str | None) -> bool:
    """Tell "5 kpps", which deserves a message, from a title such as "5 minute averages"."""
    return unit is None or unit.isalpha() or "/" in unit or unit == "%"


def unit_of(text: str) -> str:
    match = _NUMBER.fullmatch(text)
    return (match["unit"] or "") if match else ""


@lru_cache(maxsize=256)
def bps_in(unit: str) -> Decimal | None:
    """Return the bit/s in a unit, also as headers spell it: "mbit_s", "bytes per second"."""
    unit = re.sub(r"(?i)(?:[ _]?per[ _]|[ _/])s(?:ec|econd)?$", "/s", unit.strip())
    unit = re.sub(r"(?i)^(kilo|mega|giga|tera)", lambda prefix: prefix[0][0], unit)
    return rate_unit_bps(re.sub("(?i)octets?", "bytes", unit))


@lru_cache(maxsize=256)
def seconds_in(unit: str) -> Decimal | None:
    unit = re.sub(r"^(m|n)(?:illi|ano)sec(?:ond)?s?$|^(m)illis$", r"\1\2s", unit.lower())
    unit = re.sub(r"^microsec(?:ond)?s?$", "us", unit)
    try:
        return Decimal(repr(parse_duration(f"1{unit}"))) if unit.isalpha() else None
    except ValueError:
        return None


def is_unit(text: str) -> bool:
    """Say whether a cell fits a row of units: it holds one of rate or time, or nothing."""
    return is_gap(text) or bool(bps_in(text.strip("()[] ")) or seconds_in(text.strip("()[] ")))


def _possible_marks(text: str) -> list[str]:
    """Return the decimal marks with which a number that has a point or a comma can be read."""
    if len(text) > MAX_CELL_LENGTH or ("." not in text and "," not in text):
        return []
    match = _NUMBER.fullmatch(text)
    if match is None:
        return []
    marks = [mark for mark, form in _WELL_FORMED.items() if form.fullmatch(match["digits"])]
    # 1.234e6 groups no thousands.
    return [match["digits"][-4]] if len(marks) == 2 and match["power"] else marks


def _proven_mark(cells: Iterable[Cell]) -> str | None:
    """Return the decimal mark of the first number that can be read in only one way."""
    return next((marks[0] for _, text in cells if len(marks := _possible_marks(text)) == 1), None)


def decimal_marks(
    everything: Iterable[Cell], separator: str | None, given: str | None
) -> Callable[[list[Cell]], str]:
    """A column that does not prove its own mark takes that of the file's bare numbers.

    A spreadsheet rewrites those in its own way, but leaves "1.5 Mb/s" as it was.
    """
    shared = cache(lambda: _proven_mark(cell for cell in everything if cell[1][-1:].isdigit()))

    def mark_of(column: list[Cell]) -> str:
        if mark := given or _proven_mark(column):
            return mark
        for line, text in column:
            # Where commas or spaces separate the cells, nobody groups thousands with a point.
            doubtful = "," in text or separator not in (",", " ")
            if doubtful and _possible_marks(text) and not shared():
                cure = 'set decimal = "." or decimal = ","'
                raise FileError(f"{text!r} may hold decimals or thousands; {cure}", line)
        return (any("." in text or "," in text for _, text in column) and shared()) or "."

    return mark_of


def parse_number(cell: Cell, mark: str) -> tuple[Decimal, str]:
    """Return a cell's number and whatever unit follows it."""
    line, text = cell
    if mark == "." and _PLAIN.fullmatch(text):
        return Decimal(text), ""
    match = _NUMBER.fullmatch(text) if len(text) <= MAX_CELL_LENGTH else None
    if match is None:
        raise FileError(f"{text[:40]!r} is not a number; correct the cell, or empty it", line)
    parts = _WELL_FORMED[mark].fullmatch(match["digits"])
    if parts is None:
        raise FileError(
            f"{text!r} is not a number with {mark!r} as its decimal mark; "
            "write every number in one way, or set decimal",
            line,
        )
    whole = parts[1] if parts[1].isdigit() else re.sub(r"\D", "", parts[1])
    number = Decimal(f"{match['sign']}{whole or 0}.{parts[2] or 0}{match['power'] or ''}")
    return number, match["unit"] or ""
