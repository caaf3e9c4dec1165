"""How the kernels are compiled.

State lives in structured arrays that Python owns. Kernels allocate nothing, so they are built
without numba's reference counting, which would otherwise cost more than the packets do.
"""

import hashlib
import math
from functools import partial
from pathlib import Path
from typing import Any, cast

import numba
import numpy as np
from numpy.typing import NDArray

from floodway_cache import Function, cached

Record = Any  # one element of a structured array, whose fields a kernel reads as attributes
Table = NDArray[Any]  # a structured array
LINE_BYTES = 64  # of the processor's cache

_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_compiler = partial(cast(Any, numba.njit), no_cpython_wrapper=True, **_OPTIONS)


def record(base: np.dtype[np.void] | None = None, /, **fields: Any) -> np.dtype[np.void]:
    """The base's fields come last, or numba would warn that one record can stand for the other."""
    inherited = [(name, base[name]) for name in base.names or ()] if base else []
    return np.dtype([*fields.items(), *inherited], align=True)


def padded(base: np.dtype[np.void] | None = None, /, **fields: Any) -> np.dtype[np.void]:
    """Return a record that fills its last cache line, which two cores would else fight over."""
    plain = record(base, **fields)
    names, size = plain.names or (), plain.itemsize + -plain.itemsize % LINE_BYTES
    formats = [plain[name] for name in names]
    return np.dtype({"names": names, "formats": formats, "itemsize": size}, align=True)


def aligned(dtype: np.dtype[np.void], *shape: int, start: Table | None = None) -> Table:
    """Return zeros that begin on a cache line, with the fields of `start` in their first rows."""
    size = math.prod(shape) * dtype.itemsize
    memory = np.zeros(size + LINE_BYTES, np.uint8)
    table = memory[-memory.ctypes.data % LINE_BYTES :][:size].view(dtype).reshape(shape)
    if start is not None:
        table[list(start.dtype.names or ())][: len(start)] = start
    return table


def source_digest(package: Path) -> str:
    """Hash the package, and the counters and priorities that are compiled into it."""
    files = [*sorted(package.rglob("*.py")), *map(package.with_name, ("engine.py", "traffic.py"))]
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:12]


_DIGEST = source_digest(Path(__file__).parent)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls."""
    return cached(function, _DIGEST, nogil=True, **_OPTIONS)


def inline(function: Function) -> Function:
    """Compile a function into the kernels that call it. Python cannot call it."""
    return cast(Function, _compiler(function, forceinline=True))


def routine(function: Function) -> Function:
    """Like `inline`, for a function that is seldom called and so stays out of line."""
    return cast(Function, _compiler(function))
