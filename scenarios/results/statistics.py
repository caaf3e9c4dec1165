"""Statistics over a stretch of samples, in memory that does not grow with it."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from defender.interface import Vector
from scenarios.results.samples import Samples

RECOVERED_SHARE = 0.95
RECOVERY_WINDOW_SAMPLES = 10
_MAX_RECOVERY_POINTS = 100_000

_MEANS = (
    "goodput_bps",
    "demand_bps",
    "split",
    "attack_delivered_bps",
    "sent_bps",
    "dropped_bps",
    "attack_sent_bps",
)
_SUMS = ("interval_s", "traffic_moved", "packets", "moved_flows", "reordered_packets")


def aggregate(samples: Samples, first: int, stop: int) -> dict[str, Any]:
    """Return rates and the split averaged over time, counts summed, and the mean packet delay."""
    total: dict[str, Any] = defaultdict(float)
    for rows in samples.chunks(first, stop):
        for name in _MEANS:
            total[name] += rows["interval_s"] @ rows[name]
        for name in (*_SUMS, "delivered_packets"):
            total[name] += rows[name].sum()
        total["delay_sum_s"] += np.nansum(rows["delay_s"] * rows["delivered_packets"])
    delivered = total["delivered_packets"]
    return (
        {name: total[name] / total["interval_s"] for name in _MEANS}
        | {name: total[name] for name in _SUMS}
        | {"delay_s": total["delay_sum_s"] / delivered if delivered else math.nan}
    )


def is_steady(samples: Samples, first: int, stop: int) -> bool:
    """Return whether every link was up and the demand stood still."""
    demand = samples.column("demand_bps", first, first + 1)
    return all(
        rows["up"].all() and np.allclose(rows["demand_bps"], demand, rtol=1e-12, equal_nan=True)
        for rows in samples.chunks(first, stop)
    )


def recovery_samples(samples: Samples, first: int, stop: int, settled: Mapping[str, Any]) -> int:
    """Return how many samples pass before goodput reaches 95% of its settled level and stays.

    It has reached it when both the next ten samples and all that remain average that much.
    The level is a share of the demand, so that a later rise in demand is no slow recovery.
    """
    stride = math.ceil((stop - first) / _MAX_RECOVERY_POINTS)
    surplus = np.zeros(math.ceil((stop - first) / stride))
    done = 0
    for rows in samples.chunks(first, stop):
        points = np.arange(done, done + len(rows)) // stride
        scale = rows["demand_bps"] / settled["demand_bps"] if settled["demand_bps"] > 0 else 1
        level_bps = RECOVERED_SHARE * settled["goodput_bps"] * scale
        np.add.at(surplus, points, rows["goodput_bps"] - level_bps)
        done += len(rows)
    remaining = np.cumsum(surplus[::-1])[::-1]
    window = math.ceil(RECOVERY_WINDOW_SAMPLES / stride)
    ahead = remaining - np.append(remaining, np.zeros(window))[window:]
    return int(np.argmax((surplus >= 0) & (ahead >= 0) & (remaining >= 0))) * stride


def percentile(values: Vector, counts: Vector, share: float) -> float:
    """Return the smallest value that `share` of a histogram does not exceed; NaN if it is empty."""
    if not counts.sum():
        return math.nan
    return float(values[np.searchsorted(np.cumsum(counts), share * counts.sum())])
