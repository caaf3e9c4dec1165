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
_OUTSIDE = "engine.py", "flows.py", "traffic.py"

_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_compiler = partial(cast(Any, numba.njit), no_cpython_wrapper=True, **_OPTIONS)


def record(**fields: Any) -> np.dtype[np.void]:
    return np.dtype(list(fields.items()), align=True)


def padded(**fields: Any) -> np.dtype[np.void]:
    """Return a record that fills its last cache line, which two cores would else fight over."""
    size = record(**fields).itemsize
    layout = {"names": [*fields], "formats": [*fields.values()]}
    return np.dtype(layout | {"itemsize": size + -size % LINE_BYTES}, align=True)  # type: ignore[call-overload]


def with_alias(dtype: np.dtype[np.void], **aliases: str) -> np.dtype[np.void]:
    """Return the record with a second name for some fields, whose two uses never meet."""
    fields: Any = dict(dtype.fields or {})
    return np.dtype(fields | {alias: fields[name] for alias, name in aliases.items()}, align=True)


def whole(table: Table) -> Table:
    """View each record as plain bytes, which numpy would else copy field by field."""
    return table.view(np.dtype((np.void, table.itemsize)))


def aligned(dtype: np.dtype[np.void], *shape: int, start: Table | None = None) -> Table:
    """Return zeros that begin on a cache line, with `start` in their first rows."""
    size = math.prod(shape) * dtype.itemsize
    memory = np.zeros(size + LINE_BYTES, np.uint8)
    table = memory[-memory.ctypes.data % LINE_BYTES :][:size].view(dtype).reshape(shape)
    if start is not None:
        whole(table)[: len(start)] = whole(start)
    return table


def source_digest(package: Path) -> str:
    """Hash the package, and the files beside it whose constants are compiled into it."""
    files = [*sorted(package.rglob("*.py")), *map(package.with_name, _OUTSIDE)]
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:12]


_DIGEST = source_digest(Path(__file__).parent)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls."""
    return cached(function, _DIGEST, nogil=True, **_OPTIONS)


def for_types_of(function: Function, *arguments: Any) -> Function:
    """Return a kernel's code for arguments like these. It skips the slow check that they are."""
    return cast(Function, cast(Any, function).compile(tuple(map(numba.typeof, arguments))))


def inline(function: Function) -> Function:
    """Compile a function into the kernels that call it. Python cannot call it."""
    return cast(Function, _compiler(function, forceinline=True))


def routine(function: Function) -> Function:
    """Like `inline`, for a function that is seldom called and so stays out of line."""
    return cast(Function, _compiler(function))
