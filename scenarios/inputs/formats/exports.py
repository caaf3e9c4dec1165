"""What monitoring tools write, other than tables: Prometheus, iperf3, MRTG and rrdtool."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from scenarios.inputs.formats.document import numbered_lines
from scenarios.inputs.formats.syntax import load_json
from scenarios.inputs.options import TableOptions
from scenarios.inputs.reading import FileError
from scenarios.inputs.tables.cells import Row
from scenarios.inputs.tables.headings import Heading, end_columns
from scenarios.inputs.tables.rows import split_rows
from scenarios.inputs.tables.sheet import Sheet, require_room

_TIME = Heading.of("time (s)")
_PLAIN = TableOptions(separator=" ")


@contextmanager
def _as_written_by(tool: str) -> Iterator[None]:
    try:
        yield
    except FileError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError):
        raise FileError(f"is not laid out as {tool} writes it; save its output whole") from None


def parse_prometheus(text: str) -> Sheet:
    """The answer of /api/v1/query_range, or its list of series as promtool prints it."""
    # Each sample is a list, and so are the samples of each series.
    require_room(1, text.count("[") - text.count('"values"') - 1)
    answer = load_json(text)
    with _as_written_by("Prometheus"):
        answer = answer if isinstance(answer, dict) else {"result": answer}
        if answer.get("status") == "error":
            raise FileError(f"holds the error {answer['error'][:200]!r}; correct the query")
        data = answer.get("data", answer)
        if data.get("resultType", "matrix") != "matrix":
            raise FileError("answers an instant query; ask /api/v1/query_range")
        results = data["result"]
        if not results:
            raise FileError("holds no series; check the query, and its start and end")
        times = sorted({time for result in results for time, _ in result["values"]})
        require_room(len(times), len(results))
        rows = {time: Row(0, [repr(float(time))] + [""] * len(results)) for time in times}
        for column, result in enumerate(results, 1):
            for time, value in result["values"]:
                rows[time].cells[column] = str(value)
        labels = [result.get("metric", {}) for result in results]
        headings = _series_headings(labels)
        doubts = [*(answer.get("warnings") or ()), *["partial"] * bool(answer.get("isPartial"))]
    notes = tuple(f"the server warned of this answer: {str(text)[:200]!r}" for text in doubts)
    return Sheet([_TIME, *headings], [*rows.values()], ",", notes=notes)


def _series_headings(labels: list[dict[str, str]]) -> list[Heading]:
    """Name each series after the labels that tell it from the others."""
    keys = sorted({key for found in labels for key in found})
    telling = [key for key in keys if len({found.get(key) for found in labels}) > 1]
    ends = [keys[end] for end in end_columns(keys) or ()]
    pairs = {tuple(map(found.get, ends)) for found in labels}
    headings = []
    for found in labels:
        shown = telling or [key for key in keys if key != "__name__"]
        name = " ".join(found[key] for key in shown if key in found)
        if ends and len(pairs) == len(labels) and found.keys() >= {*ends}:
            name = ">".join(found[end] for end in ends)
        selector = ",".join(f'{key}="{found[key]}"' for key in found if key != "__name__")
        metric = Heading.of(found.get("__name__", ""))
        text = f"{metric.text}{{{selector}}}" if found else "value"
        aliases = tuple(found.values())
        headings.append(
            replace(metric, text=text, name=name or text, aliases=aliases, is_time=False)
        )
    return headings


def parse_iperf3(text: str) -> Sheet:
    """The sum over all streams in each interval of `iperf3 --json`, without those omitted."""
    answer = load_json(text)
    with _as_written_by("iperf3"):
        intervals: list[Any] = [one for one in answer["intervals"] if not one["sum"].get("omitted")]
        if not intervals:
            problem = answer.get("error", "no intervals")[:200]
            raise FileError(f"holds no rates ({problem}); run iperf3 again")
        keys = [key for key in ("sum", "sum_bidir_reverse") if key in intervals[0]]
        require_room(len(intervals), len(keys))
        rows = [
            Row(0, [str(one["sum"]["start"]), *(str(one[key]["bits_per_second"]) for key in keys)])
            for one in intervals
        ]
    return Sheet([_TIME, *(Heading.of(f"{key} (bit/s)") for key in keys)], rows, ",")


def parse_mrtg(text: str) -> Sheet:
    """Below a line of counters, each row holds the means since the older row that follows it."""
    rows = split_rows(text, _PLAIN, [])[0][1:]
    for row in rows:
        if len(row.cells) != 5 or not re.fullmatch(r"\d{1,12}", row.cells[0], re.ASCII):
            raise FileError("does not fit an MRTG log; give a time and four rates", row.line)
    ends = [int(row.cells[0]) for row in rows]
    starts = [*ends[1:], 2 * ends[-1] - ends[-2:][0]]
    rows = [
        Row(row.line, [str(start), *row.cells[1:]])
        for row, start, end in zip(rows, starts, ends, strict=True)
        if start != end or row is rows[-1]
    ]
    names = ("in", "out", "max in", "max out")
    return Sheet([_TIME, *(Heading.of(f"{name} (B/s)") for name in names)], rows, " ")


def parse_rrdtool(text: str) -> Sheet:
    """What `rrdtool fetch` prints: its sources' names, and then "time: value value"."""
    names = next(numbered_lines(text))[1].split()
    rows = split_rows(text, _PLAIN, [])[0][1:]
    for row in rows:
        if len(row.cells) != len(names) + 1 or not row.cells[0].endswith(":"):
            raise FileError("does not fit rrdtool's fetch; give a time and every value", row.line)
        row.cells[0] = row.cells[0][:-1]
    return Sheet([_TIME, *map(Heading.of, names)], rows, " ", holds_rates=True)
