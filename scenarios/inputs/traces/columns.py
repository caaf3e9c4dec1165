"""Finding a table's times, and its series: one to a column, or several down the same columns."""

from dataclasses import replace
from typing import NamedTuple

from scenarios.inputs.options import DemandOptions
from scenarios.inputs.reading import FileError
from scenarios.inputs.tables.cells import Cell, Kind, Row, bps_in, is_gap, unit_of
from scenarios.inputs.tables.headings import Heading, end_columns, spelling
from scenarios.inputs.tables.sheet import Sheet, require_room

_SERIES_HEADINGS = {"series", "metric", "link", "interface", "instance", "path", "name"}
_SERIES_HEADINGS |= {"field", "measurement", "tags", "device", "host", "port", "iface", "ifname"}


class Strand(NamedTuple):
    """One series: the cells of a column, in some or all of the rows."""

    heading: Heading
    column: int
    rows: list[Row]

    def cells(self) -> list[Cell]:
        return [(row.line, row.cell(self.column)) for row in self.rows]


def time_columns(sheet: Sheet, options: DemandOptions) -> list[int]:
    """Return the column of times, or one of dates and one of times of day, if any is marked."""
    if options.time_column is not None:
        return [sheet.find(options.time_column)]
    moments = [index for index, kind in enumerate(sheet.kinds) if kind is Kind.MOMENT]
    if len(moments) > 1:
        date, clock = sorted(moments[:2], key=lambda index: ":" in sheet.rows[0].cell(index))
        of_day = sheet.rows[0].cell(clock)
        if ":" not in sheet.rows[0].cell(date) and ":" in of_day[:3]:
            return [date, clock]
    named = [
        i for i, h in enumerate(sheet.headings) if h.is_time and sheet.kinds[i] is not Kind.GAP
    ]
    # "Time" beats "Round-trip time", and InfluxDB's _time beats its _start.
    named.sort(key=lambda index: len(spelling(sheet.headings[index].text).split()))
    return ([index for index in named if index in moments] or moments or named)[:1]


def stamp(row: Row, clock: list[int]) -> str:
    return " ".join(map(row.cell, clock)).strip()


def has_rate_unit(sheet: Sheet, index: int) -> bool:
    cells = (row.cell(index) for row in sheet.rows if sheet.kinds[index] is not Kind.GAP)
    unit = unit_of(next((cell for cell in cells if cell != "0" and not is_gap(cell)), ""))
    return bool(sheet.headings[index].unit or bps_in(unit) or bps_in(unit[1:]))


def rate_columns(sheet: Sheet, taken: list[int], options: DemandOptions) -> list[int]:
    """Return the columns of numbers; only those with a unit of rate, if some have one."""
    others = [i for i, h in enumerate(sheet.headings) if i not in taken and not h.is_time]
    with_unit = [index for index in others if has_rate_unit(sheet, index)]
    numbers = [index for index in others if sheet.kinds[index] is Kind.NUMBER]
    if any(heading.text for heading in sheet.headings):
        # pandas and R write row numbers under an empty heading, and InfluxDB its tables'.
        numbers = [index for index in numbers if index or sheet.headings[0].text]
        if any(heading.text in ("_time", "_value") for heading in sheet.headings):
            numbers = [index for index in numbers if sheet.headings[index].text != "table"]
    bare_too = options.unit or options.counters or not with_unit
    found = sorted({*with_unit, *numbers}) if bare_too else with_unit
    if not found:
        raise FileError("has no column of rates; check the export, or set columns")
    return found


def series_columns(sheet: Sheet, clock: list[int], options: DemandOptions) -> list[int]:
    """Return the columns that say which series a row belongs to."""
    if options.series_column is not None:
        return [sheet.find(options.series_column)] if options.series_column else []
    named = [i for i, h in enumerate(sheet.headings) if spelling(h.text) in _SERIES_HEADINGS]
    named += end_columns([heading.text for heading in sheet.headings]) or ()
    texts = [i for i, kind in enumerate(sheet.kinds) if kind is Kind.TEXT]
    values = {i: [row.cell(i) for row in sheet.rows] for i in {*named, *texts} - {*clock}}
    labels = sorted(index for index in values if len(set(values[index])) > 1)
    if (
        not labels
        or not clock
        or Kind.NUMBER
        not in (kind for index, kind in enumerate(sheet.kinds) if index not in (*labels, *clock))
    ):
        return []
    stamps = [stamp(row, clock) for row in sheet.rows]
    for found in ([index for index in labels if index in named], labels):
        rows = set(zip(stamps, *(values[index] for index in found), strict=True))
        if len(rows) > len(set(stamps)) and (found == labels or len(rows) == len(stamps)):
            return found
    for index in labels:
        names = values[index]
        kinds = len(set(names))
        if (index in named and index in texts) or (
            kinds < len(names) - 1 and names[kinds:] == names[:-kinds]
        ):
            raise FileError(
                f"column {sheet.label(index)} may name series that share no times; set "
                f'series_column = {index + 1} to tell them apart, or series_column = "" for one'
            )
    return []


def strands_by_label(sheet: Sheet, labels: list[int], values: list[int]) -> list[Strand]:
    groups: dict[str, list[Row]] = {}
    for row in sheet.rows:
        groups.setdefault(" ".join(map(row.cell, labels)), []).append(row)
    require_room(1, len(groups) * len(values))
    strands = []
    for label, rows in groups.items():
        for index in values:
            heading = sheet.headings[index]
            name = f"{label} {heading.name}" if len(values) > 1 else label
            aliases = (*map(rows[0].cell, labels), heading.text)
            heading = replace(heading, text=f"{label} {heading.text}", name=name, aliases=aliases)
            strands.append(Strand(heading, index, rows))
    return strands
