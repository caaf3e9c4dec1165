"""A stored run as OpenMetrics, for `promtool tsdb create-blocks-from openmetrics`.

The samples are replayed through the live collector, so the series are those of a scrape.
"""

import math
from array import array
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, TextIO

import numpy as np
from prometheus_client.core import Metric

from defender.interface import Belief
from defender.metrics.collector import Metrics
from defender.metrics.reading import Bytes, Reading
from scenarios.monitoring.alerts import JOB
from scenarios.results.recorder import BELIEF_COLUMNS
from scenarios.results.result import Result
from scenarios.results.samples import ATTACKER_MODELS
from scenarios.results.users import UserTotals
from scenarios.simulation.simulation import network_of
from scenarios.simulation.telemetry import beside_undefended, source_rates, victim_rates

MAX_VALUES = 500_000
MIN_STEP_S = 0.01
"""Prometheus keeps whole milliseconds, and rounds down."""

_SERIES_PER_LINK, _OTHER_SERIES, _USERS_SERIES = 18, 31, 12
_FATES = ("sent_bps", "delivered_bps", "dropped_bps")
_ESCAPES = str.maketrans({"\\": r"\\", '"': r"\"", "\n": r"\n"})

Labels = tuple[tuple[str, str], ...]


def _belief(row: np.void) -> Belief:
    told: dict[str, Any] = {
        field: row[column]
        for column, field in BELIEF_COLUMNS.items()
        if not math.isnan(row[column])
    }
    for column, field in (("estimated_weight", "weights"), ("decoy", "decoys")):
        if not np.isnan(row[column]).all():
            told[field] = row[column]
    if not math.isnan(row["attacker_model"]):
        told["attacker"] = ATTACKER_MODELS[int(row["attacker_model"])]
    return Belief(**told)


def _reading(row: np.void, belief: Belief) -> Reading:
    interval_s = float(row["interval_s"])
    legitimate, attack = (
        Bytes(*(row[prefix + fate] * (interval_s / 8) for fate in _FATES))
        for prefix in ("", "attack_")
    )
    of_users = UserTotals(*(float(row[name]) for name in UserTotals._fields))
    return Reading(
        interval_s=interval_s,
        split=row["split"],
        up=row["up"],
        legitimate=legitimate,
        attack=attack,
        queue_packets=row["queue_packets"],
        belief=belief,
        simulated_time_s=float(row["time_s"]),
        goodput_bps=float(row["goodput_bps"]),
        moved=float(row["traffic_moved"]),
        victims_bps=victim_rates(float(row["victim_demand_bps"]), float(row["victim_goodput_bps"])),
        sources_bps=source_rates(float(row["demand_bps"]), of_users),
    )


def length_s(result: Result) -> float:
    """Return the time of a run's last sample."""
    return float(result.samples.column("time_s", len(result.samples) - 1)[0])


def _stride(result: Result, step_s: float | None) -> int:
    """Return how many samples lie between two points."""
    interval_s = result.scenario.sample_interval_s
    if step_s is None:
        series = _SERIES_PER_LINK * len(result.samples.links) + _OTHER_SERIES
        series += _USERS_SERIES if result.scenario.traffic.users else 0
        step_s = interval_s * len(result.samples) * series / MAX_VALUES
    return max(math.ceil(max(step_s, MIN_STEP_S) / interval_s - 1e-9), 1)


def _scrapes(result: Result, start_s: float, stride: int) -> Iterator[tuple[float, list[Metric]]]:
    """Yield what a scrape would have seen every `stride` samples, and after the last."""
    metrics = Metrics(network_of(result.scenario), result.summary["defender"])
    rows = (row for rows in result.samples.chunks() for row in rows)
    last, end_s, silent = len(result.samples), length_s(result), Belief()
    undefended = result.undefended if result.summary["victims"] else None
    theirs_bps = None if undefended is None else undefended.samples["victim_goodput_bps"]
    for number, row in enumerate(rows, start=1):
        time_s = float(row["time_s"])
        scraped = number == last or (number % stride == 0 and time_s < end_s - MIN_STEP_S / 2)
        reading = _reading(row, _belief(row) if scraped else silent)
        if theirs_bps is not None:
            reading = beside_undefended(reading, float(theirs_bps[number - 1]))
        metrics.record(reading, start_s + time_s)
        if scraped:
            yield start_s + time_s, [*metrics.collect()]


class _Family:
    """OpenMetrics wants each family whole and each series in one piece, oldest point first."""

    def __init__(self, metric: Metric) -> None:
        self._header = (
            f"# HELP {metric.name} {metric.documentation}\n# TYPE {metric.name} {metric.type}\n"
        )
        self._counts = metric.type == "counter"
        self._points: dict[tuple[str, Labels], array[float]] = defaultdict(lambda: array("d"))

    def add(self, metric: Metric, time_s: float) -> None:
        for sample in metric.samples:
            self._points[sample.name, (*sample.labels.items(),)].extend((sample.value, time_s))

    def write(self, file: TextIO, start_s: float, shared: Labels) -> None:
        file.write(self._header)
        for (name, labels), points in self._points.items():
            pairs = ",".join(f'{key}="{text.translate(_ESCAPES)}"' for key, text in shared + labels)
            if self._counts and points[1] > start_s + MIN_STEP_S / 2:
                file.write(f"{name}{{{pairs}}} 0 {start_s:.3f}\n")
            file.writelines(
                f"{name}{{{pairs}}} {value:.15g} {time_s:.3f}\n"
                for value, time_s in zip(points[::2], points[1::2], strict=True)
                if math.isfinite(value)
            )


def write_openmetrics(
    result: Result, file: TextIO, instance: str, start_s: float, step_s: float | None = None
) -> None:
    """Write a run of at least one sample as if it had started at the Unix time `start_s`.

    Without a step, every sample is a point as long as that makes at most MAX_VALUES values.
    Counters are exact at any step.
    """
    families: dict[str, _Family] = {}
    for time_s, scraped in _scrapes(result, start_s, _stride(result, step_s)):
        for metric in scraped:
            if metric.name not in families:
                families[metric.name] = _Family(metric)
            families[metric.name].add(metric, time_s)
    for family in families.values():
        family.write(file, start_s, (("job", JOB), ("instance", instance)))
    file.write("# EOF\n")
