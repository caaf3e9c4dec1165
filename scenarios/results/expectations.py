"""Holding a summary against the scenario's `[[expect]]` tables."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

from defender.config.units import show_duration, show_rate
from scenarios.results.measures import Row, rows_of
from scenarios.schema.scenario import Scenario


class _Measure(NamedTuple):
    words: str
    key: str
    show: Callable[[float], str]
    undefined: str = "nothing, since this run does not define it"


_percent = "{:.1%}".format
_MEASURES = {
    "goodput": _Measure("settled goodput", "settled_goodput_bps", show_rate),
    "median_goodput": _Measure("settled median goodput", "median_goodput_bps", show_rate),
    "mean_goodput": _Measure("mean goodput", "goodput_bps", show_rate),
    "loss": _Measure("settled loss", "loss", "{:.2%}".format),
    "optimum_share": _Measure("share of the optimum", "optimum_share", _percent),
    "recovery": _Measure("recovery time", "recovery_s", show_duration, "never"),
    "delay": _Measure("settled mean delay", "delay_s", show_duration),
    "p99_delay": _Measure("99th percentile delay", "p99_delay_s", show_duration),
    "p99_completion": _Measure("99th percentile completion", "p99_completion_s", show_duration),
    "utilisation": _Measure("fullest link's settled mean load", "max_utilisation", _percent),
    "peak_utilisation": _Measure("peak load", "peak_utilisation", _percent),
    "traffic_moved": _Measure("traffic moved", "traffic_moved", "{:.4g}".format),
    "lost": _Measure("time lost", "lost_s", show_duration),
    "victim_share": _Measure("victims' traffic delivered", "victim_share", _percent),
    "won_back": _Measure("loss won back", "won_back", _percent),
}
_ROUNDING = 1e-9


def _miss(key: str, bound: float, row: Row) -> str | None:
    side, _, name = key.partition("_")
    measure = _MEASURES[name]
    value = row[measure.key]
    if name == "won_back" and value is None and row["undefended_share"] is not None:
        return None  # nothing was lost that could be won back
    if value is None:
        measured = measure.undefined
    elif (bound - value if side == "min" else value - bound) <= _ROUNDING * max(bound, 1):
        return None
    else:
        measured = measure.show(value)
        if measured == measure.show(bound):
            measured += f" ({value:.9g})"
    words = "at least" if side == "min" else "at most"
    return f"{measure.words}: expected {words} {measure.show(bound)}, measured {measured}"


def misses(
    scenario: Scenario, summary: Mapping[str, Any], undefended: Mapping[str, Any] | None
) -> Iterator[str]:
    """Yield a line for each bound that the run did not keep."""
    for expectation in scenario.expect:
        for index, row in enumerate(rows_of(summary, undefended)):
            if expectation.phase in (None, index):
                for key, bound in expectation.bounds().items():
                    if miss := _miss(key, bound, row):
                        yield f"phase {index} ({row['attack']}), {miss} (seed {summary['seed']})"
