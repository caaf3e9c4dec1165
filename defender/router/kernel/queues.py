"""The counters of one tc class or qdisc, read without listing the others."""

import errno
import struct
from dataclasses import dataclass

from defender.router.kernel import rtnetlink
from defender.router.kernel.rtnetlink import KernelError, Request

_TC = struct.Struct("4xi3I")
_COUNTERS = struct.Struct("QII16xI")
_KIND, _STATS = 1, 3
_ROOT = 0xFFFFFFFF


@dataclass(frozen=True)
class QueueCounters:
    """What a tc class or qdisc has sent and dropped since it was made, and what it holds now."""

    sent_bytes: int
    sent_packets: int
    dropped_packets: int
    backlog_bytes: int


def _request(index: int, handle: str) -> tuple[Request, bytes]:
    if handle == "root":
        return Request.GET_QDISC, _TC.pack(index, 0, _ROOT, 0)
    major, minor = (int(part or "0", 16) for part in handle.split(":"))
    kind = Request.GET_CLASS if minor else Request.GET_QDISC
    return kind, _TC.pack(index, major << 16 | minor, 0, 0)


def read(index: int, handle: str) -> QueueCounters | None:
    """Return None if the interface has nothing of that handle that counts."""
    try:
        message = rtnetlink.get(*_request(index, handle))
    except KernelError as error:
        if error.code == errno.EINVAL:  # A qdisc without classes, or the stand-in of a down link.
            return None
        raise
    attributes = rtnetlink.unpack(message[_TC.size :]) if message else {}
    if _STATS not in attributes or attributes[_KIND] == b"noqueue\0":
        return None
    return QueueCounters(*_COUNTERS.unpack_from(attributes[_STATS]))
