"""What fixed splits would have delivered under the same attacks, estimated by the fluid law."""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from defender.interface import Vector
from defender.policies.fixed import FixedSplit
from scenarios.report.run.timeline import Timeline
from scenarios.results.result import Result
from scenarios.schema.scenario import Scenario
from scenarios.simulation.simulation import Players, Simulation

MIN_BUFFER_PACKETS = 30
MAX_DRAIN_SHARE = 0.05
MAX_CPU_S = 3.0


class NoEstimateError(Exception):
    """The message says why an estimate would mislead."""


@dataclass(frozen=True, eq=False)
class Baseline:
    """`bits[i]` is the legitimate traffic delivered by `times_s[i]`."""

    kind: str
    words: str
    times_s: Vector
    bits: Vector

    def goodput_bps(self, edges_s: Vector) -> Vector:
        """Return the mean goodput between each of these times and the next."""
        return np.diff(np.interp(edges_s, self.times_s, self.bits)) / np.diff(edges_s)


class Window(NamedTuple):
    """The samples from `first` up to `stop`."""

    first: int
    stop: int

    def edges_s(self, scenario: Scenario) -> Vector:
        return np.array([scenario.time_after_s(self.first), scenario.time_after_s(self.stop)])


def settled_windows(result: Result) -> Iterator[Window]:
    """Yield the last quarter of each phase that was reached."""
    for phase in result.scenario.phases[: len(result.phases)]:
        yield Window(*phase.settled(len(result.samples)))


def _steadiest_s(scenario: Scenario) -> float:
    """Return the shortest time for which an attack is meant to stand still."""
    times_s: list[float | None] = [
        (phase.stop - phase.first) * scenario.sample_interval_s for phase in scenario.phases
    ]
    for attack in scenario.attacks:
        times_s += [getattr(attack, key, None) for key in ("period_s", "feign_s", "strike_s")]
        if attack.kind == "random" and not getattr(attack, "period_s", None):
            times_s.append(scenario.sample_interval_s)
    return min(filter(None, times_s))


def _why_packets_differ(scenario: Scenario) -> str | None:
    """The loss law holds for Poisson streams, in queues that are neither tiny nor slow to drain."""
    shape, attacks = scenario.traffic.shape(), scenario.attacks
    bots = any(getattr(a, key, None) for a in attacks for key in ("tcp_flows", "bot_rate_bps"))
    if shape.kind == "tcp" or bots:
        return "TCP"
    if shape.kind != "poisson" or any(getattr(a, "arrivals", None) == "cbr" for a in attacks):
        return "bursts and evenly spaced packets"
    if min(link.buffer_packets for link in scenario.links) < MIN_BUFFER_PACKETS:
        return "buffers this small"
    packet_bits = 8 * max(shape.packet_bytes)
    drains_s = [link.buffer_packets * packet_bits / link.capacity_bps for link in scenario.links]
    drain_s = max(drains_s) if scenario.network is None else np.median(drains_s)
    if drain_s > MAX_DRAIN_SHARE * _steadiest_s(scenario):
        return "queues that drain slowly for the pace of the attack"
    return None


def played_by_script(result: Result) -> bool:
    """Return whether a user's own attacker or process played, which no file describes."""
    own_attacker = any(phase["attack"] == "custom" for phase in result.phases)
    return own_attacker or result.summary["own_processes"]


def _stops(result: Result, timeline: Timeline) -> list[int]:
    """Return the samples after which to look: those of the chart, and a router's after a fault."""
    scenario, stops = result.scenario, set(timeline.stops.tolist())
    stops.update(edge for window in settled_windows(result) for edge in window)
    for time_s in (edge for fault in scenario.faults for edge in (fault.start_s, fault.end_s)):
        stops.add(math.ceil((time_s or 0) / scenario.sample_interval_s - 1e-9))
    return sorted(stop for stop in stops if 0 < stop <= len(result.samples))


def _delivered_bits(scenario: Scenario, split: Vector, times_s: Vector) -> Vector:
    """Hold a split on the fluid engine, reading the counters far less often than a run does."""
    fluid = scenario.model_copy(update={"engine": "fluid"})
    simulation = Simulation(fluid, Players(lambda *_: FixedSplit(split)))
    deadline, bits = time.process_time() + MAX_CPU_S, [0.0]
    for time_s in times_s[1:].tolist():
        bits.append(simulation.coast(time_s))
        if time.process_time() > deadline:
            raise NoEstimateError("estimating them would take too long")
    return np.cumsum(bits)


def estimate_baselines(result: Result, timeline: Timeline) -> list[Baseline]:
    """Return the equal split and, where it differs, the split by capacity.

    A split that the run itself held is left out. Raises NoEstimateError.
    """
    scenario = result.scenario
    if played_by_script(result):
        raise NoEstimateError("a script's own attacker or process played in this run")
    capacity_bps = np.array([link.capacity_bps for link in scenario.links])
    splits = {"ecmp": ("an equal split", np.ones(len(capacity_bps)))}
    if scenario.routing is not None:
        splits = {"ecmp": ("the ordinary routing", scenario.routing.home)}
    elif np.ptp(capacity_bps):
        splits["wcmp"] = ("a split by capacity", capacity_bps)
    own = result.summary["defender"]
    splits.pop("ecmp" if own == "wcmp" and not np.ptp(capacity_bps) else own, None)
    if len(capacity_bps) == 1 or not splits:
        return []
    if scenario.engine == "packet" and (reason := _why_packets_differ(scenario)):
        raise NoEstimateError(f"the fluid law misjudges {reason}")
    times_s = np.array([scenario.time_after_s(stop) for stop in (0, *_stops(result, timeline))])
    return [
        Baseline(kind, words, times_s, _delivered_bits(scenario, s, times_s))
        for kind, (words, s) in splits.items()
    ]
