"""Open-loop senders: Poisson and constant-rate streams, their packet sizes, and on/off bursts."""

import math

import numpy as np

from emulator.engine import Load
from emulator.packet.compiled import Record, Table, inline, record
from emulator.packet.draws import exponential, new_seeds, uniform
from emulator.packet.port import ATTACK, DATAGRAM, LEGITIMATE, Packet
from emulator.traffic import Flood, Traffic

SOURCE = record(
    poisson="?",
    mixed="?",
    next_s="f8",
    gap_s="f8",  # between packets of `mean_bytes`; infinite while silent
    paused_gaps="f8",  # how far off the next packet was when the source fell silent
    drawn_gaps="f8",  # Poisson gaps are drawn one ahead, so that no packet waits for its draw
    mean_bytes="f8",
    seed="u8",
)
SIZE = record(bytes="i8", cumulative_share="f8")


def new_sources(rng: np.random.Generator, *shape: int) -> Table:
    """Return silent sources, each at a random phase."""
    sources = np.zeros(shape, SOURCE)
    sources["next_s"] = sources["gap_s"] = np.inf
    sources["paused_gaps"] = rng.random(sources.shape)
    sources["drawn_gaps"] = rng.exponential(size=sources.shape)
    sources["seed"] = new_seeds(rng, *shape)
    return sources


def shape_traffic(sources: Table, traffic: Traffic) -> None:
    sources["poisson"] = traffic.kind != "cbr"
    sources["mixed"] = len(traffic.packet_bytes) > 1
    sources["mean_bytes"] = np.average(traffic.packet_bytes, weights=traffic.size_shares)


def shape_flood(sources: Table, flood: Flood) -> None:
    sources["poisson"], sources["mean_bytes"] = flood.arrivals == "poisson", flood.packet_bytes


def size_table(traffic: Traffic) -> Table:
    sizes = np.zeros(len(traffic.packet_bytes), SIZE)
    sizes["bytes"] = traffic.packet_bytes
    cumulative = np.cumsum(traffic.size_shares)
    sizes["cumulative_share"] = cumulative / cumulative[-1]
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
def emit(source: Record, sizes: Table) -> int:
    """Return the size of the packet that is due, and schedule the next."""
    size, gaps = int(source.mean_bytes), 1.0
    if source.mixed:
        draw, index = uniform(source), 0
        while draw >= sizes[index].cumulative_share:
            index += 1
        size = sizes[index].bytes
        gaps = size / source.mean_bytes
    if source.poisson:
        gaps, source.drawn_gaps = source.drawn_gaps, exponential(source)
    source.next_s += gaps * source.gap_s
    return size


@inline
def next_datagram(sources: Table, sizes: Table) -> Packet:
    """Emit the earlier of a link's two packets. A branch beats an index that must be waited for."""
    own, attack = sources[LEGITIMATE], sources[ATTACK]
    if attack.next_s < own.next_s:
        return Packet(attack.next_s, emit(attack, sizes), ATTACK, DATAGRAM, 0)
    return Packet(own.next_s, emit(own, sizes), LEGITIMATE, DATAGRAM, 0)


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
        return Load(load.demand_bps / divisor, load.split, load.flood, load.up, pairs_bps)

    def switch(self) -> None:
        self._on = not self._on
        self.until_s += self._rng.exponential(self._mean_s[self._on])
