"""Statistics over a stretch of samples, in memory that does not grow with it."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from defender.interface import Vector
from scenarios.results.samples import VICTIM_COLUMNS, Samples

WORST_WINDOW_S = 1.0
_WINDOWS_AT_ONCE = 10_000

_MEANS = (
    "goodput_bps",
    "demand_bps",
    *VICTIM_COLUMNS,
    "limited_bps",
    "split",
    "attack_delivered_bps",
    "sent_bps",
    "dropped_bps",
    "attack_sent_bps",
)
_SUMS = ("interval_s", "traffic_moved", "packets", "moved_flows", "reordered_packets")


class Flow(NamedTuple):
    """The names of the columns that hold what some traffic wanted, and what it got."""

    demand: str
    goodput: str


EVERYONE, VICTIMS = Flow("demand_bps", "goodput_bps"), Flow(*VICTIM_COLUMNS)


def leading_flow(totals: Mapping[str, Any]) -> Flow:
    """Return the traffic by which a phase is judged: the victims', where they have a demand."""
    return VICTIMS if totals[VICTIMS.demand] > 0 else EVERYONE


def aggregate(samples: Samples, first: int, stop: int) -> dict[str, Any]:
    """Return rates and the split averaged over time, counts summed, and the mean packet delay.

    It adds what a mean would hide: the range of the split, and the highest load on each link.
    """
    total: dict[str, Any] = defaultdict(float)
    lowest, highest, peak_bps = np.full(len(samples.links), np.inf), 0.0, 0.0
    for rows in samples.chunks(first, stop):
        for name in _MEANS:
            total[name] += rows["interval_s"] @ rows[name]
        for name in (*_SUMS, "delivered_packets"):
            total[name] += rows[name].sum()
        total["delay_sum_s"] += np.nansum(rows["delay_s"] * rows["delivered_packets"])
        lowest = np.minimum(lowest, rows["split"].min(axis=0))
        highest = np.maximum(highest, rows["split"].max(axis=0))
        peak_bps = np.maximum(peak_bps, (rows["sent_bps"] + rows["attack_sent_bps"]).max(axis=0))
    delivered = total["delivered_packets"]
    return (
        {name: total[name] / total["interval_s"] for name in _MEANS}
        | {name: total[name] for name in _SUMS}
        | {"delay_s": total["delay_sum_s"] / delivered if delivered else math.nan}
        | {"lowest_split": lowest, "highest_split": highest, "peak_bps": peak_bps}
    )


def is_steady(samples: Samples, first: int, stop: int) -> bool:
    """Return whether every link was up and the demand stood still."""
    demand = samples.column("demand_bps", first, first + 1)
    return all(
        rows["up"].all() and np.allclose(rows["demand_bps"], demand, rtol=1e-12, equal_nan=True)
        for rows in samples.chunks(first, stop)
    )


def lost_seconds(samples: Samples, first: int, stop: int, flow: Flow, jitter: float = 0.0) -> float:
    """Return the integral of 1 - goodput / demand over time; NaN where there is no set demand.

    What arrives late counts back, so noise adds up to nothing. It does so only while the demand
    stands still, or a queue that drains into a lull would cancel a blackout. A change by less
    than the share `jitter` is none.
    """
    closed_s = open_s = 0.0
    before_bps = math.nan
    for rows in samples.chunks(first, stop):
        demand_bps = rows[flow.demand]
        if np.isnan(demand_bps).any():
            return math.nan
        shares = np.divide(rows[flow.goodput], demand_bps, np.ones(len(rows)), where=demand_bps > 0)
        stretch = np.cumsum(
            ~(np.abs(np.diff(demand_bps, prepend=before_bps)) <= jitter * demand_bps)
        )
        lost_s = np.bincount(stretch, (1 - shares) * rows["interval_s"])
        lost_s[0] += open_s
        closed_s += lost_s[:-1].clip(min=0).sum()
        open_s, before_bps = lost_s[-1], demand_bps[-1]
    return closed_s + max(open_s, 0.0)


def worst_share(samples: Samples, first: int, stop: int, flow: Flow) -> float:
    """Return the lowest share of its demand that the traffic got in any second, or any sample."""
    interval_s = samples.column("interval_s", first, first + 1)[0]
    width = min(max(round(WORST_WINDOW_S / interval_s), 1), stop - first)
    worst, step = math.nan, max(width, _WINDOWS_AT_ONCE)
    for start in range(first, stop - width + 1, step):
        bits = [np.zeros((1, 2))]
        for rows in samples.chunks(start, min(start + step + width - 1, stop)):
            rates_bps = np.column_stack([rows[flow.demand], rows[flow.goodput]])
            bits.append(rates_bps * rows["interval_s"][:, None])
        sums = np.concatenate(bits).cumsum(axis=0)
        wanted, got = (sums[width:] - sums[:-width]).T
        worst = np.fmin.reduce(got[wanted > 0] / wanted[wanted > 0], initial=worst)
    return worst


def percentile(values: Vector, counts: Vector, share: float) -> float:
    """Return the smallest value that `share` of a histogram does not exceed; NaN if it is empty."""
    if not counts.sum():
        return math.nan
    return float(values[np.searchsorted(np.cumsum(counts), share * counts.sum())])
