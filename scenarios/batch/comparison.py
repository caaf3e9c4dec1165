"""A finished comparison of defenders: its figures, its verdict and its folder."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from defender.config.units import show_rate
from scenarios.batch.estimates import estimate, gain
from scenarios.batch.stored import Judged, read_summary
from scenarios.batch.table import TABLE, estimates, measures
from scenarios.results import folder as files
from scenarios.schema.files import load

VERSION = 1
SUMMARY = "comparison.json"
TIMELINES = "timelines.json"
FILES = (TABLE, SUMMARY, TIMELINES, "sweep.json", *files.RUN_FILES)

EQUAL_SPLIT = "ecmp"
NOTICEABLE_GAIN = 0.001

Runs = Mapping[int, Mapping[str, Any]]
"""One defender's summaries, by seed."""


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Judged):
    """`summary` is what comparison.json holds, and `timelines` what timelines.json does."""

    timelines: dict[str, Any]
    folder: Path | None = None

    @property
    def defenders(self) -> dict[str, dict[str, Any]]:
        """Each defender's figures, by its name."""
        return {entry["name"]: entry for entry in self.summary["defenders"]}

    def __repr__(self) -> str:
        return f"<Comparison of {', '.join(self.defenders)} on {self.summary['scenario']}>"


def open_comparison(folder: str | os.PathLike[str]) -> Comparison:
    """Read a comparison's folder back."""
    folder = Path(folder)
    keys = {"scenario", "seeds", "defenders", "verdict", "failures"}
    summary = read_summary(folder / SUMMARY, VERSION, keys, "compare")
    timelines = files.read_json(folder / TIMELINES, VERSION)
    return Comparison(load(folder / files.SCENARIO), summary, timelines, folder)


def _goodput(runs: Runs) -> dict[int, float]:
    return {seed: summary["goodput_bps"] for seed, summary in runs.items()}


def _phase(index: int, runs: Runs, baseline: Runs) -> dict[str, Any]:
    def settled(of: Runs) -> dict[int, float]:
        return {seed: of[seed]["phases"][index]["settled"]["goodput_bps"] for seed in of}

    phases = [summary["phases"][index] for summary in runs.values()]
    return {
        **{key: phases[0][key] for key in ("start_s", "end_s", "attack")},
        **estimates([measures(phase) for phase in phases]),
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
        "goodput_bps": estimate([*_goodput(runs).values()]),
        "gain": gain(_goodput(runs), _goodput(baseline)),
        "phases": [_phase(index, runs, baseline) for index in range(phases)],
    }


def _margin(mean: float, low: float | None, high: float | None) -> str:
    if low is None or high is None:
        return f"{abs(mean):.1%} (one seed, so no confidence interval)"
    least, most = sorted((abs(low), abs(high)))
    return f"{abs(mean):.1%} (95% confidence: {least:.1%} to {most:.1%})"


def _against(ours: dict[int, float], name: str, theirs: dict[int, float]) -> str:
    rival = f"an equal split ({name})" if name == EQUAL_SPLIT else name
    if not ours.keys() & theirs.keys():
        return f"It shares no finished seed with {rival}."
    if any(ours.values()) and not any(theirs.values()):
        return f"It beats {rival}, which delivers nothing."
    over = gain(ours, theirs)
    mean, low, high = over["mean"] or 0.0, over["low"], over["high"]
    if abs(mean) < NOTICEABLE_GAIN or (low is not None and high is not None and low <= 0 <= high):
        return f"It does not differ clearly from {rival}."
    return f"It {'beats' if mean > 0 else 'trails'} {rival} by {_margin(mean, low, high)}."


def verdict(runs: Mapping[str, Runs], baseline: str | None) -> str:
    """Hold the first defender against the baseline, and against the best of the others."""
    if baseline is None:
        return "No run finished."
    goodput = {name: _goodput(runs[name]) for name in runs}
    means = {name: float(np.mean([*goodput[name].values()])) for name in runs}
    first, *others = sorted(runs, key=lambda name: name == baseline)
    sentences = [f"{first} delivers {show_rate(means[first])} over the whole run."]
    if others:
        # Of two that differ only by rounding, the baseline is the one to name.
        best = max(others, key=lambda name: means[name] * (1 + 1e-9 * (name == baseline)))
        rivals = dict.fromkeys((baseline, best))
        sentences += [_against(goodput[first], name, goodput[name]) for name in rivals]
    return " ".join(sentences)


def judge(runs: Mapping[str, Runs]) -> dict[str, Any]:
    """Return the baseline (an equal split, or else the last), the verdict and the figures."""
    baseline = EQUAL_SPLIT if EQUAL_SPLIT in runs else next(reversed([*runs]), None)
    reference = {} if baseline is None else runs[baseline]
    return {
        "baseline": baseline,
        "verdict": verdict(runs, baseline),
        "defenders": [_figures(name, runs[name], reference) for name in runs],
    }
