"""How the defender's kernels are compiled.

Python owns their arrays, so they need no reference counting. numba notices edits only to a
kernel's own file, so its subroutines stand in that file too.
"""

from typing import Any, cast

import numba

from floodway_cache import Function, cached

_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls."""
    return cached(function, **_OPTIONS)


def subroutine(function: Function) -> Function:
    """Compile a function that only kernels call. Python can call its `py_func`."""
    return cast(Function, cast(Any, numba.njit)(function, no_cpython_wrapper=True, **_OPTIONS))
