"""How the defender's kernels are compiled and cached.

Their state lives in structured arrays that Python owns, so they need no reference counting.
"""

import hashlib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Record = Any  # one element of a structured array, whose fields a kernel reads as attributes
Function = TypeVar("Function", bound=Callable[..., Any])

_compiler = partial(cast(Any, numba.njit), _nrt=False, error_model="numpy", no_cfunc_wrapper=True)
_SOURCES = [
    file
    for package in ("learning", "routing", "policies/adaptive")
    for file in sorted((Path(__file__).parents[1] / package).glob("*.py"))
]
_DIGEST = hashlib.sha256(b"".join(file.read_bytes() for file in _SOURCES)).hexdigest()[:12]


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep the result on disk where that is possible."""
    # numba notices edits only to the function's own file, but names its cache after the function.
    function.__qualname__ += f"_{_DIGEST}"
    try:
        return cast(Function, _compiler(cache=True)(function))
    except RuntimeError:  # neither the installation nor the user's cache folder is writable
        return cast(Function, _compiler(function))


def subroutine(function: Function) -> Function:
    """Compile a function that only kernels call. Python can call its `py_func`."""
    return cast(Function, _compiler(no_cpython_wrapper=True)(function))
