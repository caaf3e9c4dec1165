"""Compiled kernels on disk: numba's cache, made to survive damage and to clear up after itself.

It stands outside `defender` and `emulator`, which both need it and never import each other.
"""

import hashlib
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.serialize import dumps

Function = TypeVar("Function", bound=Callable[..., Any])


class _Files(IndexDataCacheFile):
    """Whatever cannot be read is missing, and so is compiled again and replaced.

    Damaged machine code would crash the process, so each entry carries a checksum.
    """

    def __init__(self, folder: str, name: str, edition: str, source_stamp: Any) -> None:
        super().__init__(folder, f"{name}.{edition}.{sys.implementation.cache_tag}", source_stamp)
        self._folder, self._edition = Path(folder), edition

    def load(self, key: Any) -> Any:
        with suppress(Exception):  # unpickling can raise anything
            checksum, content = super().load(key)
            if checksum == hashlib.sha256(content).digest():
                own_key, entry = pickle.loads(content)
                return entry if own_key == key else None  # two processes can pick one file name
        return None

    def save(self, key: Any, entry: Any) -> None:
        content = dumps((key, entry))
        with suppress(OSError):  # a full disk costs the next run time, and this one nothing
            for file in self._folder.glob("*.nb[ic]"):
                if self._edition not in file.name:
                    file.unlink(missing_ok=True)
            super().save(key, (hashlib.sha256(content).digest(), content))

    def _load_index(self) -> dict[Any, str]:
        with suppress(Exception):
            return dict(super()._load_index())
        return {}


class _Cache(FunctionCache):
    def __init__(self, function: Callable[..., Any], edition: str) -> None:
        super().__init__(function)
        name = f"{function.__module__}.{function.__name__}"
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _Files(self.cache_path, name, edition, stamp)


def cached(function: Function, digest: str = "", **options: Any) -> Function:
    """Compile a function with numba's `options`, and keep it on disk where that is possible.

    numba notices edits only to the function's own file, so `digest` stands for any others that are
    compiled into it. The kernels of one folder share a digest; other entries are deleted.
    """
    compiled = cast(Any, numba.njit)(function, **options)
    with suppress(RuntimeError):  # neither the installation nor the user's cache folder is writable
        compiled._cache = _Cache(function, f"kernel{digest}")
    return cast(Function, compiled)
