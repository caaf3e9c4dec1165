"""A column of rates, in bit/s."""

import math
from decimal import Decimal

from defender.config.tables import MAX_RATE_BPS
from scenarios.inputs.reading import FileError
from scenarios.inputs.traces.cells import MULTIPLIERS, Cell, bps_in, is_gap, parse_number
from scenarios.inputs.traces.headings import Heading


def parse_rates(cells: list[Cell], heading: Heading, unit: str | None, mark: str) -> list[float]:
    """Return the rates, with NaN for gaps. A cell's own unit beats `unit`, then the heading's."""
    bare_bps = bps_in(unit) if unit else None if heading.doubtful else heading.unit_bps
    return [
        math.nan if is_gap(cell[1]) else _rate_bps(cell, bare_bps, heading, mark) for cell in cells
    ]


def _rate_bps(cell: Cell, bare_bps: Decimal | None, heading: Heading, mark: str) -> float:
    line, text = cell
    number, unit = parse_number(cell, mark)
    if number < 0:
        raise FileError(
            f"{text!r} is negative; correct it, or export without a negative-Y transform", line
        )
    if number == 0:
        return 0.0
    if unit in MULTIPLIERS and bare_bps in (None, 1, 8):
        number, unit = number.scaleb(MULTIPLIERS[unit]), ""
    scale = bps_in(unit) if unit else bare_bps
    if scale is None and unit:
        raise FileError(f"{text!r} is not a rate; give it a unit like Mbit/s or B/s", line)
    if scale is None:
        problem = f"{text!r} has no unit"
        if heading.doubtful:
            problem = f"the heading {heading.text!r} may mean bits or bytes"
        raise FileError(f'{problem}; set unit, like "bit/s", "Mbit/s" or "B/s"', line)
    rate_bps = float(number * scale)
    if rate_bps > MAX_RATE_BPS:
        raise FileError(f"{text!r} is above the limit of 1000 Tbit/s; check its unit", line)
    return rate_bps
