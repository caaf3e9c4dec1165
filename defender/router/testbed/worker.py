"""A thread of the testbed, which cannot outlive the process and stops by itself."""

import os
import threading
import time
from abc import ABC, abstractmethod
from contextlib import ExitStack, suppress
from typing import Self

MAX_DURATION_S = 300.0
_NICENESS = -10


class Worker(ABC):
    def __init__(self) -> None:
        self.cleanup = ExitStack()
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._thread.join()
        self.cleanup.close()

    @abstractmethod
    def work(self, now_s: float) -> None:
        """Do what is due, and nap."""

    def _run(self) -> None:
        with suppress(PermissionError):
            os.setpriority(os.PRIO_PROCESS, threading.get_native_id(), _NICENESS)
        end_s = time.monotonic() + MAX_DURATION_S
        while not self._stop.is_set() and (now_s := time.monotonic()) < end_s:
            self.work(now_s)
