"""Means over seeds, as the cells of a table."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from defender.config.units import parse_rate, show_duration, show_rate
from scenarios.batch.estimates import Estimate
from scenarios.report.page import SETTLED, Table, percent

INTERVALS = "\N{PLUS-MINUS SIGN} is the 95% confidence interval of the mean over seeds."


def rate_with_interval(estimate: Estimate) -> str:
    mean, high = estimate["mean"], estimate["high"]
    if mean is None:
        return "-"
    if high is None or not mean or high - mean <= 1e-9 * mean:
        return show_rate(mean)
    number, unit = show_rate(mean).split()
    half = float(f"{(high - mean) / parse_rate(f'1 {unit}'):.2g}")
    return f"{number} \N{PLUS-MINUS SIGN} {half:g} {unit}"


def _mean(estimate: Estimate | None, show: Callable[[float], str]) -> str:
    return "-" if estimate is None or estimate["mean"] is None else show(estimate["mean"])


def measure_cells(phase: Mapping[str, Any]) -> dict[str, str]:
    return {
        "mean goodput": _mean(phase["goodput_bps"], show_rate),
        "settled goodput": rate_with_interval(phase["settled_goodput_bps"]),
        "of the optimum": _mean(phase["optimum_share"], percent),
        "settled delay": _mean(phase["delay_s"], show_duration),
        "recovery": _mean(phase["recovery_s"], show_duration),
        "traffic moved": _mean(phase["traffic_moved"], "{:,.2f}".format),
        "fullest link": _mean(phase.get("max_utilisation"), "{:.0%}".format),
    }


def measure_table(title: str, rows: Sequence[Mapping[str, str]], words: int) -> Table:
    """Return the rows as a table, without the columns that have no value in any."""
    header = [name for name in rows[0] if any(row[name] != "-" for row in rows)]
    cells = [[row[name] for name in header] for row in rows]
    return Table(title, header, cells, words, note=f"{SETTLED} {INTERVALS}", limit=len(cells))
