"""Holding a summary against the scenario's `[[expect]]` tables."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

from defender.config.units import show_duration, show_rate
from scenarios.schema.scenario import Scenario


class _Measure(NamedTuple):
    words: str
    settled: bool
    key: str
    show: Callable[[float], str]


_MEASURES = {
    "goodput": _Measure("settled goodput", True, "goodput_bps", show_rate),
    "median_goodput": _Measure("settled median goodput", True, "median_goodput_bps", show_rate),
    "mean_goodput": _Measure("mean goodput", False, "goodput_bps", show_rate),
    "loss": _Measure("settled loss", True, "loss", "{:.2%}".format),
    "optimum_share": _Measure("share of the optimum", True, "optimum_share", "{:.1%}".format),
    "recovery": _Measure("recovery time", False, "recovery_s", show_duration),
    "delay": _Measure("settled mean delay", True, "delay_s", show_duration),
    "p99_delay": _Measure("99th percentile delay", False, "p99_delay_s", show_duration),
    "utilisation": _Measure("fullest link's load", True, "max_utilisation", "{:.1%}".format),
    "traffic_moved": _Measure("traffic moved", False, "traffic_moved", "{:.4g}".format),
}
_ROUNDING = 1e-9


def _miss(key: str, bound: float, phase: Mapping[str, Any]) -> str | None:
    side, _, name = key.partition("_")
    measure = _MEASURES[name]
    value = (phase["settled"] if measure.settled else phase)[measure.key]
    if value is None:
        measured = "nothing, since this run does not define it"
    elif (bound - value if side == "min" else value - bound) <= _ROUNDING * max(bound, 1):
        return None
    else:
        measured = measure.show(value)
        if measured == measure.show(bound):
            measured += f" ({value:.9g})"
    words = "at least" if side == "min" else "at most"
    return f"{measure.words}: expected {words} {measure.show(bound)}, measured {measured}"


def misses(scenario: Scenario, summary: Mapping[str, Any]) -> Iterator[str]:
    """Yield a line for each bound that the run did not keep."""
    for expectation in scenario.expect:
        for index, phase in enumerate(summary["phases"]):
            if expectation.phase in (None, index):
                for key, bound in expectation.bounds().items():
                    if miss := _miss(key, bound, phase):
                        yield f"phase {index} ({phase['attack']}), {miss} (seed {summary['seed']})"
