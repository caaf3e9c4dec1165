"""How long after a flood begins the traffic is back, as far as one run alone can tell."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from scenarios.results.measures import NOTHING_WON, won_back
from scenarios.results.samples import Samples
from scenarios.results.statistics import Flow, aggregate, leading_flow
from scenarios.schema.scenario import Phase, Scenario

RECOVERED_SHARE = 0.95
RECOVERY_WINDOW_SAMPLES = 10
_MAX_RECOVERY_POINTS = 100_000


def _first_flooded(samples: Samples, first: int, stop: int) -> int:
    """Return the first sample with a flood, which in a trace can be late; else `first`."""
    at = first
    for rows in samples.chunks(first, stop):
        if (flooded := rows["attack_sent_bps"].any(axis=1)).any():
            return at + int(flooded.argmax())
        at += len(rows)
    return first


def _recovery_samples(
    samples: Samples, first: int, stop: int, settled: Mapping[str, Any], flow: Flow
) -> int:
    """Return how many samples pass before goodput reaches 95% of its settled level and stays.

    It has reached it when both the next ten samples and all that remain average that much.
    The level is a share of the demand, so that a later rise in demand is no slow recovery.
    """
    stride = math.ceil((stop - first) / _MAX_RECOVERY_POINTS)
    surplus = np.zeros(math.ceil((stop - first) / stride))
    done = 0
    for rows in samples.chunks(first, stop):
        points = np.arange(done, done + len(rows)) // stride
        scale = rows[flow.demand] / settled[flow.demand] if settled[flow.demand] > 0 else 1
        level_bps = RECOVERED_SHARE * settled[flow.goodput] * scale
        np.add.at(surplus, points, rows[flow.goodput] - level_bps)
        done += len(rows)
    remaining = np.cumsum(surplus[::-1])[::-1]
    window = math.ceil(RECOVERY_WINDOW_SAMPLES / stride)
    ahead = remaining - np.append(remaining, np.zeros(window))[window:]
    return int(np.argmax((surplus >= 0) & (ahead >= 0) & (remaining >= 0))) * stride


def _share(totals: Mapping[str, Any], flow: Flow) -> float | None:
    return totals[flow.goodput] / totals[flow.demand] if totals[flow.demand] > 0 else None


def _is_short(settled: Mapping[str, Any], flow: Flow, tcp: bool) -> bool:
    wanted_bps, got_bps = settled[flow.demand], settled[flow.goodput]
    if math.isnan(wanted_bps):  # bulk TCP wants whatever a flood takes
        return not got_bps or settled["attack_sent_bps"].any()
    missing_bps = wanted_bps - got_bps
    if not tcp:  # packets that chance did not send are not missed
        lost_bps = settled["dropped_bps"].sum() + np.nan_to_num(settled["limited_bps"])
        missing_bps = min(missing_bps, lost_bps)
    return missing_bps > (1 - RECOVERED_SHARE) * wanted_bps


def recovery_s(
    scenario: Scenario,
    phase: Phase,
    samples: Samples,
    whole: Mapping[str, Any],
    settled: Mapping[str, Any],
) -> float | None:
    """Return None, for never, if the phase ends well short and no action has brought goodput up."""
    flow, stop = leading_flow(whole), min(phase.stop, len(samples))
    onset = _first_flooded(samples, phase.first, stop)
    count = _recovery_samples(samples, onset, stop, settled, flow)
    won = won_back(_share(settled, flow), _share(aggregate(samples, onset, onset + 1), flow))
    rose = settled[flow.goodput] > 0 and (count > 0 or (won or 0) >= NOTHING_WON)
    actions = "traffic_moved", "bots_demoted", "limited_bps"
    acted = any((samples.column(name, phase.first, stop) > 0).any() for name in actions)
    if _is_short(settled, flow, scenario.shape.kind == "tcp") and not (rose and acted):
        return None
    return round(count * scenario.sample_interval_s, 9)
