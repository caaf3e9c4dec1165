"""A run's verdict: what it delivered, beside the better of the fixed splits and the optimum."""

import re
from collections.abc import Sequence

import numpy as np

from defender.config.units import counted, show_rate
from emulator.links import QUEUES
from scenarios.report.page import Tone, Verdict
from scenarios.report.run.baselines import Baseline, settled_windows
from scenarios.report.run.timeline import Timeline
from scenarios.results.result import Result

Relation = tuple[str, Tone]

TIE = 0.02
"""A fluid estimate is not trusted to tell differences smaller than this share."""
_FULL_LINKS = 4


def _against(goodput_bps: float, low_bps: float, high_bps: float, doubt_bps: float) -> Relation:
    """A gain is counted from the top of the rival's range."""
    doubt_bps = max(TIE * high_bps, doubt_bps)
    if goodput_bps < low_bps - doubt_bps:
        return f"{1 - goodput_bps / low_bps:.0%} less than", "bad"
    if goodput_bps <= high_bps + doubt_bps:
        return "about the same as", "even"
    if goodput_bps > 10 * high_bps:
        return "far more than", "good"
    return f"{goodput_bps / high_bps - 1:.0%} more than", "good"


def _noise_bps(timeline: Timeline, rival: Baseline) -> float:
    """Return two standard errors of the mean gap, judged by how it jumps from step to step."""
    gaps = timeline.means["goodput_bps"] - rival.goodput_bps(timeline.edges_s)
    return float(2 * np.sqrt((np.diff(gaps) ** 2).sum() / 2) / len(gaps))


def _gaps_bps(result: Result, flood_first: bool) -> float:
    """Return how far packets can stray from the fluid law where the flood goes first, or not.

    At full load, a Poisson queue of K packets both idles and overflows about 1/2K of the time.
    """
    links = result.scenario.links if result.scenario.engine == "packet" else ()
    chosen = (link for link in links if (QUEUES[link.queue] == 0) == flood_first)
    gaps_bps = [link.capacity_bps / (2 * link.buffer_packets) for link in chosen]
    # In a network only a few links are ever full.
    return sum(gaps_bps if result.scenario.network is None else sorted(gaps_bps)[-_FULL_LINKS:])


def _demand_bps(timeline: Timeline) -> float:
    return np.average(timeline.means["demand_bps"], weights=np.diff(timeline.edges_s))


def _beside(result: Result, timeline: Timeline, rival: Baseline) -> Relation:
    """Traffic slips through the gaps of a flood that goes first, which the law does not count."""
    low_bps, demand_bps = rival.mean_bps, _demand_bps(timeline)
    high_bps = float(np.fmin(low_bps + _gaps_bps(result, flood_first=True), demand_bps))
    doubt_bps = _noise_bps(timeline, rival) + _gaps_bps(result, flood_first=False)
    relation, tone = _against(result.summary["goodput_bps"], low_bps, high_bps, doubt_bps)
    span = " to ".join(dict.fromkeys(map(show_rate, (low_bps, high_bps))))
    span = re.sub(r" (\S+)( to \S+ \1)$", r"\2", span)
    return f"{relation} {rival.words} (estimated at {span})", tone


def _settled(result: Result, rival: Baseline | None) -> str:
    settled = result.phases[-1]["settled"]
    text = "In the last quarter" + (" of the last phase" if len(result.phases) > 1 else "")
    text += f" it delivered {show_rate(settled['goodput_bps'])}"
    if settled["optimum_share"] is not None:
        text += f", {settled['optimum_share']:.1%} of the optimum"
    if rival is not None:
        *_, window = settled_windows(result)
        (rival_bps,) = rival.goodput_bps(window.edges_s(result.scenario))
        text += f", against an estimated {show_rate(rival_bps)} for {rival.words}"
    return text + "."


def _losses(result: Result, timeline: Timeline, rival: Baseline) -> str:
    """An attack touches little of a network's traffic, so the loss says more than the gain."""
    demand_bps = _demand_bps(timeline)
    if result.scenario.network is None or not rival.mean_bps < 0.999 * demand_bps:
        return ""
    ours = max(1 - result.summary["goodput_bps"] / demand_bps, 0)
    theirs = 1 - rival.mean_bps / demand_bps
    return f"It lost {ours:.1%} of the demand, against {theirs:.1%}. "


def judge(result: Result, timeline: Timeline, baselines: Sequence[Baseline]) -> Verdict:
    """The headline covers the whole run, so the time spent learning counts against the defender."""
    goodput_bps = result.summary["goodput_bps"]
    headline = f"The {result.summary['defender']} defender delivered {show_rate(goodput_bps)}"
    rival = max(baselines, key=lambda baseline: baseline.bits[-1], default=None)
    detail = _settled(result, rival)
    tone: Tone = "even"
    if rival is not None:
        relation, tone = _beside(result, timeline, rival)
        headline += f", {relation}"
        detail = _losses(result, timeline, rival) + detail
    if result.misses:
        missed = counted(len(result.misses), "expectation")
        return Verdict(f"The run missed {missed}.", f"{headline}. {detail}", "bad")
    if result.scenario.expect and result.summary["complete"]:
        detail += " Every expectation was met."
    return Verdict(f"{headline}.", detail, tone)
