"""Open-loop senders of packets or of short flows: their gaps, sizes, priorities and bursts."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from emulator.engine import Load
from emulator.packet.compiled import Record, Table, aligned, inline, padded, record
from emulator.packet.draws import exponential, new_seeds, uniform, uniform_at
from emulator.packet.pools import NIL
from emulator.packet.port import ATTACK, LEGITIMATE, Packet, lane_of
from emulator.routes import Indices
from emulator.traffic import PRIORITIES, Flood, Traffic

SOURCE = padded(  # of one class on one route. A packet needs only the first cache line.
    next_s="f8",
    gap_s="f8",  # between packets of `mean_bytes`; infinite while silent
    drawn_gaps="f8",  # Poisson gaps are drawn one ahead, so that no packet waits for its draw
    mean_bytes="f8",
    seed="u8",
    below=("f4", PRIORITIES),  # the share of its traffic that has a lower priority than each
    place="u4",  # mesh: where its route starts
    side="u1",
    poisson="?",
    mixed="?",
    opens_flows="?",  # in place of sending packets
    rate_bps="f8",
    paused_gaps="f8",  # how far off the next packet was when the source fell silent
    # The route's TCP flows.
    flow_bps="f8",  # what each long one's application writes; infinite for bulk
    opened_bytes="i8",  # on the wire, of the data of the short ones that have opened
    segment_bytes="i4",
    first_way="u4",
    cubic="?",
)
SIZE = record(bytes="i8", cumulative_share="f8", group="i8")


def new_sources(rng: np.random.Generator, *shape: int) -> Table:
    """Return silent sources, each at a random phase."""
    sources = aligned(SOURCE, *shape)
    sources["next_s"] = sources["gap_s"] = np.inf
    sources["paused_gaps"] = rng.random(sources.shape)
    sources["drawn_gaps"] = rng.exponential(size=sources.shape)
    sources["seed"] = new_seeds(rng, *shape)
    return sources


def shape_traffic(sources: Table, traffic: Traffic) -> None:
    sources["side"], sources["poisson"] = LEGITIMATE, traffic.kind != "cbr"
    sources["mixed"] = len(traffic.packet_bytes) > 1
    sources["mean_bytes"] = np.average(traffic.packet_bytes, weights=traffic.size_shares)
    sources["segment_bytes"] = traffic.packet_bytes[0]
    sources["cubic"] = traffic.congestion == "cubic"
    if traffic.flow_sizes is not None:
        sources["opens_flows"] = True
        sources["mean_bytes"] = traffic.flow_sizes.mean_wire_bytes(traffic.packet_bytes[0])


def shape_flood(sources: Table, flood: Flood) -> None:
    sources["side"], sources["poisson"] = ATTACK, flood.arrivals == "poisson"
    sources["mean_bytes"] = sources["segment_bytes"] = flood.packet_bytes
    sources["cubic"] = flood.congestion == "cubic"


def set_priorities(
    sources: Table, chosen: Indices | slice, shares: NDArray[np.float64] | None, links: Table
) -> None:
    """Give some sources their rows of shares, and tell the links what priorities to expect."""
    if shares is None:
        sources["below"][chosen] = 0
        return
    below = shares @ np.tri(PRIORITIES, k=-1)
    sources["below"][chosen] = below
    links["lowest"] = max(links["lowest"][0], np.count_nonzero(below.any(axis=0)))


def size_table(traffic: Traffic) -> Table:
    """Return the sizes of the packets or, if there are short flows, of their payloads."""
    flows = traffic.flow_sizes
    sizes = np.zeros(len(flows.shares if flows else traffic.size_shares), SIZE)
    sizes["bytes"] = flows.payload_bytes if flows else traffic.packet_bytes
    cumulative = np.cumsum(flows.shares if flows else traffic.size_shares)
    sizes["cumulative_share"] = cumulative / cumulative[-1]
    if flows:
        sizes["group"] = np.searchsorted(flows.largest_bytes, flows.payload_bytes)
    return sizes


@inline
def set_rate(source: Record, now_s: float, rate_bps: float) -> None:
    """Stretch the wait for the next packet, so that a stream keeps its phase at any new rate."""
    gap_s = source.mean_bytes * (8 / rate_bps) if rate_bps > 0 else math.inf
    if gap_s == source.gap_s:
        return
    if source.gap_s < math.inf:
        source.paused_gaps = (source.next_s - now_s) / source.gap_s
    source.gap_s = gap_s
    source.next_s = now_s + source.paused_gaps * gap_s if gap_s < math.inf else math.inf


@inline
def draw_size(source: Record, sizes: Table) -> Record:
    draw, index = uniform(source), 0
    while draw >= sizes[index].cumulative_share:
        index += 1
    return sizes[index]


@inline
def lane_at(source: Record, lot: float) -> int:
    """Return the lane of the traffic that has this lot, from 0 to 1."""
    priority = 0
    while lot < source.below[priority]:
        priority += 1
    return int(np.uint8(lane_of(priority, int(source.side))))  # so it is known not to be negative


@inline
def emit(source: Record, sizes: Table, ranked: bool) -> Packet:
    """Return the packet that is due, and schedule the next. Unless `ranked`, none is demoted."""
    now_s, size, gaps = source.next_s, int(source.mean_bytes), 1.0
    lane = lane_at(source, uniform_at(source, now_s)) if ranked else int(source.side)
    if source.mixed:
        size = draw_size(source, sizes).bytes
        gaps = size / source.mean_bytes
    if source.poisson:
        gaps, source.drawn_gaps = source.drawn_gaps, exponential(source)
    source.next_s += gaps * source.gap_s
    return Packet(now_s, size, lane, NIL)


@inline
def next_datagram(sources: Table, sizes: Table, ranked: bool) -> Packet:
    """Emit the earlier of a link's two packets. A branch beats an index that must be waited for."""
    own, attack = sources[LEGITIMATE], sources[ATTACK]
    if attack.next_s < own.next_s:
        return emit(attack, sizes, ranked)
    return emit(own, sizes, ranked)


class Bursts:
    """The on and off periods of the legitimate traffic, which every link sees at the same time."""

    def __init__(self, traffic: Traffic, rng: np.random.Generator) -> None:
        self._rng = rng
        self._mean_s = {True: traffic.on_s, False: traffic.off_s}
        self._duty = traffic.on_s / (traffic.on_s + traffic.off_s)
        self._on = rng.random() < self._duty
        self.until_s = rng.exponential(self._mean_s[self._on])

    def shape(self, load: Load) -> Load:
        """Return the load of the present period, given the mean one."""
        divisor = self._duty if self._on else math.inf
        pairs_bps = None if load.pairs_bps is None else load.pairs_bps / divisor
        return replace(load, demand_bps=load.demand_bps / divisor, pairs_bps=pairs_bps)

    def switch(self) -> None:
        self._on = not self._on
        self.until_s += self._rng.exponential(self._mean_s[self._on])
