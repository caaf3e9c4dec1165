"""Integer programs by HiGHS, which must not write into a command's output."""

import ctypes
import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from scipy import optimize

_ONE_AT_A_TIME = threading.Lock()


@contextmanager
def output_discarded() -> Iterator[None]:
    """Discard what compiled code prints. Standard output may be closed."""
    with _ONE_AT_A_TIME, ExitStack() as undo:
        with suppress(OSError, TypeError):
            flush, kept = ctypes.CDLL(None).fflush, os.dup(1)
            undo.callback(os.close, kept)
            undo.callback(os.dup2, kept, 1)
            undo.callback(flush, None)
            flush(None)
            with Path(os.devnull).open("wb") as nowhere:
                os.dup2(nowhere.fileno(), 1)
        yield


def milp(costs: Any, **program: Any) -> optimize.OptimizeResult:
    """Call scipy's `milp`. Its HiGHS now and then prints a debugging line, whatever it is told."""
    with output_discarded():
        return optimize.milp(costs, **program)
