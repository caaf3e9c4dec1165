"""A network namespace without a name.

One thread holds it, so it appears nowhere on the host and the kernel removes it, with its links,
however the process ends.
"""

import ctypes
import os
import subprocess
import sys
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, Self, TypeVar

from defender.router.errors import RouterError
from defender.router.processes import find_program, start_child

_CLONE_NEWNET = 0x40000000

T = TypeVar("T")


def _enter_new_namespace() -> int:
    if ctypes.CDLL(None, use_errno=True).unshare(_CLONE_NEWNET):
        raise RouterError(
            f"a network namespace cannot be made ({os.strerror(ctypes.get_errno())}); "
            "run this as root, or as `unshare --map-root-user floodway-agent testbed`"
        )
    return threading.get_native_id()


class Namespace:
    def __init__(self) -> None:
        if not sys.platform.startswith("linux"):
            raise RouterError("the testbed is made of network namespaces; run it on Linux")
        self._thread = ThreadPoolExecutor(max_workers=1)
        self._processes: list[subprocess.Popen[Any]] = []
        self.thread_id = self.call(_enter_new_namespace)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for process in self._processes:
            process.kill()
            process.wait()
        self._thread.shutdown()

    def call(self, function: Callable[..., T], *arguments: Any) -> T:
        """Run `function` inside. Sockets that it opens stay inside."""
        return self._thread.submit(function, *arguments).result()

    def start(self, command: Sequence[str | Path], **options: Any) -> subprocess.Popen[Any]:
        """Start a program inside, which the kernel kills if this process dies."""
        process = self.call(lambda: start_child(command, **options))
        self._processes.append(process)
        return process

    def batch(self, tool: str, *lines: str) -> str:
        """Run lines of `ip` or `tc`, with any options, inside and return what they print."""
        name, *options = tool.split()
        command = [find_program(name, "iproute2"), *options, "-batch", "-"]
        text = "\n".join(lines) + "\n"
        done = self.call(
            lambda: subprocess.run(command, input=text, capture_output=True, text=True)
        )
        if done.returncode:
            raise RouterError(
                f"`{tool}` failed in the testbed: {' '.join(done.stderr.split())}; "
                "it needs a kernel with veth, macvlan, tbf and multipath routes"
            )
        return done.stdout

    def sysctl(self, name: str, value: int) -> None:
        try:
            self.call(Path("/proc/sys/net", name).write_text, str(value))
        except OSError as error:
            raise RouterError(
                f"the testbed cannot set net/{name} ({error.strerror}); "
                "it needs that protocol enabled and /proc/sys writable"
            ) from None
