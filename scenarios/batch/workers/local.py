"""A process for each core. loky starts them without importing the user's script again."""

import os
import signal
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import contextmanager, suppress
from functools import partial
from itertools import islice
from multiprocessing import resource_tracker

import loky

from scenarios.batch.jobs import Job, Outcome, Pool, play
from scenarios.batch.workers.parcel import packed

ATTEMPTS = 2
_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}


def _serve(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it even if it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """A process started meanwhile inherits the hold, so Ctrl-C cannot break into its imports."""
    if sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # starting it would lift the hold
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


class _Worker:
    """One process with an executor to itself, so that its death is charged to its job alone."""

    def __init__(self) -> None:
        self._executor: loky.ProcessPoolExecutor | None = None

    def submit(self, job: Job) -> Future[Outcome]:
        if self._executor is not None:
            with suppress(BrokenExecutor):
                return self._executor.submit(play, job)
        self.stop()
        self._executor = loky.ProcessPoolExecutor(
            1, initializer=_serve, initargs=(os.getpid(),), env=_ONE_THREAD
        )
        with _interrupts_held():
            return self._executor.submit(play, job)

    def stop(self) -> None:
        if self._executor is not None:
            self._executor.shutdown(kill_workers=True)


def _play_all(workers: list[_Worker], jobs: Iterable[Job]) -> Iterator[Outcome]:
    waiting = map(packed, jobs)
    running = {
        worker.submit(job): (worker, job, 1) for worker, job in zip(workers, waiting, strict=False)
    }
    while running:
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            worker, job, attempt = running.pop(future)
            died = isinstance(future.exception(), BrokenExecutor)
            if died and attempt < ATTEMPTS:
                running[worker.submit(job)] = worker, job, attempt + 1
                continue
            for following in islice(waiting, 1):
                running[worker.submit(following)] = worker, following, 1
            if died:
                yield Outcome(job.number, error="its process died twice, perhaps out of memory")
            else:
                yield future.result()


@contextmanager
def local_pool(count: int | None, jobs: int) -> Iterator[Pool]:
    workers = [_Worker() for _ in range(min(count or loky.cpu_count(), jobs))]
    try:
        yield partial(_play_all, workers)
    finally:
        for worker in workers:
            worker.stop()
