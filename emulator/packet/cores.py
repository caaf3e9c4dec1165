"""Runs the UDP kernel on several cores, with the same result as on one."""

import os
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np

from emulator.packet.delays import Histogram, new_histogram
from emulator.packet.udp import Network, advance_udp

PACKETS_PER_THREAD = 100_000  # fewer do not repay starting one


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def advance_udp_in_threads(network: Network, now_s: float, until_s: float, threads: int) -> None:
    """Give each thread a run of links, with about equal loads."""

    def advance(start: int, stop: int) -> Histogram:
        run = slice(start, stop)
        counts = network.counts[:, run].copy()  # the kernel is compiled for unbroken arrays
        part = network._replace(
            links=network.links[run],
            lanes=network.lanes[run],
            sources=network.sources[run],
            counts=counts,
            delays=new_histogram(),
        )
        advance_udp(*part, now_s, until_s)
        network.counts[:, run] = counts
        return part.delays

    rates_bps = network.sources["rate_bps"].sum(axis=1)
    middles_bps = rates_bps.cumsum() - rates_bps / 2
    cuts = middles_bps.searchsorted(rates_bps.sum() * np.arange(1, threads) / threads)
    first, *others = pairwise(sorted({0, *cuts.tolist(), len(rates_bps)}))
    with ThreadPoolExecutor(threads) as pool:
        jobs = [pool.submit(advance, *run) for run in others]
        network.delays[:] += advance(*first) + sum(job.result() for job in jobs)
