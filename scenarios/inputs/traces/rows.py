"""From text to rows of cells, whatever separates them."""

import csv
import io
import re
import unicodedata
from itertools import islice, product
from typing import NamedTuple

from scenarios.inputs.reading import FileError
from scenarios.inputs.traces.cells import Kind, kind_of
from scenarios.inputs.traces.headings import end_columns
from scenarios.inputs.traces.trace import MAX_ROWS, require_room

SAMPLE_ROWS = 200

# A comma comes last because it may also be a decimal mark.
_SEPARATORS = "\t;|,"
# A last line that an unclosed quote would swallow.
_END = "end"
_DECLARED = re.compile(r'\s*"?sep=([^\w"\n])"?[\t;|, ]*(?=\n)', re.IGNORECASE)
_COMMENT = re.compile(r"^ *(?:#(?![A-Z/0]+[!?]|N/A|[\t;|,])|```).*", re.MULTILINE)
_PUNCTUATION = str.maketrans({"\N{MINUS SIGN}": "-", "\N{RIGHT SINGLE QUOTATION MARK}": "'"})


class Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    def values(self) -> tuple[tuple[int, Kind], ...]:
        """Return the place and kind of each number and time."""
        kinds = enumerate(map(kind_of, self.cells))
        return tuple(value for value in kinds if value[1] in (Kind.NUMBER, Kind.MOMENT))


def split_rows(
    text: str, separator: str | None, decimal: str | None, max_rows: int = MAX_ROWS
) -> tuple[list[Row], str | None]:
    """Return the rows that are not blank, and the separator: None for a single column."""
    # This turns no-break spaces and full-width digits into plain ones.
    text = unicodedata.normalize("NFKC", text).translate(_PUNCTUATION)
    if declared := _DECLARED.match(text):
        separator = separator or declared[1]
        text = "\n" * declared[0].count("\n") + text[declared.end() :]
    text = _COMMENT.sub("", text)
    separator = separator or _detect_separator(text, decimal)
    *rows, last = _split(f"{text}\n{_END}", separator)
    if last.cells != [_END]:
        line = rows[-1].line + 1 if rows else 1
        raise FileError("a quote opens here and never closes; close or remove it", line)
    if not rows:
        raise FileError("is empty; export it again")
    return rows, separator


def _detect_separator(text: str, decimal: str | None) -> str | None:
    lines = list(islice(filter(str.strip, io.StringIO(text)), SAMPLE_ROWS))
    for line, separator in product(lines, f"{_SEPARATORS} "):
        if end_columns(line.split(separator)):
            return separator
    comma_is_decimal = decimal == "," and not any('"' in line for line in lines)
    candidates = _SEPARATORS.removesuffix(",") if comma_is_decimal else _SEPARATORS
    scores = {separator: _data_lines(lines, separator, 1) for separator in candidates}
    for separator, score in scores.items():
        if 2 * score > max(scores.values()):
            return separator
    lone_numbers = sum(kind_of(line.strip('" \n')) is Kind.NUMBER for line in lines)
    return " " if _data_lines(lines, " ", 2) > lone_numbers else None


def _data_lines(lines: list[str], separator: str, values: int) -> int:
    """Count the lines that `separator` splits into cells with this many numbers or times."""
    rows = (row for line in lines if separator in line for row in _split(line, separator))
    try:
        return sum(len(row.values()) >= values for row in rows)
    except FileError:
        return 0


def _split(text: str, separator: str | None) -> list[Row]:
    if separator == " ":
        text = text.replace("\t", " ")
    reader = csv.reader(io.StringIO(text), delimiter=separator or "\x1f", skipinitialspace=True)
    rows: list[Row] = []
    try:
        for cells in reader:
            cells = [cell.strip() for cell in cells]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                rows.append(Row(reader.line_num, cells))
                require_room(len(rows) - SAMPLE_ROWS, 1)
    except csv.Error as error:
        raise FileError(f"not a table ({error}); close every quote", reader.line_num) from None
    return rows
