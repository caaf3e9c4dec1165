"""From text to rows of cells, whatever separates them."""

import csv
import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator
from functools import lru_cache
from itertools import chain, islice, pairwise

from scenarios.inputs.options import TableOptions
from scenarios.inputs.reading import EmptyError, FileError
from scenarios.inputs.tables.cells import Kind, Row, kind_of
from scenarios.inputs.tables.comments import Heads, heading_rows, named_rows
from scenarios.inputs.tables.headings import Heading, end_columns

SAMPLE_ROWS = 200
MAX_ROWS = 500_000
MAX_CELLS = 10_000_000
MAX_LINE_LENGTH = 5_000_000

# A comma comes last because it may also be a decimal mark.
_SEPARATORS = "\t;|,"
_DECLARED = re.compile(r'\s*"?sep=([^\w"\n])"?[\t;|, ]*(?=\n)', re.IGNORECASE)
_COMMENT = re.compile(r"^ *#(?![A-Z/0]+[!?]|N/A|[\t;|,]).*", re.MULTILINE)
_NO_BREAK_GROUP = re.compile(r"[\xa0\u2009\u202f](?<=\d.)(?=\d{3}(?!\d))")
_GROUPED = re.compile(r"[1-9]\d{0,2}(?: \d{3})+(?:[.,]\d*)?(?P<unit> ?[A-Za-z].*)?")
# A word that is no month, as in "Mar 1 2025,5".
_NAME = r"(?:(?!\w+\.? \d\d? \d{4},)[A-Za-z][^\s,]* +)?"
# Numbers with commas in them, set apart by spaces from a time.
_SPACED = re.compile(_NAME + r"""(?:"[^"]*"|\d[^\s,]*)(?: +\d[\d.,']*)+""")
# A last line that an unclosed quote would swallow.
_END = "end"


def split_rows(
    text: str,
    options: TableOptions,
    notes: list[str],
    names: Collection[str] = (),
    max_rows: int = MAX_ROWS,
    heads: Heads | None = None,
) -> tuple[list[Row], str | None]:
    """Return the rows that are not blank, and the separator: None for a single column.

    `names` are those of the nodes or columns that the file is expected to have. A comment
    counts as the table's headings if `heads` says that it can.
    """
    if not text.isascii():
        # This turns no-break spaces and full-width digits into plain ones.
        text = unicodedata.normalize("NFKC", _NO_BREAK_GROUP.sub("'", text))
        text = text.replace("\N{MINUS SIGN}", "-").replace("\N{RIGHT SINGLE QUOTATION MARK}", "'")
    separator: str | None = options.separator
    if declared := _DECLARED.match(text):
        separator = separator or declared[1]
        text = "\n" * declared[0].count("\n") + text[declared.end() :]
    separator = separator or _detect_separator(text, options.decimal)
    too_large = FileError(
        f"is above the limits of {max_rows:,} rows and {MAX_CELLS:,} cells; export less"
    )
    # Up to every other line may be blank.
    if text.count("\n") > 2 * (MAX_ROWS + SAMPLE_ROWS):
        raise too_large
    rows, cells = [], 0
    for row in _split(chain(_lines(text), [_END]), separator):
        rows.append(row)
        cells += len(row.cells)
        if len(rows) > max_rows + SAMPLE_ROWS or cells > MAX_CELLS:
            raise too_large
    if rows.pop().cells != [_END]:
        line = rows[-1].line + 1 if rows else 1
        raise FileError("a quote opens here and never closes; close or remove it", line)
    if not rows:
        raise EmptyError("is empty; export it again")
    if _COMMENT.search(text):
        lines = enumerate(_lines(text, comments=True), 1)
        comments = [(number, line) for number, line in lines if _COMMENT.match(line)]
        split = [Row(number, _cells(line, separator)) for number, line in comments]
        rows = sorted(rows + named_rows(split, rows, names, notes))
        if heads is not None:
            rows = sorted(rows + heading_rows(comments, rows[:SAMPLE_ROWS], names, heads))
    return rows, separator


def _cells(line: str, separator: str | None) -> list[str]:
    try:
        return next(_split([line], separator)).cells
    except FileError:  # a comment may hold anything
        return [line]


def _lines(text: str, comments: bool = False) -> Iterator[str]:
    """Yield the lines one at a time. Comments are made blank unless they are wanted."""
    for number, match in enumerate(re.finditer(r".*\n?", text), 1):
        if len(line := match[0]) > MAX_LINE_LENGTH:
            raise FileError(f"is above the limit of {MAX_LINE_LENGTH:,} characters", number)
        yield line if comments or not _COMMENT.match(line) else ""


def _first_lines(text: str, comments: bool) -> list[str]:
    lines = islice(filter(str.strip, _lines(text, comments)), SAMPLE_ROWS)
    return [line[:2000].strip() for line in lines]


def _detect_separator(text: str, decimal: str | None) -> str | None:
    lines = _first_lines(text, comments=False)
    if not any(re.search(r"(?<![#\w])\d", line) for line in lines):
        lines = _first_lines(text, comments=True)  # all rows, or the headings, start with a #
    comma_is_decimal = decimal == "," and not any('"' in line for line in lines)
    spaced = [_SPACED.fullmatch(line) for line in lines if re.search(r"\d,\d", line)]
    comma_is_decimal |= bool(spaced) and all(spaced)
    candidates = _SEPARATORS.removesuffix(",") if comma_is_decimal else _SEPARATORS
    scores = {separator: _data_lines(lines, separator, 1) for separator in candidates}
    for separator, score in scores.items():
        if 2 * score > max(scores.values()):
            return separator
    for separator in f"{_SEPARATORS} ":
        if any(end_columns(line.split(separator)) for line in lines):
            return separator
    return " " if _spaces_separate(lines) else None


def _spaces_separate(lines: list[str]) -> bool:
    """In "1 100" the space may also group thousands."""
    grouped = [match for line in lines if (match := _GROUPED.fullmatch(line))]
    alone = sum(kind_of(line) is Kind.NUMBER and " " not in line for line in lines)
    if (spaced := _data_lines(lines, " ", 2)) > len(grouped):
        return spaced > alone
    if not grouped or alone or any(match["unit"] for match in grouped):
        return False
    steps = {int(b[0].split()[0]) - int(a[0].split()[0]) for a, b in pairwise(grouped)}
    if (len(steps) == 1 and min(steps) > 0) or Heading.of(lines[0].split()[0]).is_time:
        return True
    raise FileError(
        f"{grouped[0][0]!r} may be one number or several; "
        'set separator = " " for several, or separator = ";" for one'
    )


def _data_lines(lines: list[str], separator: str, values: int) -> int:
    """Count the lines that `separator` splits into cells with this many numbers or times."""
    lines = [line for line in lines if separator in re.sub('"[^"]*"', "", line)]
    rows = (row for line in lines for row in _split([line], separator))
    return sum(len(row.values()) >= values for row in rows)


# Equal cells then share one string, which keeps a table of ten million within the memory.
_strip = lru_cache(maxsize=2**14)(str.strip)


def _split(lines: Iterable[str], separator: str | None) -> Iterator[Row]:
    if separator == " ":
        lines = (line.replace("\t", " ") for line in lines)
    reader = csv.reader(lines, delimiter=separator or "\x1f", skipinitialspace=True)
    try:
        for cells in filter(None, reader):
            cells = list(map(_strip, cells))
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield Row(reader.line_num, cells)
    except csv.Error as error:
        raise FileError(f"not a table ({error}); close every quote", reader.line_num) from None
