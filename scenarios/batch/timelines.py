"""A run's samples averaged into a bounded number of bins, small enough to send and to store."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scenarios.batch.estimates import half_width
from scenarios.results.distribution import ordered, pair_shares
from scenarios.results.pairs import pair_rates
from scenarios.results.result import Result
from scenarios.results.samples import DEMOTED_COLUMNS, VICTIM_COLUMNS, Samples

MAX_BINS = 500
MAX_LINK_BINS = 200
MAX_LINK_CELLS = 10_000
LINK_COLUMNS = ("split", "delivered_bps", "attack_sent_bps", "estimated_weight", "decoy")
MAP_COLUMNS = ("sent_bps", "dropped_bps", "up", "goodput_bps", *VICTIM_COLUMNS, *DEMOTED_COLUMNS)
TOTALS = ("goodput_bps", "demand_bps", *VICTIM_COLUMNS)
PAIR_RATES = ("demand_bps", "goodput_bps")
MAX_MAP_CELLS = 20_000

Columns = dict[str, NDArray[np.float64]]


@dataclass(frozen=True, eq=False)
class Timeline:
    """`totals` has `time_s` and TOTALS. `pairs` has PAIR_RATES, by phase and pair, and `shares`."""

    totals: Columns
    links: Columns | None
    pairs: Columns | None


def binned(samples: Samples, names: Sequence[str], most: int) -> Columns:
    """Return each bin's end as `time_s`, and the columns averaged over the time they are known."""
    stride = -(-len(samples) // most)
    bins = -(-len(samples) // stride)
    shapes = {name: (bins, *samples.column(name, 0, 0).shape[1:]) for name in names}
    sums = {name: np.zeros(shape) for name, shape in shapes.items()}
    spans = {name: np.zeros(shape) for name, shape in shapes.items()}
    ends, done = np.zeros(bins), 0
    for rows in samples.chunks():
        where = np.arange(done, done + len(rows)) // stride
        np.maximum.at(ends, where, rows["time_s"])
        for name in names:
            known_s = (~np.isnan(rows[name]).T * rows["interval_s"]).T
            np.add.at(sums[name], where, np.nan_to_num(rows[name]) * known_s)
            np.add.at(spans[name], where, known_s)
        done += len(rows)
    with np.errstate(invalid="ignore"):
        return {"time_s": ends} | {name: sums[name] / spans[name] for name in names}


def timeline_of(result: Result, per_link: bool) -> Timeline:
    """A network has a map, which takes more of each link."""
    samples, mapped = result.samples, result.scenario.network is not None
    cells = MAX_MAP_CELLS if mapped else MAX_LINK_CELLS
    link_bins = min(MAX_LINK_BINS, max(cells // len(samples.links), 1))
    links = binned(samples, LINK_COLUMNS + MAP_COLUMNS * mapped, link_bins) if per_link else None
    pairs = pair_rates(result.phases) | {"shares": pair_shares(result)} if mapped else None
    return Timeline(binned(samples, TOTALS, MAX_BINS), links, pairs)


def _listed(values: NDArray[np.float64]) -> list[Any]:
    if values.ndim > 1:
        return [_listed(row) for row in values]
    return [float(f"{value:.7g}") if np.isfinite(value) else None for value in values.tolist()]


def _band(by_seed: NDArray[np.float64]) -> dict[str, Any] | None:
    if np.isnan(by_seed).all():
        return None
    mean, margin = by_seed.mean(axis=0), half_width(by_seed) if len(by_seed) > 1 else 0.0
    return {"mean": _listed(mean), "low": _listed(mean - margin), "high": _listed(mean + margin)}


def _merged_pairs(by_seed: list[Columns]) -> dict[str, Any] | None:
    """The shares of all seeds are pooled, since a mean would hide a pair that one seed cuts off."""
    if not by_seed:
        return None
    means = {name: np.mean([pairs[name] for pairs in by_seed], axis=0) for name in PAIR_RATES}
    shares = ordered(np.concatenate([pairs["shares"] for pairs in by_seed]))
    return {name: _listed(values) for name, values in (means | {"shares": shares}).items()}


def merged(timelines: dict[int, Timeline]) -> dict[str, Any]:
    """Return one defender's entry in timelines.json, from its timelines by seed."""
    seed, first = next(iter(timelines.items()))
    links = {name: _listed(column) for name, column in (first.links or {}).items()}
    return {
        "time_s": first.totals["time_s"].tolist(),
        **{name: _band(np.array([t.totals[name] for t in timelines.values()])) for name in TOTALS},
        "links": {"seed": seed, **links} if links else None,
        "pairs": _merged_pairs([one.pairs for one in timelines.values() if one.pairs]),
    }
