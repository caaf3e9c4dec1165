"""Turning each sample's counters into rows, a chunk at a time so that a sample stays cheap."""

import operator
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from defender.interface import Belief, Mask, Vector
from emulator.engine import Counter
from scenarios.results.pairs import Counts, Totals
from scenarios.results.samples import (
    ATTACKER_MODELS,
    USER_COLUMNS,
    VICTIM_COLUMNS,
    Rows,
    row_type,
    rows_per_chunk,
)
from scenarios.results.users import UserTotals

_RATES = {
    "sent_bps": Counter.SENT_BYTES,
    "delivered_bps": Counter.DELIVERED_BYTES,
    "dropped_bps": Counter.DROPPED_BYTES,
    "attack_sent_bps": Counter.ATTACK_SENT_BYTES,
    "attack_delivered_bps": Counter.ATTACK_DELIVERED_BYTES,
    "attack_dropped_bps": Counter.ATTACK_DROPPED_BYTES,
}
_TOTALS = {
    "packets": Counter.PACKETS,
    "delivered_packets": Counter.DELIVERED_PACKETS,
    "moved_flows": Counter.MOVED_FLOWS,
    "reordered_packets": Counter.REORDERED_PACKETS,
}
_DELAYS = {
    "delay_s": (Counter.DELAY_SUM_S, Counter.DELIVERED_PACKETS),
    "attack_delay_s": (Counter.ATTACK_DELAY_SUM_S, Counter.ATTACK_DELIVERED_PACKETS),
}
BELIEF_COLUMNS = {
    "estimated_budget_bps": "budget_bps",
    "estimated_delay_s": "delay_s",
    "attacker_changes": "changes",
    "predicted_goodput_bps": "predicted_goodput_bps",
    "observation_error": "observation_error",
    "learning": "learning",
    "exploring": "exploring",
    "optimality_residual": "optimality_residual",
    "excitation": "excitation",
}
_belief_numbers = operator.attrgetter(*BELIEF_COLUMNS.values())
_MODEL_CODES = {model: code for code, model in enumerate(ATTACKER_MODELS)}


Sample = tuple[float, float, float, Counts, Vector, Mask, Belief, Totals | None, UserTotals | None]
"""The time, interval, demand, counters, each link's share and state, belief, and the other sums.

It is a plain tuple because one is made for every sample.
"""


class Recorder:
    def __init__(self, links: int, sinks: Sequence[Callable[[Rows], None]]) -> None:
        self._links = links
        self._sinks = sinks
        self._pending: list[Sample] = []
        self._size = rows_per_chunk(links)
        self._weights = np.full((self._size, links), np.nan)
        self._decoys = np.full((self._size, links), np.nan)
        self._last_split: Vector | None = None

    def add(self, sample: Sample) -> None:
        belief = sample[6]
        # These two are copied now, since a defender may go on to change them in place.
        if belief.weights is not None:
            self._weights[len(self._pending)] = belief.weights
        if belief.decoys is not None:
            self._decoys[len(self._pending)] = belief.decoys
        self._pending.append(sample)
        if len(self._pending) == self._size:
            self.flush()

    def flush(self) -> None:
        pending, self._pending = self._pending, []
        if not pending:
            return
        times, intervals, demands, counts, splits, ups, beliefs, *sums = zip(*pending, strict=True)
        rows = np.empty(len(pending), row_type(self._links))
        rows["time_s"], rows["interval_s"], rows["up"] = times, intervals, ups
        rows["demand_bps"] = np.where(np.isinf(demands), np.nan, demands)
        self._fill_split(rows, np.array(splits))
        _fill_counters(rows, np.array(counts))
        for name in (*VICTIM_COLUMNS, *USER_COLUMNS):
            rows[name] = np.nan
        for totals in sums:
            if totals[0] is not None:
                for name, column in zip(totals[0]._fields, np.array(totals).T, strict=True):
                    rows[name] = column
        self._fill_beliefs(rows, beliefs)
        for sink in self._sinks:
            sink(rows)

    def _fill_split(self, rows: Rows, splits: NDArray[np.float64]) -> None:
        before = splits[0] if self._last_split is None else self._last_split
        rows["split"] = splits
        rows["traffic_moved"] = np.abs(np.diff(splits, axis=0, prepend=[before])).sum(axis=1) / 2
        self._last_split = splits[-1]

    def _fill_beliefs(self, rows: Rows, beliefs: Sequence[Belief]) -> None:
        numbers = np.array([*map(_belief_numbers, beliefs)], dtype=np.float64)
        for name, column in zip(BELIEF_COLUMNS, numbers.T, strict=True):
            rows[name] = column
        rows["attacker_model"] = [_MODEL_CODES.get(b.attacker, np.nan) for b in beliefs]  # type: ignore[arg-type]
        for name, buffer in (("estimated_weight", self._weights), ("decoy", self._decoys)):
            rows[name] = buffer[: len(rows)]
            buffer.fill(np.nan)


def _fill_counters(rows: Rows, counts: NDArray[np.float64]) -> None:
    totals, per_second = counts.sum(axis=2), 8 / rows["interval_s"]
    for name, counter in _RATES.items():
        rows[name] = counts[:, counter] * per_second[:, None]
    for name, counter in _TOTALS.items():
        rows[name] = totals[:, counter]
    with np.errstate(invalid="ignore"):
        for name, (delays, packets) in _DELAYS.items():
            rows[name] = totals[:, delays] / totals[:, packets]
    rows["goodput_bps"] = totals[:, Counter.DELIVERED_BYTES] * per_second
    rows["queue_packets"] = counts[:, Counter.QUEUE_PACKETS]
