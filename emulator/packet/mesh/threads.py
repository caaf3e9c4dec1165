"""The threads that run a mesh's parts, and whether they are worth running."""

import ctypes
import os
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import cache

from emulator.packet.compiled import Record, Table, aligned, inline, kernel
from emulator.packet.intrinsics import observe, relax
from emulator.packet.mesh.state import SIGNAL

FIRST_CREDIT_S, MOST_CREDIT_S = 0.02, 0.3
SHORTEST_REST_S, LONGEST_REST_S = 0.05, 5.0

_current_core = ctypes.CDLL(None).sched_getcpu if hasattr(os, "sched_setaffinity") else None


@inline
def await_value(signal: Record, value: int, turns: int) -> int:
    """Spin until the signal has reached the value, for at most `turns`. Return those left."""
    while turns > 0 and observe(signal) < value:
        relax()
        turns -= 1
    return turns


@kernel
def _spin(signals: Table, turns: int) -> None:
    await_value(signals[0], 1, turns)


@cache
def turn_s() -> float:
    """Return how long one turn of a waiting loop takes."""
    signal, turns, times_s = aligned(SIGNAL, 1), 10_000, []
    for _ in range(5):
        start_s = time.perf_counter()
        _spin(signal, turns)
        times_s.append(time.perf_counter() - start_s)
    return min(times_s) / turns


class Threads:
    """Runs jobs beside the caller, each in a thread that keeps to its place in the list.

    Linux tends to wake a thread on the core of the one that wakes it, where the two would wait for
    each other in turn. So they are kept to cores of their own.
    """

    def __init__(self) -> None:
        self._pools: list[ThreadPoolExecutor] = []
        self._ids: list[int] = []
        self._placed = (-1, 0)

    def start(self, jobs: Sequence[Callable[[], object]]) -> list[Future[object]]:
        self._place(len(jobs))
        return [pool.submit(job) for pool, job in zip(self._pools, jobs, strict=False)]

    def _place(self, count: int) -> None:
        while len(self._pools) < count:
            self._pools.append(ThreadPoolExecutor(1))
            self._ids.append(self._pools[-1].submit(threading.get_native_id).result())
        if _current_core is not None and (wanted := (_current_core(), count)) != self._placed:
            self._placed, others = wanted, sorted(os.sched_getaffinity(0) - {wanted[0]})
            with suppress(OSError):  # too few cores, or a sandbox
                for index, thread in enumerate(self._ids[:count]):
                    os.sched_setaffinity(thread, others[index::count])


class Account:
    """The time that threads have saved, against one thread.

    They wait by spinning, which pays only while each has a core. A short hitch is paid from their
    savings. When those are spent they rest, for twice as long each time.
    """

    def __init__(self) -> None:
        self._credit_s, self._rest_s, self._back_s = FIRST_CREDIT_S, SHORTEST_REST_S, 0.0

    def resting(self, now_s: float) -> bool:
        return now_s < self._back_s

    def enter(self, saved_s: float, now_s: float) -> None:
        self._credit_s += saved_s
        if self._credit_s > MOST_CREDIT_S:
            self._credit_s, self._rest_s = MOST_CREDIT_S, SHORTEST_REST_S
        elif self._credit_s < 0:
            self._credit_s, self._back_s = FIRST_CREDIT_S, now_s + self._rest_s
            self._rest_s = min(2 * self._rest_s, LONGEST_REST_S)
