"""Rates from PromQL queries, for links whose bottleneck is on another router."""

import time
from collections.abc import Mapping

import numpy as np

from defender.config.units import show_duration, show_rate
from defender.interface import Mask
from defender.router.config import Config
from defender.router.telemetry.cached import CachedCounters
from defender.router.telemetry.client import NoValue, Snapshot
from defender.router.telemetry.source import Rates, require_some

_RATES = ("sent", "delivered", "other")
_MOST_CAPACITIES = 1000
"""A rate beyond this many times the link's capacity is a raw counter, or the wake of a reset."""

Answer = dict[str, float]


class PrometheusSource:
    def __init__(self, config: Config) -> None:
        assert config.prometheus is not None
        self._settings = config.prometheus
        self._config = config
        self._queries = [config.queries_of(link) for link in config.links]
        self._counters = [CachedCounters(self._settings.refresh_s) for _ in config.links]
        self._scraped_s: dict[int, float] = {}
        self._end_s: float | None = None

    def read(self, up: Mask) -> Rates | None:
        answers, missing = {}, {}
        with Snapshot(self._settings) as snapshot:
            for index, link in enumerate(self._config.links):
                try:
                    answers[index] = self._ask(snapshot, index)
                except NoValue as error:
                    if up[index]:
                        missing[index] = f"{link.name}: {error}"
        require_some(up, missing)
        ends_s = self._take(answers)
        if not ends_s:
            return None
        last_s, end_s = self._end_s, min(ends_s)
        self._end_s = end_s
        rows = [each.rates_bps * (index in answers) for index, each in enumerate(self._counters)]
        sent, delivered, other = np.ascontiguousarray(np.transpose(rows))
        stamped = "scraped_at" in self._queries[0]
        return Rates(
            interval_s=self._between(last_s, end_s),
            sent_bps=sent,
            delivered_bps=delivered,
            other_bps=other if self._config.sees_other_traffic else None,
            packet_bytes=self._settings.packet_bytes,
            age_s=max((snapshot.time_s or 0) - end_s, 0.0) if stamped else 0.0,
            missing=missing,
        )

    def _take(self, answers: Mapping[int, Answer]) -> list[float]:
        """Return when the links that have news were scraped. The others keep their last rates."""
        now_s, ends_s = time.monotonic(), []
        still = not any(answer.get(key) for answer in answers.values() for key in _RATES)
        patience_s = self._patience_with_counters_s(still)
        for index, answer in answers.items():
            last_s, end_s = self._scraped_s.get(index), answer.get("scraped_at", now_s)
            self._scraped_s[index] = end_s
            rates_bps = np.array([answer.get(key, 0.0) for key in _RATES])
            counters = self._counters[index]
            if end_s != last_s and counters.take(
                rates_bps, self._between(last_s, end_s), patience_s
            ):
                ends_s.append(end_s)
        busy = any(self._counters[index].rates_bps.any() for index in answers)
        return [] if busy and still else ends_s

    def _patience_with_counters_s(self, all_still: bool) -> float:
        """With no `refresh` given, one link may well be idle, but hardly all of them at once."""
        interval_s = self._config.sample_interval_s
        if self._settings.refresh_s:
            return self._settings.refresh_s + interval_s / 2
        return self._config.patience_s - 1.5 * interval_s if all_still else 0.0

    def _between(self, last_s: float | None, end_s: float) -> float:
        """After a gap the queries still cover their own window, not the gap."""
        if last_s is not None and 0 < end_s - last_s <= self._config.patience_s:
            return end_s - last_s
        return self._config.sample_interval_s

    def _ask(self, snapshot: Snapshot, index: int) -> Answer:
        capacity_bps, answer = self._config.links[index].capacity_bps, {}
        for key, query in self._queries[index].items():
            try:
                value = snapshot.value(query)
                answer[key] = _plausible(key, value, capacity_bps) if key in _RATES else value
            except NoValue as error:
                raise NoValue(f"{key}: {error}") from None
        now_s = snapshot.time_s or 0.0
        if (age_s := now_s - answer.get("scraped_at", now_s)) > self._config.patience_s:
            raise NoValue(f"the last scrape is {show_duration(age_s)} old")
        return answer


def _plausible(key: str, rate_bps: float, capacity_bps: float) -> float:
    if rate_bps > _MOST_CAPACITIES * capacity_bps:
        raise NoValue(
            f"{show_rate(rate_bps)} cannot be a rate on this link; write 8 * rate(bytes[window])"
        )
    # `other` is usually a difference of two counters, which may dip just below zero.
    if rate_bps < (-capacity_bps if key == "other" else 0):
        raise NoValue("the answer is negative; use rate(), which allows for counter resets")
    return max(rate_bps, 0.0)
