"""A column of rates, in bit/s."""

import math
import re
from decimal import Decimal

from defender.config.tables import MAX_RATE_BPS
from scenarios.inputs.options import DemandOptions
from scenarios.inputs.reading import FileError
from scenarios.inputs.tables.cells import MULTIPLIERS, Cell, bps_in, is_gap, parse_number, unit_of
from scenarios.inputs.tables.headings import Heading

# Grafana writes an idle link's rate in these.
_FRACTIONS = {"m": -3, "\N{GREEK SMALL LETTER MU}": -6, "n": -9}
_GRAFANA_UNITS = ("b/s", "B/s")
_NO_RATE = re.compile(r"(?i)[ (\[]%|(?<![a-z])(?:[km]?pps|packets|pkts|percent)(?![a-z])")


def parse_rates(
    cells: list[Cell],
    heading: Heading,
    mark: str,
    options: DemandOptions,
    notes: list[str],
    from_grafana: bool = False,
) -> tuple[list[float], str]:
    """Return the rates, with NaN for gaps, and the units that they were read in.

    A cell's own unit beats `unit`, and then the heading's.
    """
    bare_unit = options.unit or ("" if heading.doubt else heading.unit)
    bare_bps = bps_in(bare_unit)
    units = {unit_of(text) for _, text in cells if not text[-1:].isdigit()} - {""}
    if bare_bps is None and options.relative and not units:
        bare_unit, bare_bps = "none", Decimal(1)
    scales = {"": bare_bps}
    rates_bps = []
    for cell in cells:
        line, text = cell
        if is_gap(text):
            rates_bps.append(math.nan)
            continue
        number, unit = parse_number(cell, mark)
        if number < 0:
            raise FileError(
                f"{text!r} is negative; correct it, or export without a negative-Y transform", line
            )
        if unit in MULTIPLIERS and bare_bps in (None, 1, 8):
            number, unit = number.scaleb(MULTIPLIERS[unit]), ""
        if number and unit not in scales:
            milli = unit[0] == "m" and _m_is_milli(cell, units, options, notes, from_grafana)
            scales[unit] = _scale(cell, unit, milli)
        scale = scales[unit] if number else 0
        if scale is None:
            problem = heading.doubt or f"{text!r} has no unit"
            raise FileError(f'{problem}; set unit, like "bit/s", "Mbit/s" or "B/s"', line)
        rates_bps.append(abs(float(number * scale)))
        if rates_bps[-1] > MAX_RATE_BPS:
            raise FileError(f"{text!r} is above the limit of 1000 Tbit/s; check its unit", line)
    other = bare_bps != bps_in(heading.unit) if heading.unit else _NO_RATE.search(heading.text)
    if options.unit and other and not heading.doubt:
        notes.append(f"column {heading.text!r} is read as {options.unit}, against its heading")
    elif "BPS" in heading.text and bare_unit and not options.unit:
        notes.append(f"column {heading.text!r} is read as bits, not bytes; unit sets another")
    elif bare_unit.lower().endswith(("bit", "bits")) and not options.unit:
        notes.append(f"column {heading.text!r} is read as rates per second, not amounts per row")
    return rates_bps, ", ".join(filter(None, scales)) or bare_unit


def _scale(cell: Cell, unit: str, milli: bool) -> Decimal:
    small = unit[0] in _FRACTIONS and (milli or unit[0] != "m")
    scale = bps_in(unit[1:] if small else unit)
    if scale is None:
        raise FileError(f"{cell[1]!r} is not a rate; give it a unit like Mbit/s or B/s", cell[0])
    return scale.scaleb(_FRACTIONS[unit[0]]) if small else scale


def _m_is_milli(
    cell: Cell, units: set[str], options: DemandOptions, notes: list[str], from_grafana: bool
) -> bool:
    """People type m for mega, as in "100 mbps", but Grafana means milli by it."""
    rest = unit_of(cell[1])[1:]
    if options.m_means or bps_in(rest) is None or units & {f"g{rest}", f"t{rest}"}:
        return options.m_means == "milli"
    if from_grafana and rest in _GRAFANA_UNITS:
        notes.append(f"m{rest} is read as milli, as Grafana writes it; m_means sets another")
        return True
    if from_grafana or rest in _GRAFANA_UNITS or units & {rest, f"M{rest}", f"G{rest}"}:
        raise FileError(
            f'the m of {cell[1]!r} may be milli or mega; set m_means = "milli" or "mega"', cell[0]
        )
    return False
