"""The way back from the sink to the source, which takes the whole round trip.

Not every kernel has netem, so a thread holds the acknowledgements between two TUN devices.
"""

import fcntl
import os
import select
import struct
import time
from collections import deque
from contextlib import suppress

from defender.router.errors import RouterError
from defender.router.testbed.network import Testbed
from defender.router.testbed.worker import Worker

_TUNSETIFF, _TUN_WITHOUT_HEADER = 0x400454CA, 0x1001
_LONGEST_NAP_S = 0.05
_BUFFER_BYTES = 2048


def _open_tunnel() -> int:
    try:
        tunnel = os.open("/dev/net/tun", os.O_RDWR | os.O_NONBLOCK)
    except OSError as error:
        raise RouterError(
            f"/dev/net/tun cannot be opened ({error.strerror}); TCP in the testbed needs it"
        ) from None
    fcntl.ioctl(tunnel, _TUNSETIFF, struct.pack("16sH22x", b"back", _TUN_WITHOUT_HEADER))
    return tunnel


class ReturnPath(Worker):
    def __init__(self, testbed: Testbed, delay_s: float) -> None:
        super().__init__()
        self._delay_s = delay_s
        self._held: deque[tuple[float, bytes]] = deque()
        self._entry, self._exit = (end.call(_open_tunnel) for end in (testbed.sink, testbed.source))
        for tunnel in (self._entry, self._exit):
            self.cleanup.callback(os.close, tunnel)
        testbed.source.batch("ip", "link set back up")
        testbed.sink.batch(
            "ip", "link set back up", f"route add {testbed.plan.host(0, 2)} dev back"
        )

    def work(self, now_s: float) -> None:
        while self._held and self._held[0][0] <= now_s:
            with suppress(BlockingIOError):
                os.write(self._exit, self._held.popleft()[1])
        nap_s = min(self._held[0][0] - now_s, _LONGEST_NAP_S) if self._held else _LONGEST_NAP_S
        if select.select([self._entry], [], [], nap_s)[0]:
            due_s = time.monotonic() + self._delay_s
            with suppress(BlockingIOError):
                while True:
                    self._held.append((due_s, os.read(self._entry, _BUFFER_BYTES)))
