"""From the engine's counters to what the agent and the metrics get to see."""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from defender.interface import Mask, Measurement, Sources, Vector
from defender.metrics.reading import Bytes, Reading
from emulator.disguise import Hidden
from emulator.engine import Counter, RouteCounter
from emulator.users import Sessions
from scenarios.results.pairs import Counts
from scenarios.results.recorder import Sample
from scenarios.results.users import UserTotals
from scenarios.schema.scenario import Scenario

# Plain integers index an array faster than enum members do.
_SENT, _DELIVERED = int(Counter.SENT_BYTES), int(Counter.DELIVERED_BYTES)
_OTHER, _PACKETS = int(Counter.ATTACK_SENT_BYTES), int(Counter.PACKETS)
_DELIVERED_PACKETS = int(Counter.DELIVERED_PACKETS)
_ROUTE_SENT, _ROUTE_DELIVERED = RouteCounter.SENT_BYTES, RouteCounter.DELIVERED_BYTES
_MOST_DRAWN = 1e18  # numpy draws from no Poisson distribution with a much higher mean


class Telemetry:
    """Measurements that can be partial, late or lost. A delay is rounded up to whole samples."""

    def __init__(self, scenario: Scenario, rng: np.random.Generator) -> None:
        table, interval_s, shape = scenario.telemetry, scenario.sample_interval_s, scenario.shape
        self._sampling, self._sampling_rng = table.sampling or 1, rng.spawn(1)[0]
        self._sampled_bytes = float(np.dot(shape.packet_bytes, shape.size_shares))
        self._sees_attack = table.sees == "all"
        self._loss = table.loss
        self._lag = max(math.ceil(table.delay_s / interval_s - 1e-6), 0)
        self._age_s = self._lag * interval_s
        self._rng = rng
        self._on_the_way: deque[Measurement] = deque()
        self._packet_bytes = 0.0

    def measure(
        self,
        time_s: float,
        interval_s: float,
        counts: Counts,
        by_route: Counts | None,
        split: Vector,
        up: Mask,
        hidden: Hidden | None = None,
        sessions: Sessions | None = None,
    ) -> Measurement | None:
        """Take in a sample, and return the measurement that reaches the agent now, if any."""
        rates = counts[: _OTHER + 1] * (8 / interval_s)
        if by_route is None:
            sent_bps, delivered_bps = rates[_SENT], rates[_DELIVERED]
            self._size_from_links(counts)
        else:  # a network's links also count acknowledgements, which are far smaller
            sent_bps, delivered_bps = by_route[[_ROUTE_SENT, _ROUTE_DELIVERED]] * (8 / interval_s)
            if packets := by_route[RouteCounter.DELIVERED_PACKETS].sum():
                self._packet_bytes = float(by_route[_ROUTE_DELIVERED].sum() / packets)
        if hidden is not None:
            sent_bps = sent_bps + hidden.sent * (8 / interval_s)
            delivered_bps = delivered_bps + hidden.delivered * (8 / interval_s)
            rates[_OTHER] = hidden.other * (8 / interval_s)
        measurement = Measurement(
            time_s=time_s,
            interval_s=interval_s,
            split=split.copy(),
            sent_bps=sent_bps,
            delivered_bps=delivered_bps,
            other_bps=rates[_OTHER] if self._sees_attack else None,
            up=up.copy(),
            packet_bytes=self._packet_bytes,
            age_s=self._age_s,
            sources=None if sessions is None else self._sources(sessions, interval_s),
        )
        if self._lag:
            self._on_the_way.append(measurement)
            if len(self._on_the_way) <= self._lag:
                return None
            measurement = self._on_the_way.popleft()
        return None if self._loss and self._rng.random() < self._loss else measurement

    def _sources(self, sessions: Sessions, interval_s: float) -> Sources:
        """Sampling sees each packet by chance, as sFlow does, so it misses slow sources."""
        if self._sampling == 1:
            return Sources(source=sessions.source, pair=sessions.pair, rate_bps=sessions.rate_bps)
        packet_bps = 8 * self._sampled_bytes * self._sampling / interval_s
        packets = self._sampling_rng.poisson(
            np.minimum(sessions.rate_bps / packet_bps, _MOST_DRAWN)
        )
        seen = np.flatnonzero(packets)
        return Sources(
            source=sessions.source[seen],
            pair=sessions.pair[seen],
            rate_bps=packets[seen].astype(np.float64) * packet_bps,
            sampling=self._sampling,
            packet_bytes=self._sampled_bytes,
        )

    def _size_from_links(self, counts: Counts) -> None:
        if not self._sees_attack:
            if packets := sum(counts[_DELIVERED_PACKETS].tolist()):
                self._packet_bytes = sum(counts[_DELIVERED].tolist()) / packets
        elif packets := sum(counts[_PACKETS].tolist()):
            self._packet_bytes = sum(counts[_SENT].tolist() + counts[_OTHER].tolist()) / packets


def victim_rates(demand_bps: float, goodput_bps: float) -> dict[str, float]:
    """Return a Reading's `victims_bps`, without the rates that a run does not define."""
    rates_bps = {"demand": demand_bps, "goodput": goodput_bps}
    return {name: rate_bps for name, rate_bps in rates_bps.items() if not math.isnan(rate_bps)}


def source_rates(demand_bps: float, totals: UserTotals | None) -> dict[str, float]:
    """Return a Reading's `sources_bps`, which is empty for a run without users."""
    if totals is None or math.isnan(totals.bot_bps):
        return {}
    return {
        "user_offered": demand_bps,
        "user_demoted": demand_bps and totals.users_demoted * demand_bps,
        "user_demoted_goodput": totals.demoted_goodput_bps,
        "user_limited": totals.limited_bps,
        "bot_offered": totals.bot_bps,
        "bot_demoted": totals.bot_bps and totals.bots_demoted * totals.bot_bps,
    }


def beside_undefended(reading: Reading, goodput_bps: float) -> Reading:
    """Add what the victims get in the same sample with no defence."""
    return replace(reading, victims_bps={**reading.victims_bps, "undefended": goodput_bps})


def reading(sample: Sample, lag_s: float | None) -> Reading:
    """Return a sample for the metrics, which show the links as they are."""
    time_s, interval_s, demand_bps, counts, split, up, belief, totals, of_users = sample
    victims_bps = (
        victim_rates(totals.victim_demand_bps, totals.victim_goodput_bps) if totals else {}
    )
    return Reading(
        interval_s=interval_s,
        split=split,
        up=up,
        legitimate=Bytes(*counts[Counter.SENT_BYTES : Counter.DROPPED_BYTES + 1]),
        attack=Bytes(*counts[Counter.ATTACK_SENT_BYTES : Counter.ATTACK_DROPPED_BYTES + 1]),
        queue_packets=counts[Counter.QUEUE_PACKETS],
        belief=belief,
        simulated_time_s=time_s,
        lag_s=lag_s,
        goodput_bps=totals and totals.goodput_bps,
        moved=totals and totals.traffic_moved,
        victims_bps=victims_bps,
        sources_bps=source_rates(demand_bps, of_users),
    )
