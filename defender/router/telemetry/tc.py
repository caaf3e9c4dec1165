"""Rates from the counters of the router's own tc classes and qdiscs."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from defender.interface import Mask, Vector
from defender.router.config import Config, LinkSettings
from defender.router.errors import TelemetryError
from defender.router.kernel import queues
from defender.router.kernel.interfaces import index_of
from defender.router.kernel.queues import QueueCounters
from defender.router.kernel.rtnetlink import KernelError
from defender.router.telemetry.source import Rates, require_some

_WRAP = 2**32
_USUAL_PACKET_BYTES = 1500.0
_TRIES = 3


@dataclass(frozen=True)
class Passage:
    """The bytes that met one queue during an interval."""

    offered: float = 0.0
    carried: float = 0.0
    dropped: float = 0.0
    carried_packets: int = 0


def passage(before: QueueCounters, after: QueueCounters, packet_bytes: float) -> Passage | None:
    """offered = carried + dropped + growth of the backlog; None if the counters were reset.

    The kernel counts drops in packets, so they take the mean size of the packets carried, or
    `packet_bytes` if there were none. Packet counts have 32 bits and wrap; byte counts do not.
    """
    carried = after.sent_bytes - before.sent_bytes
    packets = (after.sent_packets - before.sent_packets) % _WRAP
    drops = (after.dropped_packets - before.dropped_packets) % _WRAP
    if carried < 0 or max(packets, drops) > _WRAP // 2:
        return None
    dropped = drops * (carried / packets if packets else packet_bytes)
    offered = max(carried + dropped + after.backlog_bytes - before.backlog_bytes, 0)
    return Passage(offered, carried, dropped, packets)


def link_bytes(
    own: Passage, total: Passage, own_at_most: Passage, stacked: bool
) -> tuple[float, float, float]:
    """Return the legitimate bytes sent and delivered, and the other bytes offered.

    `own_at_most` covers a little more time than `total`, so what is left is surely other traffic.
    Counted on another interface, the legitimate traffic goes on into the port's queue, where it is
    taken to lose the same share as everything else.
    """
    if not stacked:
        return own.offered, own.carried, max(total.offered - own_at_most.offered, 0)
    loss = min(total.dropped / total.offered, 1) if total.offered else 0
    return own.offered, own.carried * (1 - loss), max(total.offered - own_at_most.carried, 0)


class _Count(NamedTuple):
    """No two counters can be read at one moment, so `own` is read on both sides of `total`."""

    own_before: QueueCounters
    total: QueueCounters
    own: QueueCounters

    @property
    def blur_bytes(self) -> int:
        return abs(self.own.sent_bytes - self.own_before.sent_bytes)


def _read(interface: str, handle: str) -> QueueCounters:
    try:
        counters = queues.read(index_of(interface), handle)
    except KernelError as error:
        raise TelemetryError(f"tc counters cannot be read: {error}") from None
    if counters is None:
        raise TelemetryError(
            f"{interface} has no tc class or qdisc {handle} that counts; "
            "add it, or name one that `tc class show` or `tc qdisc show` lists"
        )
    return counters


def _count(link: LinkSettings) -> _Count:
    """Return the sharpest of a few tries, since the process may be paused between two reads."""
    own, total = link.tc_places
    counts: list[_Count] = []
    while len(counts) < _TRIES and all(count.blur_bytes for count in counts):
        counts.append(_Count(_read(*own), _read(*total), _read(*own)))
    return min(counts, key=lambda count: count.blur_bytes)


class TcSource:
    def __init__(self, config: Config, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._links = config.links
        self._sees_other = config.sees_other_traffic
        self._last_s: float | None = None
        self._counts: dict[int, tuple[float, _Count]] = {}
        self._packet_bytes = _USUAL_PACKET_BYTES

    def read(self, up: Mask) -> Rates | None:
        last_s, self._last_s = self._last_s, self._clock()
        rates_bps, carried, missing = np.zeros((3, len(up))), [], {}
        for index, link in enumerate(self._links):
            try:
                rates_bps[:, index], own = self._measure(index, first=last_s is None)
                carried.append(own)
            except TelemetryError as error:
                if up[index]:
                    missing[index] = f"{link.name}: {error}"
        require_some(up, missing)
        if last_s is None or self._last_s <= last_s:
            return None
        if packets := sum(own.carried_packets for own in carried):
            self._packet_bytes = sum(own.carried for own in carried) / packets
        return Rates(
            interval_s=self._last_s - last_s,
            sent_bps=rates_bps[0],
            delivered_bps=rates_bps[1],
            other_bps=rates_bps[2] if self._sees_other else None,
            packet_bytes=self._packet_bytes,
            missing=missing,
        )

    def _measure(self, index: int, first: bool) -> tuple[Vector, Passage]:
        """Return the link's three rates, each over the time between its own two reads."""
        link, earlier = self._links[index], self._counts.pop(index, None)
        after = _count(link)
        now_s = self._clock()
        self._counts[index] = now_s, after
        if first or (earlier and now_s <= earlier[0]):
            return np.zeros(3), Passage()
        own = total = own_at_most = None
        if earlier:
            before = earlier[1]
            own = passage(before.own, after.own, self._packet_bytes)
            total = passage(before.total, after.total, self._packet_bytes)
            own_at_most = passage(before.own_before, after.own, self._packet_bytes)
        if not (earlier and own and total and own_at_most):
            raise TelemetryError("the tc counters were reset")
        (own_interface, _), (port, _) = link.tc_places
        counted = link_bytes(own, total, own_at_most, stacked=own_interface != port)
        return np.array(counted) * (8 / (now_s - earlier[0])), own
