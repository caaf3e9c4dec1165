"""Requests and answers over a netlink socket (rtnetlink(7)), in the caller's network namespace.

pyroute2 decodes every entry of a dump, cannot hand a route over as bytes, and has no call for one
tc class or for nexthop groups.
"""

import errno
import os
import socket
import struct
import sys
from collections.abc import Iterator, Mapping
from enum import IntEnum

from defender.router.errors import RouterError

FAMILIES = {4: socket.AF_INET, 6: socket.AF_INET6}
NESTED = 0x8000
U32 = struct.Struct("I")

Attributes = tuple[tuple[int, str], ...]
"""Netlink attribute types with their payloads in hexadecimal."""

_HEADER = struct.Struct("IHHII")
_ATTRIBUTE = struct.Struct("HH")
_CODE = struct.Struct("i")
_ERROR, _DONE = 2, 3
_REQUEST, _ACK, _ECHO, _DUMP = 0x1, 0x4, 0x8, 0x300
_REPLACE, _EXCLUSIVE, _CREATE = 0x100, 0x200, 0x400
_SOL_NETLINK, _CAP_ACK, _EXT_ACK, _GET_STRICT_CHK = 270, 10, 11, 12
_ERROR_TEXT = 1
_TYPE_MASK = 0x3FFF
_BUFFER_BYTES = 65536
_ABSENT = (errno.ENOENT, errno.ENODEV)


class Request(IntEnum):
    GET_LINK = 18
    GET_ADDRESS = 22
    NEW_ROUTE = 24
    GET_ROUTE = 26
    NEW_NEIGHBOUR = 28
    GET_NEIGHBOUR = 30
    GET_QDISC = 38
    GET_CLASS = 42
    NEW_NEXTHOP = 104
    GET_NEXTHOP = 106


class KernelError(RouterError):
    """The kernel refused a request."""

    def __init__(self, text: str, code: int | None = None) -> None:
        super().__init__(text)
        self.code = code


def aligned(length: int) -> int:
    return (length + 3) & ~3


def unpack(data: bytes) -> dict[int, bytes]:
    attributes, offset = {}, 0
    while offset < len(data):
        length, kind = _ATTRIBUTE.unpack_from(data, offset)
        attributes[kind & _TYPE_MASK] = data[offset + _ATTRIBUTE.size : offset + length]
        offset += aligned(length)
    return attributes


def pack(attributes: Mapping[int, bytes], kept: Attributes = ()) -> bytes:
    pairs = [*attributes.items(), *((kind, bytes.fromhex(text)) for kind, text in kept)]
    return b"".join(
        _ATTRIBUTE.pack(_ATTRIBUTE.size + len(data), kind) + data.ljust(aligned(len(data)), b"\0")
        for kind, data in pairs
    )


def number(attributes: Mapping[int, bytes], kind: int) -> int:
    """Return an unsigned attribute of any width, or 0 if it is absent."""
    return int.from_bytes(attributes.get(kind, b""), sys.byteorder)


def _exchange(kind: Request, flags: int, body: bytes) -> Iterator[bytes]:
    """Yield the body of each answer, or raise KernelError with the kernel's own words."""
    if not hasattr(socket, "AF_NETLINK"):
        raise RouterError("routes and tc counters are Linux's; run the agent on Linux")
    try:
        with socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE) as netlink:
            for option in (_CAP_ACK, _EXT_ACK, _GET_STRICT_CHK):
                netlink.setsockopt(_SOL_NETLINK, option, 1)
            head = _HEADER.pack(_HEADER.size + len(body), kind, _REQUEST | flags, 1, 0)
            netlink.send(head + body)
            yield from _answers(netlink)
    except OSError as error:
        raise KernelError(error.strerror or str(error), error.errno) from None


def _answers(netlink: socket.socket) -> Iterator[bytes]:
    while True:
        data, offset = netlink.recv(_BUFFER_BYTES), 0
        while offset < len(data):
            length, answer, *_ = _HEADER.unpack_from(data, offset)
            message = data[offset + _HEADER.size : offset + length]
            if answer in (_ERROR, _DONE):
                _raise_on_failure(message, echoes_request=answer == _ERROR)
                return
            yield message
            offset += aligned(length)


def _raise_on_failure(message: bytes, echoes_request: bool) -> None:
    if code := -_CODE.unpack_from(message)[0]:
        details = unpack(message[_CODE.size + echoes_request * _HEADER.size :])
        text = details.get(_ERROR_TEXT, b"").rstrip(b"\0").decode(errors="replace")
        raise OSError(code, text or os.strerror(code))


def _unless_absent(answers: Iterator[bytes]) -> Iterator[bytes]:
    try:
        yield from answers
    except KernelError as error:
        if error.code not in _ABSENT:
            raise


def dump(kind: Request, body: bytes) -> Iterator[bytes]:
    """Yield every entry. A table or an interface that does not exist has none."""
    return _unless_absent(_exchange(kind, _DUMP, body))


def get(kind: Request, body: bytes) -> bytes | None:
    """Return one entry, or None if there is none. tc answers only a request for an echo."""
    answers = list(_unless_absent(_exchange(kind, _ACK | _ECHO, body)))
    return answers[0] if answers else None


def write(kind: Request, body: bytes, *, exists: bool) -> None:
    """Replace an entry, or create it. Fail if it has vanished or appeared meanwhile."""
    list(_exchange(kind, _ACK | (_REPLACE if exists else _CREATE | _EXCLUSIVE), body))


def may_write() -> bool:
    """Send a request too short to act on: the kernel checks the permission before the length."""
    try:
        write(Request.NEW_ROUTE, bytes(4), exists=True)
    except KernelError as error:
        return error.code != errno.EPERM
    return True
