"""Every TCP flow of a run: opens, moves and closes them to fit the load, and runs their kernel."""

import math
from collections.abc import Sequence

import numpy as np

from emulator.engine import Counter, Load
from emulator.links import Link, Vector
from emulator.packet.pools import larger
from emulator.packet.port import ATTACK, LEGITIMATE
from emulator.packet.sources import new_sources
from emulator.packet.tcp.events import advance_tcp
from emulator.packet.tcp.placement import Placement, surplus, vacancies
from emulator.packet.tcp.regroup import close_flows, move_flows, regroup
from emulator.packet.tcp.sender import START_SPREAD_S, blank_sender, max_backlog
from emulator.packet.tcp.state import FLOW, GROUP, NONE, PATH, PROFILE, SEGMENT, SHARED
from emulator.packet.tcp.timers import TIMER
from emulator.packet.udp import Network
from emulator.routes import Indices, Routes
from emulator.traffic import Congestion, Flood, Traffic

_BLANK_FLOW = blank_sender(FLOW)
_BLANK_FLOW["link"], _BLANK_FLOW["overtaken_s"] = NONE, math.inf
_MOVED = Counter.MOVED_FLOWS.value


def _slice_s(links: Sequence[Link], packet_bytes: int) -> float:
    """How far links may drift apart while a flow has packets on two of them."""
    packet_s = 8 * packet_bytes * len(links) / sum(link.capacity_bps for link in links)
    return max(min(2 * link.delay_s for link in links) / 8, 4 * packet_s)


class Flows:
    def __init__(
        self,
        links: Sequence[Link],
        traffic: Traffic,
        network: Network,
        rng: np.random.Generator,
        now_s: float,
    ) -> None:
        self._traffic, self._network, self._rng = traffic, network, rng
        self._writers = new_sources(rng, len(links), 2)
        self._paths = np.zeros(len(links), PATH)
        self._paths["now_s"] = now_s
        self._paths["first_ack"], self._paths["ack_s"] = NONE, math.inf
        self._shared = np.zeros(1, SHARED)
        self._shared["end_s"] = now_s
        self._shared["slice_s"] = _slice_s(links, traffic.packet_bytes[0])
        self._profiles = np.zeros(2, PROFILE)
        self._profiles["bytes"] = traffic.packet_bytes[0]
        self._settings: dict[int, tuple[int, float, Congestion]] = {}
        self._groups = np.zeros((len(links), 2), GROUP)
        self._present = self._groups["count"].T
        self._fastest_bps = max(link.capacity_bps for link in links)
        self._bots: Indices | None = None
        self._placement = None
        if traffic.kind == "tcp":
            self._placement = Placement(traffic, Routes.parallel(len(links)), rng.spawn(1)[0])
        self._segments = np.zeros(0, SEGMENT)
        self._flows = np.zeros(0, FLOW)
        self._add_segments()
        self._add_flows(0)
        self._regroup()

    def follow(self, load: Load, flood: Flood, now_s: float) -> None:
        traffic = self._traffic
        if self._placement is not None:
            rate_bps = load.demand_bps / len(self._placement.pair)
            self._configure(
                LEGITIMATE, now_s, traffic.packet_bytes[0], rate_bps, traffic.congestion
            )
            self._follow_split(self._placement, load.split, now_s)
        if flood.tcp_flows is not None:
            self._configure(ATTACK, now_s, flood.packet_bytes, flood.bot_rate_bps, flood.congestion)
        self._follow_bots(flood.tcp_flows, now_s)

    def advance(self, until_s: float) -> None:
        while not advance_tcp(
            *self._network,
            self._shared,
            self._profiles,
            self._flows,
            self._segments,
            self._paths,
            self._timers,
            self._writers,
            self._groups,
            self._members,
            until_s,
        ):
            self._add_segments()

    def _configure(
        self, side: int, now_s: float, size: int, rate_bps: float, congestion: Congestion
    ) -> None:
        if self._settings.get(side) == (size, rate_bps, congestion):
            return
        self._settings[side] = (size, rate_bps, congestion)
        bulk, was_bulk = rate_bps > self._fastest_bps, self._profiles[side]["bulk"]
        rate_bps = 0 if bulk else rate_bps
        backlog = max_backlog(rate_bps, size)
        self._profiles[side] = (size, rate_bps, backlog, bulk, congestion == "cubic")
        self._writers["mean_bytes"][:, side] = size
        if bulk and not was_bulk:
            self._wake(np.flatnonzero(self._flows["side"] == side), now_s)
            self._regroup()

    def _follow_split(self, placement: Placement, split: Vector, now_s: float) -> None:
        """The legitimate flows are the first to open, so they are the first of `_flows`."""
        first = not len(placement.route)
        movers = placement.follow(split)
        if first:
            self._open(LEGITIMATE, placement.route, now_s)
        elif len(movers):
            moved = self._network.counts[_MOVED]
            move_flows(self._shared, self._flows, movers, placement.route, moved)
        else:
            return
        self._present[LEGITIMATE] = np.bincount(placement.route, minlength=len(split))
        self._regroup()

    def _follow_bots(self, bots: Indices | None, now_s: float) -> None:
        """Bots do not move: they close their connections and open others, to other decoys."""
        if bots is self._bots:
            return
        self._bots, present = bots, self._present[ATTACK]
        wanted = np.zeros(len(present), np.int64) if bots is None else np.asarray(bots, np.int64)
        if wanted.tobytes() == present.tobytes():
            return
        closing = surplus(self._members, self._groups["first"][:, ATTACK], present, wanted)
        if len(closing):
            close_flows(*self._network[:4], self._shared, self._flows, self._segments, closing)
        self._open(ATTACK, vacancies(present, wanted), now_s)
        present[:] = wanted
        self._regroup()

    def _open(self, side: int, links: Indices, now_s: float) -> None:
        missing = len(links) - np.count_nonzero(self._flows["link"] == NONE)
        if missing > 0:
            self._add_flows(int(missing))
        opened = np.flatnonzero(self._flows["link"] == NONE)[: len(links)]
        self._flows[opened] = _BLANK_FLOW
        self._flows["link"][opened], self._flows["side"][opened] = links, side
        self._wake(opened, now_s)

    def _wake(self, flows: Indices, now_s: float) -> None:
        alarms_s = self._flows["alarm_s"]
        starts_s = now_s + self._rng.uniform(0, START_SPREAD_S, len(flows))
        alarms_s[flows] = np.minimum(alarms_s[flows], starts_s)

    def _regroup(self) -> None:
        regroup(self._flows, self._paths, self._timers, self._groups, self._members)

    def _add_flows(self, count: int) -> None:
        self._flows = np.concatenate([self._flows, _BLANK_FLOW.repeat(count)], dtype=FLOW)
        self._members = np.zeros(len(self._flows), np.int64)
        self._timers = np.zeros(2 * (len(self._flows) + len(self._paths)), TIMER)

    def _add_segments(self) -> None:
        """Double the pool, which must be empty."""
        old = len(self._segments)
        segments = np.zeros(larger(old, 1024, "TCP segments outstanding"), SEGMENT)
        segments[:old] = self._segments
        segments["next"][old:] = np.arange(old + 1, len(segments) + 1)
        segments["next"][-1] = NONE
        self._segments, self._shared["free"] = segments, old
