"""summary.json: what a run achieved, phase by phase."""

import dataclasses
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from defender.interface import Belief, Vector
from emulator.flows import Completions
from emulator.links import LossLaw
from scenarios.results.bounds import Best, best_in_network
from scenarios.results.flows import NO_FLOWS, flow_figures
from scenarios.results.pairs import Tally
from scenarios.results.recovery import recovery_s
from scenarios.results.samples import Samples
from scenarios.results.statistics import (
    EVERYONE,
    VICTIMS,
    aggregate,
    is_steady,
    leading_flow,
    lost_seconds,
    percentile,
    worst_share,
)
from scenarios.results.users import USER_FIGURES, user_figures
from scenarios.schema.cautions import cautions
from scenarios.schema.scenario import Phase, Scenario

VERSION = 3
_FAR_ABOVE = 1.1
_USERS_JITTER = 0.2  # of the demand, which users move a little in every sample


@dataclass(frozen=True, eq=False)
class PhaseEnd:
    """What is known at the end of a phase and is not in the samples."""

    belief: Belief
    delays_s: Vector
    delay_counts: Vector
    tallies: tuple[Tally, Tally] | None = None
    """In a network, those of the whole phase and of its last quarter."""
    completions: Sequence[Completions] = ()
    """Of the short flows that started in the phase. These are known only when the run ends."""


@dataclass(frozen=True)
class Cast:
    """Who played. A user's own attacker or process leaves the scenario's optimum undefined."""

    defender: str
    own_attacker: bool = False
    own_processes: bool = False


def _plain(value: Any) -> Any:
    """Return `value` as JSON can hold it, with null for a number that is not finite."""
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, str):
        return value
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return _plain(value.tolist()) if isinstance(value, np.ndarray | np.generic) else value


def _loss(totals: dict[str, Any], sent_bps: float, tcp: bool) -> float:
    """TCP holds back what cannot get through, so its drops alone would hide a blackout."""
    limited_bps = np.nan_to_num(totals["limited_bps"])
    offered_bps = sent_bps + limited_bps
    dropped = (totals["dropped_bps"].sum() + limited_bps) / offered_bps if offered_bps else 0.0
    if not tcp or totals["demand_bps"] == 0:
        return dropped
    if math.isnan(totals["demand_bps"]):  # bulk TCP wants whatever it can get
        return dropped if totals["goodput_bps"] else 1.0
    return max(dropped, 1 - totals["goodput_bps"] / totals["demand_bps"])


def _traffic(scenario: Scenario, totals: dict[str, Any], tally: Tally | None) -> dict[str, Any]:
    """A network's links count a packet at every hop, so there the ends of the routes count."""
    dropped_bps = totals["dropped_bps"].sum()
    sent_bps, attack_bps = totals["sent_bps"].sum(), totals["attack_delivered_bps"].sum()
    if tally is not None:
        sent_bps, attack_bps = totals["goodput_bps"] + dropped_bps, tally.attack_arrived_bps
    return {
        "goodput_bps": totals["goodput_bps"],
        "demand_bps": totals["demand_bps"],
        "attack_delivered_bps": attack_bps,
        "loss": _loss(totals, sent_bps, scenario.shape.kind == "tcp"),
        "delay_s": totals["delay_s"],
        "traffic_moved": totals["traffic_moved"],
        "moved_flows": round(totals["moved_flows"]),
        "reordered_packets": round(totals["reordered_packets"]),
        **({"pairs": tally.pairs()} if tally else {}),
    }


def _belief(belief: Belief, links: Sequence[str]) -> dict[str, Any]:
    told = {field.name: getattr(belief, field.name) for field in dataclasses.fields(belief)}
    if belief.decoys is not None:
        told["decoys"] = [links[index] for index in np.flatnonzero(belief.decoys).tolist()]
    told["reason"] = belief.reason or None
    return {key: value for key, value in told.items() if value is not None}


def _optimum_bps(scenario: Scenario, phase: Phase, demand_bps: float) -> float | None:
    shape = scenario.shape
    law = LossLaw.of(scenario.links, backs_off=shape.kind == "tcp")
    if 0 < shape.flows < len(scenario.links):
        return None
    # In a shared queue real TCP wins back part of a flood, so the fluid law is no bound on it.
    shared = LossLaw.of(scenario.links).proportional.any()
    if shape.kind == "tcp" and scenario.engine == "packet" and shared and phase.attack.peak_bps():
        return None
    if math.isnan(demand_bps):  # bulk TCP takes all that it can get
        demand_bps = float(law.capacity_bps.sum())
    return phase.attack.optimum_bps(law, demand_bps)


def _network(settled: dict[str, Any], utilisation: Vector, best: Best) -> dict[str, Any]:
    sent_bps = settled["sent_bps"]
    loss = np.divide(settled["dropped_bps"], sent_bps, np.zeros(len(sent_bps)), where=sent_bps > 0)
    return {
        "loss_free_bps": best.loss_free_bps,
        "link_utilisation": utilisation,
        "link_loss": loss,
    }


def _events(
    scenario: Scenario, phase: Phase, samples: Samples, whole: dict[str, Any], last: dict[str, Any]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the figures that a total or a mean would hide, for a phase and its last quarter."""
    span = samples, phase.first, min(phase.stop, len(samples))
    capacity_bps = np.array([link.capacity_bps for link in scenario.links])
    of_whole, of_last = (
        {name: totals[name] for name in VICTIMS}
        | {"peak_utilisation": (totals["peak_bps"] / capacity_bps).max()}
        for totals in (whole, last)
    )
    jitter = _USERS_JITTER if scenario.traffic.users else 0.0
    for name, flow in (("lost_s", EVERYONE), ("victim_lost_s", VICTIMS)):
        if scenario.shape.flow_sizes is None:
            of_whole[name] = lost_seconds(*span, flow, jitter)
        else:  # a sample's own share says little, since a large flow is all offered in one
            share = whole[flow.goodput] / whole[flow.demand] if whole[flow.demand] else 1.0
            of_whole[name] = np.maximum(1 - share, 0) * whole["interval_s"]
    of_whole |= {
        "worst_share": worst_share(*span, leading_flow(whole)),
        "link_peak_utilisation": whole["peak_bps"] / capacity_bps,
    }
    return of_whole, of_last | {name: last[name] for name in ("lowest_split", "highest_split")}


def _users(scenario: Scenario, samples: Samples, first: int, stop: int) -> dict[str, Any]:
    if scenario.traffic.users is None:
        return dict.fromkeys(USER_FIGURES)
    return user_figures(samples, first, stop)


def _phase(
    scenario: Scenario, phase: Phase, end: PhaseEnd, samples: Samples, cast: Cast
) -> dict[str, Any]:
    first, (settles, stop) = phase.first, phase.settled(len(samples))
    whole, settled = aggregate(samples, first, stop), aggregate(samples, settles, stop)
    events, settled_events = _events(scenario, phase, samples, whole, settled)
    whole_tally, settled_tally = end.tallies or (None, None)
    best = Best()
    if not (cast.own_attacker or cast.own_processes) and is_steady(samples, settles, stop):
        if settled_tally is None:
            demand_bps = samples.column("demand_bps", settles, settles + 1)[0]
            best = Best(_optimum_bps(scenario, phase, float(demand_bps)))
        else:
            best = best_in_network(scenario, phase.attack, settled_tally.pairs_bps)
    optimum_bps = best.optimum_bps
    capacity_bps = np.array([link.capacity_bps for link in scenario.links])
    utilisation = (settled["sent_bps"] + settled["attack_sent_bps"]) / capacity_bps
    return {
        "start_s": phase.attack.start_s,
        "end_s": samples.column("time_s", stop - 1, stop)[0],
        "attack": "custom" if cast.own_attacker else phase.attack.kind,
        **_traffic(scenario, whole, whole_tally),
        **events,
        **_users(scenario, samples, first, stop),
        **{
            f"p{rank}_delay_s": percentile(end.delays_s, end.delay_counts, rank / 100)
            for rank in (50, 95, 99)
        },
        **flow_figures(scenario.shape.flow_sizes, end.completions),
        "recovery_s": recovery_s(scenario, phase, samples, whole, settled),
        "settled": {
            **_traffic(scenario, settled, settled_tally),
            **settled_events,
            **_users(scenario, samples, settles, stop),
            "median_goodput_bps": np.median(samples.column("goodput_bps", settles, stop)),
            "split": settled["split"],
            "optimum_bps": optimum_bps,
            "optimum_share": settled["goodput_bps"] / optimum_bps if optimum_bps else None,
            "max_utilisation": utilisation.max(),
            **(_network(settled, utilisation, best) if settled_tally else {}),
        },
        "belief": _belief(end.belief, samples.links),
    }


def beyond_the_optimum(phases: Sequence[dict[str, Any]]) -> Iterator[str]:
    """Yield an explanation for each phase whose goodput is far above the optimum."""
    for index, phase in enumerate(phases):
        share = phase["settled"]["optimum_share"] or 0
        if phase["attack"] == "best-response" and share > _FAR_ABOVE:
            yield (
                f"phase {index} is at {share:.0%} of the optimum, which holds for a steady split "
                "without buffers; buffers can absorb a flood that a moving split keeps moving"
            )


def summarise(
    scenario: Scenario, samples: Samples, ends: Sequence[PhaseEnd], cast: Cast
) -> dict[str, Any]:
    """Return the summary. It holds no wall-clock time, so the same seed gives the same one."""
    count = len(samples)
    whole: dict[str, Any]
    whole = aggregate(samples, 0, count) if count else {"packets": 0, "goodput_bps": None}
    phases = [
        _phase(scenario, phase, end, samples, cast)
        for phase, end in zip(scenario.phases, ends, strict=False)
        if phase.first < count
    ]
    hops = [end.tallies[0].packet_hops for end in ends if end.tallies]
    return _plain(
        {
            "version": VERSION,
            "scenario": scenario.name,
            "defender": cast.defender,
            "own_processes": cast.own_processes,
            "engine": scenario.engine,
            "seed": scenario.seed,
            "links": samples.links,
            "victims": () if scenario.victim_pairs is None else scenario.victim_nodes,
            "complete": count == scenario.sample_count,
            "samples": count,
            "packets": round(whole["packets"]),
            "packet_hops": round(sum(hops) if hops else whole["packets"]),
            "goodput_bps": whole["goodput_bps"],
            "warnings": [*cautions(scenario), *beyond_the_optimum(phases)],
            "phases": phases,
        }
    )


def _with_events(summary: dict[str, Any], scenario: Scenario, samples: Samples) -> dict[str, Any]:
    phases = []
    for stored, phase in zip(summary["phases"], scenario.phases, strict=False):
        settles, stop = phase.settled(len(samples))
        totals = aggregate(samples, phase.first, stop), aggregate(samples, settles, stop)
        events, settled_events = _plain(_events(scenario, phase, samples, *totals))
        phases.append(stored | events | {"settled": stored.get("settled", {}) | settled_events})
    return summary | {"victims": [], "phases": phases}


def upgraded(summary: dict[str, Any], scenario: Scenario, samples: Samples) -> dict[str, Any]:
    """Add to an earlier summary what its samples can tell. Its own figures stay as they are."""
    if summary["version"] < 2:
        summary = _with_events(summary, scenario, samples)
    if summary["version"] < 3:
        unknown = dict.fromkeys(USER_FIGURES)
        phases = [
            p | unknown | NO_FLOWS | {"settled": p.get("settled", {}) | unknown}
            for p in summary["phases"]
        ]
        summary = summary | {"phases": phases}
    return summary
