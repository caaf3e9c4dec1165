"""Counters: telling them from rates, and turning them into rates."""

import re
from decimal import Decimal
from itertools import pairwise

import numpy as np

from emulator.links import Vector
from scenarios.inputs.options import DemandOptions
from scenarios.inputs.reading import FileError
from scenarios.inputs.tables.cells import Cell, bps_in, is_gap, parse_number
from scenarios.inputs.tables.headings import Heading

_COUNTER = re.compile(r"octets|bytes|_total\b|counter|cumul|pkts", re.IGNORECASE)
_DERIVED = re.compile(r"(?<![a-z])(?:i?rate|deriv|derivative|per_?second)(?![a-z])", re.IGNORECASE)
_CURE = "set counters = true to play its rate of change, or counters = false if it holds rates"


def refuse_counter(cells: list[Cell], heading: Heading, notes: list[str]) -> None:
    """Stop at a column, oldest first, that rises as a counter does and a rate does not."""
    texts = [text for _, text in cells if not is_gap(text)]
    if heading.unit or _DERIVED.search(heading.text):
        return
    if not all(re.fullmatch(r"[\d.,' ]{1,30}(?:[eE]\+?\d\d?)?", text) for text in texts):
        return
    counts = [_roughly(text) for text in texts]
    rises = sum(after > before for before, after in pairwise(counts))
    falls = sum(after < before for before, after in pairwise(counts))
    name = f"column {heading.text[:60]!r}" if heading.text else "a column"
    if _COUNTER.search(heading.text):
        if rises >= max(2 * falls, 1) or (not rises and not falls and any(counts[1:])):
            raise FileError(f"{name} looks like a counter; {_CURE}")
    elif rises >= 2 and not falls and _beyond_a_ramp(counts, rises):
        raise FileError(f"{name} only ever rises, like a counter; {_CURE}")
    elif rises >= 6 * (falls + 1):
        notes.append(f"{name} keeps rising, like a counter, and is read as rates; {_CURE}")


def _beyond_a_ramp(counts: list[float], rises: int) -> bool:
    """A ramp that someone made up has round numbers, and goes somewhere."""
    measured = counts[-1] >= 1e6 and any(count % 1000 for count in counts)
    creeps = counts[-1] < counts[0] * (1.02 if rises >= 6 else 1.002)
    return creeps or (measured and (rises >= 12 or counts[0] >= 1e10))


def _roughly(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return float(re.sub(r"\D", "", text) or 0)


def counter_rates(
    cells: list[Cell],
    times_s: Vector,
    heading: Heading,
    mark: str,
    options: DemandOptions,
    notes: list[str],
) -> tuple[Vector, str]:
    """Return the mean rate from each reading to the next, with NaN before the first and last."""
    counted = re.search(r"(?i)octets|bytes|(?<![a-z])bits", heading.text)
    plain = (
        counted and not heading.doubt and not re.search(r"(?i)[kmgt]i?(?:bytes|oct)", heading.text)
    )
    unit = options.unit or (f"{counted[0].lower()}/s" if counted and plain else "")
    if (scale := bps_in(unit)) is None:
        raise FileError('does not say what it counts; set unit = "B/s" for bytes, or "bit/s"')
    read = [row for row, (_, text) in enumerate(cells) if not is_gap(text)]
    counts = [_count(cells[row], mark) for row in read]
    spans_s = np.diff(times_s[read])
    # Whole numbers, since a float loses the last digits of a 64-bit counter.
    rises = np.array([float(after - before) for before, after in pairwise(counts)])
    peak = np.max(rises / spans_s, initial=0)
    narrow = max(counts, default=0) < 2**32 and "hc" not in heading.text.lower()
    for step in np.flatnonzero(rises < 0):
        before, after, line = counts[step], counts[step + 1], cells[read[step + 1]][0]
        bits = (32 if narrow else 64) if options.counters is True else int(options.counters or 0)
        wrapped = float(after - before + 2**bits)
        if before >= 2**bits:
            raise FileError(f"follows a count above {bits} bits; check counters and unit", line)
        wraps = wrapped < 2**48
        if options.counters is True and narrow:
            wraps = wrapped / spans_s[step] <= 2 * peak
            if not wraps and not 0 < 100 * peak < wrapped / spans_s[step]:
                raise FileError(
                    "falls, which may be a wrap or a reset; "
                    "set counters = 32 if it wrapped, or counters = 64 if it was reset",
                    line,
                )
        rises[step] = wrapped if wraps else float(after)
        event = f"a wrap at {bits} bits" if wraps else "a reset, and counted from 0"
        notes.append(f"a fall of the counter {heading.text[:60]!r} is read as {event}")
    rates_bps = np.full(len(cells), np.nan)
    if read:
        rates_bps[read[0] : read[-1]] = np.repeat(rises * float(scale) / spans_s, np.diff(read))
    return rates_bps, f"counter of {unit.removesuffix('/s')}"


def _count(cell: Cell, mark: str) -> Decimal:
    number, unit = parse_number(cell, mark)
    if unit or not 0 <= number < 10**25:
        raise FileError(f"{cell[1]!r} is not a count; export bare numbers, unrounded", cell[0])
    return number
