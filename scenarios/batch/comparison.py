"""A finished comparison of defenders: its figures, its verdict and its folder."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np

from defender.config.units import show_rate
from scenarios.batch.estimates import Estimate, estimate, estimates, gain, is_clear, won_over_seeds
from scenarios.batch.stored import Judged, read_summary
from scenarios.batch.table import TABLE, read_table
from scenarios.results import folder as files
from scenarios.results.measures import MEASURES, Row, rows_of, under_attack
from scenarios.results.shown import Shown
from scenarios.results.words import show_share, won_text
from scenarios.schema.files import load

VERSION = 2
SUMMARY = "comparison.json"
TIMELINES = "timelines.json"
FILES = (TABLE, SUMMARY, TIMELINES, "sweep.json", *files.RUN_FILES)

EQUAL_SPLIT = "ecmp"
SHARES = ("delivered_share", "victim_share", "undefended_share")

Runs = Mapping[int, Mapping[str, Any]]
"""One defender's summaries, by seed."""


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Judged, Shown):
    """`summary` is what comparison.json holds, and `timelines` what timelines.json does."""

    timelines: dict[str, Any]
    folder: Path | None = None
    played: list[Row] | None = None

    @property
    def defenders(self) -> dict[str, dict[str, Any]]:
        """Each defender's figures, by its name."""
        return {entry["name"]: entry for entry in self.summary["defenders"]}

    @cached_property
    def rows(self) -> list[Row]:
        """What runs.csv holds."""
        if self.played is None and self.folder is not None:
            return read_table(self.folder / TABLE)
        return self.played or []

    def __repr__(self) -> str:
        return f"<Comparison of {', '.join(self.defenders)} on {self.summary['scenario']}>"


def _upgraded(summary: dict[str, Any]) -> dict[str, Any]:
    """Give the summary of an earlier release the later figures, as unknown."""
    unknown = estimate([])
    of_phase = dict.fromkeys(MEASURES, unknown) | {"never_recovered": 0}
    defenders = [
        dict.fromkeys((*SHARES, "won_back"), unknown)
        | entry
        | {"phases": [of_phase | phase for phase in entry["phases"]]}
        for entry in summary["defenders"]
    ]
    return {"victims": [], "undefended": None} | summary | {"defenders": defenders}


def open_comparison(folder: str | os.PathLike[str]) -> Comparison:
    """Read a comparison's folder back."""
    folder = Path(folder)
    keys = {"scenario", "seeds", "defenders", "verdict", "failures"}
    summary = _upgraded(read_summary(folder / SUMMARY, VERSION, keys, "compare"))
    timelines = files.read_json(folder / TIMELINES, VERSION)
    return Comparison(load(folder / files.SCENARIO), summary, timelines, folder)


def _judged(summary: Mapping[str, Any], undefended: Mapping[str, Any] | None) -> dict[str, Any]:
    rows = rows_of(summary, undefended)
    return {**summary, "rows": rows, **under_attack(rows)}


def _by_seed(runs: Runs, key: str) -> dict[int, float]:
    return {seed: summary[key] for seed, summary in runs.items()}


def _phase(index: int, runs: Runs, baseline: Runs) -> dict[str, Any]:
    def settled(of: Runs) -> dict[int, float]:
        return {seed: of[seed]["phases"][index]["settled"]["goodput_bps"] for seed in of}

    phases = [summary["phases"][index] for summary in runs.values()]
    return {
        **{key: phases[0][key] for key in ("start_s", "end_s", "attack")},
        **estimates([summary["rows"][index] for summary in runs.values()]),
        "gain": gain(settled(runs), settled(baseline)),
        "split": np.mean([phase["settled"]["split"] for phase in phases], axis=0).tolist(),
        "belief": phases[0]["belief"],
    }


def _figures(name: str, runs: Runs, baseline: Runs) -> dict[str, Any]:
    phases = len(next(iter(runs.values()))["phases"])
    return {
        "name": name,
        "runs": len(runs),
        "missed": sum(bool(summary["misses"]) for summary in runs.values()),
        **{key: estimate([*_by_seed(runs, key).values()]) for key in ("goodput_bps", *SHARES)},
        "won_back": won_over_seeds([*runs.values()]),
        "gain": gain(_by_seed(runs, "goodput_bps"), _by_seed(baseline, "goodput_bps")),
        "phases": [_phase(index, runs, baseline) for index in range(phases)],
    }


def _margin(difference: Estimate, unit: str) -> str:
    mean, low, high = difference["mean"] or 0.0, difference["low"], difference["high"]
    text = f"{100 * abs(mean):.1f}{unit}"
    if low is None or high is None:
        return f"{text} (one seed, so no confidence interval)"
    least, most = sorted((100 * abs(low), 100 * abs(high)))
    return f"{text} (95% confidence: {least:.1f}{unit} to {most:.1f}{unit})"


def _against(ours: dict[int, float], rival: str, theirs: dict[int, float], shares: bool) -> str:
    """Shares differ by percentage points, and rates by per cent."""
    if not ours.keys() & theirs.keys():
        return f"It shares no finished seed with {rival}."
    if any(ours.values()) and not any(theirs.values()):
        return f"It beats {rival}, which delivers nothing."
    over = gain(ours, theirs, level=1.0 if shares else None)
    if not is_clear(over):
        return f"It does not differ clearly from {rival}."
    verb = "beats" if (over["mean"] or 0) > 0 else "trails"
    return f"It {verb} {rival} by {_margin(over, ' points' if shares else '%')}."


def verdict(runs: Mapping[str, Runs], baseline: str | None, titles: Mapping[str, str]) -> str:
    """Hold the first defender against the baseline, and against the best of the others."""
    if baseline is None:
        return "No run finished."
    every = [run for by_seed in runs.values() for run in by_seed.values()]
    victims = all(run["victim_share"] is not None for run in every)
    scores = {
        name: _by_seed(runs[name], "victim_share" if victims else "goodput_bps") for name in runs
    }
    means = {name: fmean(scores[name].values()) for name in runs}
    first, *others = sorted(runs, key=lambda name: name == baseline)
    if victims:
        opening = f"{first} delivers {show_share(means[first])} of the victims' traffic"
    else:
        opening = f"{first} delivers {show_rate(means[first])} over the whole run"
    sentences = [f"{opening}{won_text(won_over_seeds([*runs[first].values()])['mean'])}."]
    if others:
        # Of two that differ only by rounding, the baseline is the one to name.
        best = max(others, key=lambda name: means[name] * (1 + 1e-9 * (name == baseline)))
        for name in dict.fromkeys((baseline, best)):
            sentences.append(_against(scores[first], titles.get(name, name), scores[name], victims))
    return " ".join(sentences)


def baseline_among(names: list[str]) -> str | None:
    return EQUAL_SPLIT if EQUAL_SPLIT in names else next(reversed(names), None)


def judge(
    summaries: Mapping[str, Runs], undefended: Runs, titles: Mapping[str, str]
) -> dict[str, Any]:
    """Return the baseline, the verdict and the figures, given the runs with no defence by seed."""
    runs = {
        name: {seed: _judged(summary, undefended.get(seed)) for seed, summary in by_seed.items()}
        for name, by_seed in summaries.items()
    }
    baseline = baseline_among([*runs])
    reference = {} if baseline is None else runs[baseline]
    return {
        "baseline": baseline,
        "verdict": verdict(runs, baseline, titles),
        "defenders": [_figures(name, runs[name], reference) for name in runs],
    }
