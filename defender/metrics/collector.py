"""The `floodway_*` metric families, built from readings whenever Prometheus scrapes."""

import time
from collections.abc import Iterable, Iterator
from typing import NamedTuple, get_args

import numpy as np
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from defender.agent import traffic_moved
from defender.interface import AttackerModel, Belief, Network, Vector
from defender.metrics.floods import flooded
from defender.metrics.reading import Reading

_FATES = {"sent": "offered to", "delivered": "carried by", "dropped": "dropped at"}
_GROUPS = {
    "victim_demand": "What the victims wanted to send",
    "victim_goodput": "The victims' bytes that arrived",
    "victim_undefended": "The victims' bytes that arrive with no defence",
    "user_offered": "What the users offered",
    "user_demoted": "What they offered below the top priority",
    "user_demoted_goodput": "The demoted users' bytes that arrived",
    "user_limited": "The users' bytes that limits cut off",
    "bot_offered": "What the bots among them offered",
    "bot_demoted": "What those bots offered below the top priority",
}


class _Totals(NamedTuple):
    """Replaced as a whole, so that a scrape from another thread never sees half a sample."""

    latest: Reading
    wall_time_s: float
    samples: int
    seconds: float
    flooded_s: float
    moved: float
    goodput_bytes: float
    bytes_by_class: dict[str, Vector]
    group_bytes: dict[str, float]


def _bytes_by_class(reading: Reading) -> dict[str, Vector]:
    """Return a row for each fate, for the classes that are counted."""
    return {
        name: np.array([counted.sent, counted.delivered, counted.dropped])
        for name, counted in (("legitimate", reading.legitimate), ("attack", reading.attack))
        if counted is not None
    }


def _groups_bps(reading: Reading) -> dict[str, float]:
    victims_bps = {f"victim_{kind}": rate_bps for kind, rate_bps in reading.victims_bps.items()}
    return victims_bps | dict(reading.sources_bps)


def _gauge(name: str, text: str, value: float | None, scale: float = 1) -> Iterator[Metric]:
    if value is not None:
        yield GaugeMetricFamily(f"floodway_{name}", text, value=float(value) * scale)


def _counter(name: str, text: str, value: float | None) -> Iterator[Metric]:
    if value is not None:
        yield CounterMetricFamily(f"floodway_{name}", text, value=value)


class Metrics(Collector):
    """Set `stale` while the agent has no fresh measurements."""

    def __init__(self, network: Network, defender: str) -> None:
        self.stale = False
        self._network = network
        self._defender = defender
        self._totals: _Totals | None = None

    def record(self, reading: Reading, wall_time_s: float | None = None) -> None:
        before = self._totals or _Totals(reading, 0.0, 0, 0.0, 0.0, 0.0, 0.0, {}, {})
        totals = dict(before.bytes_by_class)
        for name, fates in _bytes_by_class(reading).items():
            totals[name] = totals.get(name, 0) + fates
        under_flood = bool(flooded(reading, self._network.capacity_bps).any())
        moved = reading.moved
        self._totals = _Totals(
            reading,
            time.time() if wall_time_s is None else wall_time_s,
            before.samples + 1,
            before.seconds + reading.interval_s,
            before.flooded_s + reading.interval_s * under_flood,
            before.moved
            + (traffic_moved(before.latest.split, reading.split) if moved is None else moved),
            before.goodput_bytes + reading.goodput() * reading.interval_s / 8,
            totals,
            {
                name: before.group_bytes.get(name, 0.0) + rate_bps * reading.interval_s / 8
                for name, rate_bps in _groups_bps(reading).items()
            },
        )

    def collect(self) -> Iterator[Metric]:
        totals = self._totals
        info = GaugeMetricFamily("floodway_agent_info", "The defender in use.", labels=["defender"])
        info.add_metric([self._defender], 1)
        yield info
        yield from _gauge("telemetry_stale", "1 while measurements are missing.", self.stale)
        yield from _gauge(
            "sample_interval_seconds", "The time between samples.", self._network.sample_interval_s
        )
        yield from self._per_link(
            "link_capacity_bytes_per_second", "The link's capacity.", self._network.capacity_bps / 8
        )
        if totals is not None:
            yield from self._link_bytes(totals)
            yield from self._progress(totals)
            yield from self._groups(totals)
            yield from self._latest(totals.latest)
            yield from self._belief(totals.latest.belief)

    def _per_link(self, name: str, text: str, values: Iterable[float] | None) -> Iterator[Metric]:
        if values is not None:
            family = GaugeMetricFamily(f"floodway_{name}", text, labels=["link"])
            for link, value in zip(self._network.names, values, strict=True):
                family.add_metric([link], float(value))
            yield family

    def _link_bytes(self, totals: _Totals) -> Iterator[Metric]:
        latest, labels = totals.latest, ["link", "class"]
        last_bytes = _bytes_by_class(latest)
        for row, (fate, verb) in enumerate(_FATES.items()):
            name, text = f"floodway_link_{fate}_bytes", f"Bytes {verb} the link"
            counter = CounterMetricFamily(name, f"{text}.", labels=labels)
            gauge = GaugeMetricFamily(f"{name}_per_second", f"{text}, last sample.", labels=labels)
            for kind, counted in last_bytes.items():
                for index, link in enumerate(self._network.names):
                    counter.add_metric([link, kind], float(totals.bytes_by_class[kind][row, index]))
                    gauge.add_metric([link, kind], float(counted[row, index] / latest.interval_s))
            yield from (counter, gauge)

    def _progress(self, totals: _Totals) -> Iterator[Metric]:
        latest = totals.latest
        yield from _counter("samples", "Samples taken.", totals.samples)
        yield from _counter("measured_seconds", "The time that the samples cover.", totals.seconds)
        yield from _counter("flooded_seconds", "The time with a link flooded.", totals.flooded_s)
        yield from _counter("goodput_bytes", "Legitimate bytes that arrived.", totals.goodput_bytes)
        yield from _counter("traffic_moved", "Shares of the flows moved, summed.", totals.moved)
        yield from _gauge(
            "last_sample_timestamp_seconds", "When the last sample was taken.", totals.wall_time_s
        )
        yield from _gauge(
            "simulated_time_seconds", "The emulator's clock.", latest.simulated_time_s
        )
        yield from _gauge("lag_seconds", "How far a paced run is behind the clock.", latest.lag_s)

    def _groups(self, totals: _Totals) -> Iterator[Metric]:
        for kind, rate_bps in _groups_bps(totals.latest).items():
            name, text = f"{kind}_bytes", _GROUPS[kind]
            yield from _counter(name, f"{text}.", totals.group_bytes[kind])
            yield from _gauge(f"{name}_per_second", f"{text}, last sample.", rate_bps / 8)

    def _latest(self, reading: Reading) -> Iterator[Metric]:
        yield from _gauge(
            "goodput_bytes_per_second",
            "Legitimate traffic delivered in the last sample.",
            reading.goodput() / 8,
        )
        yield from self._per_link("split_ratio", "The link's share of the traffic.", reading.split)
        yield from self._per_link("link_up", "1 while the link is up.", reading.up)
        yield from self._per_link("link_measured", "1 while it has counters.", reading.measured)
        yield from self._per_link("link_suspect", "1 while it seems a black hole.", reading.suspect)
        yield from self._per_link("link_queue_packets", "Packets queued.", reading.queue_packets)
        yield from _gauge("announcing", "1 while BGP paths are announced.", reading.announcing)
        yield from _gauge("steering_blocked", "1 while it cannot steer.", reading.blocked)
        yield from _gauge("split_ignored", "1 while traffic strays from it.", reading.split_ignored)
        yield from _gauge("stepped_back", "1 during a pause after harm.", reading.stepped_back)

    def _belief(self, belief: Belief) -> Iterator[Metric]:
        if belief.attacker is not None:
            family = GaugeMetricFamily(
                "floodway_attacker_model", "1 for the model that is believed.", labels=["model"]
            )
            for model in get_args(AttackerModel):
                family.add_metric([model], float(model == belief.attacker))
            yield family
        yield from self._per_link(
            "attacker_weight", "How much the attacker is thought to care.", belief.weights
        )
        yield from self._per_link("link_decoy", "1 while the link is a decoy.", belief.decoys)
        yield from _gauge(
            "attacker_budget_bytes_per_second", "The estimated budget.", belief.budget_bps, 1 / 8
        )
        yield from _gauge("attacker_delay_seconds", "The estimated reaction time.", belief.delay_s)
        yield from _counter("attacker_changes", "Changes found in the attacker.", belief.changes)
        yield from _gauge(
            "predicted_goodput_bytes_per_second",
            "The goodput that the defender's model predicts.",
            belief.predicted_goodput_bps,
            1 / 8,
        )
        yield from _gauge(
            "observation_error",
            "Predicted minus observed, in capacities.",
            belief.observation_error,
        )
        yield from _gauge("estimator_on", "1 while the estimator adapts.", belief.learning)
        yield from _gauge("exploring", "1 while the split is a probe.", belief.exploring)
        yield from _gauge(
            "optimality_residual", "The projected gradient's norm.", belief.optimality_residual
        )
        yield from _gauge(
            "excitation", "The excitation Gramian's smallest eigenvalue.", belief.excitation
        )
