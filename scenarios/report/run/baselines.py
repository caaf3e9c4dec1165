"""What fixed splits would have delivered under the same attacks, estimated by the fluid law."""

import math
import time
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from defender.interface import Vector
from defender.policies.fixed import FixedSplit
from emulator.engine import Counter
from emulator.world import World
from scenarios.report.links import Grid
from scenarios.report.run.timeline import Timeline
from scenarios.results.result import Result
from scenarios.schema.scenario import Scenario
from scenarios.simulation.simulation import Players, Simulation

MIN_BUFFER_PACKETS = 30
MAX_DRAIN_SHARE = 0.05
MAX_CPU_S = 3.0
MAX_NETWORK_CPU_S = 20.0
_SCRIPTED = "a script's own attacker or process played in this run"
_LINK_COUNTERS = {
    "sent_bps": Counter.SENT_BYTES,
    "dropped_bps": Counter.DROPPED_BYTES,
    "attack_sent_bps": Counter.ATTACK_SENT_BYTES,
}


class NoEstimateError(Exception):
    """The message says why an estimate would mislead."""


@dataclass(frozen=True, eq=False)
class Baseline:
    """`bits[i]` is the legitimate traffic delivered by `times_s[i]`."""

    kind: str
    words: str
    times_s: Vector
    bits: Vector
    link_sums: dict[str, Grid] = field(default_factory=dict)
    """In a network, the samples' columns that a map needs, summed over time in the same way."""

    @property
    def mean_bps(self) -> float:
        return float(self.bits[-1] / self.times_s[-1])

    def link_means(self, edges_s: Vector) -> dict[str, Grid]:
        """The edges must be among `times_s`."""
        at, seconds = self.times_s.searchsorted(edges_s - 1e-9), np.diff(edges_s)[:, None]
        return {name: np.diff(sums[at], axis=0) / seconds for name, sums in self.link_sums.items()}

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


def why_packets_differ(scenario: Scenario) -> str | None:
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


def _link_means(scenario: Scenario, world: World) -> dict[str, Any]:
    """Return the links' shares of the demand and their states, which no counter holds."""
    routing, pairs_bps = scenario.routing, world.carried_pairs_bps
    assert routing is not None
    assert pairs_bps is not None
    rates_bps = routing.rates_bps(pairs_bps, world.split)
    return {"split": rates_bps @ routing.crossings / (rates_bps.sum() or 1), "up": world.up}


def hold(result: Result, timeline: Timeline, kind: str, words: str, split: Vector) -> Baseline:
    """Hold a split on the fluid engine, reading the counters far less often than a run does."""
    scenario, bits, sums = result.scenario, [0.0], defaultdict(list)
    times_s = np.array([scenario.time_after_s(stop) for stop in (0, *_stops(result, timeline))])
    fluid = scenario.model_copy(update={"engine": "fluid"})
    simulation = Simulation(fluid, Players(lambda *_: FixedSplit(split)))
    deadline = time.process_time() + (MAX_NETWORK_CPU_S if scenario.network else MAX_CPU_S)
    for before_s, time_s in pairwise(times_s.tolist()):
        arrived, counts = simulation.coast(time_s)
        bits.append(arrived)
        if scenario.network is not None:
            for name, counter in _LINK_COUNTERS.items():
                sums[name].append(8 * counts[counter])
            for name, mean in _link_means(scenario, simulation.world).items():
                sums[name].append(mean * (time_s - before_s))
        if time.process_time() > deadline:
            raise NoEstimateError("estimating them would take too long")
    link_sums = {name: np.cumsum([0 * rows[0], *rows], axis=0) for name, rows in sums.items()}
    return Baseline(kind, words, times_s, np.cumsum(bits), link_sums)


def estimate_baselines(result: Result, timeline: Timeline) -> list[Baseline]:
    """Return the equal split and, where it differs, the split by capacity.

    A split that the run itself held is left out. Raises NoEstimateError.
    """
    scenario = result.scenario
    if played_by_script(result):
        raise NoEstimateError(_SCRIPTED)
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
    if scenario.engine == "packet" and (reason := why_packets_differ(scenario)):
        raise NoEstimateError(f"the fluid law misjudges {reason}")
    return [hold(result, timeline, kind, words, split) for kind, (words, split) in splits.items()]
