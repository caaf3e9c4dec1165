"""A run's samples averaged into a bounded number of bins, small enough to send and to store."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from defender.interface import Vector
from scenarios.batch.estimates import half_width
from scenarios.results.samples import Samples

MAX_BINS = 500
MAX_LINK_BINS = 200
MAX_LINK_CELLS = 10_000
LINK_COLUMNS = ("split", "delivered_bps", "attack_sent_bps", "estimated_weight", "decoy")
MAP_COLUMNS = ("sent_bps", "dropped_bps", "up", "goodput_bps")
MAX_MAP_CELLS = 20_000

Columns = dict[str, NDArray[np.float64]]


@dataclass(frozen=True, eq=False)
class Timeline:
    time_s: Vector
    goodput_bps: Vector
    links: Columns | None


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


def timeline_of(samples: Samples, per_link: bool, mapped: bool = False) -> Timeline:
    """A network is `mapped`, which takes more of each link."""
    whole = binned(samples, ["goodput_bps"], MAX_BINS)
    cells = MAX_MAP_CELLS if mapped else MAX_LINK_CELLS
    link_bins = min(MAX_LINK_BINS, max(cells // len(samples.links), 1))
    links = binned(samples, LINK_COLUMNS + MAP_COLUMNS * mapped, link_bins) if per_link else None
    return Timeline(whole["time_s"], whole["goodput_bps"], links)


def _listed(values: NDArray[np.float64]) -> list[Any]:
    if values.ndim > 1:
        return [_listed(row) for row in values]
    return [float(f"{value:.7g}") if np.isfinite(value) else None for value in values.tolist()]


def merged(timelines: dict[int, Timeline]) -> dict[str, Any]:
    """Return one defender's entry in timelines.json, from its timelines by seed."""
    goodput_bps = np.array([timeline.goodput_bps for timeline in timelines.values()])
    mean = goodput_bps.mean(axis=0)
    margin = half_width(goodput_bps) if len(timelines) > 1 else 0.0
    band = {"mean": mean, "low": mean - margin, "high": mean + margin}
    seed, first = next(iter(timelines.items()))
    links = {name: _listed(column) for name, column in (first.links or {}).items()}
    return {
        "time_s": first.time_s.tolist(),
        "goodput_bps": {name: _listed(line) for name, line in band.items()},
        "links": {"seed": seed, **links} if links else None,
    }
