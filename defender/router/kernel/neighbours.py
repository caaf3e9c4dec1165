"""Whether a gateway answers ARP, or IPv6's neighbour discovery."""

import struct
from contextlib import suppress
from enum import Enum, auto
from ipaddress import ip_address

from defender.router.kernel import rtnetlink
from defender.router.kernel.rtnetlink import FAMILIES, KernelError, Request

_NEIGHBOUR = struct.Struct("B3xiHBB")
_DESTINATION, _MORE_FLAGS = 1, 15
_INCOMPLETE, _STALE, _FAILED, _PERMANENT = 0x1, 0x4, 0x20, 0x80
_USE, _LEARNED_ELSEWHERE = 0x1, 0x10


class Neighbour(Enum):
    UNKNOWN = auto()
    ASKED = auto()
    SILENT = auto()
    ANSWERED = auto()
    ANSWERED_LONG_AGO = auto()


_STATES = {
    0: Neighbour.UNKNOWN,
    _INCOMPLETE: Neighbour.ASKED,
    _FAILED: Neighbour.SILENT,
    _STALE: Neighbour.ANSWERED_LONG_AGO,
}


def _request(index: int, gateway: str, flags: int = 0) -> bytes:
    address = ip_address(gateway)
    head = _NEIGHBOUR.pack(FAMILIES[address.version], index, 0, flags, 0)
    return head + rtnetlink.pack({_DESTINATION: address.packed})


def read(index: int, gateway: str) -> Neighbour:
    """A permanent entry, and one on a link that needs no ARP, counts as an answer."""
    message = rtnetlink.get(Request.GET_NEIGHBOUR, _request(index, gateway))
    state = _NEIGHBOUR.unpack_from(message)[2] if message else 0
    return _STATES.get(state, Neighbour.ANSWERED)


def ask(index: int, gateway: str) -> None:
    """Have the kernel look for the gateway, as a packet for it would.

    That would undo what an operator has set on the entry, so such an entry is left alone.
    """
    if message := rtnetlink.get(Request.GET_NEIGHBOUR, _request(index, gateway)):
        _, _, state, flags, _ = _NEIGHBOUR.unpack_from(message)
        managed = rtnetlink.number(rtnetlink.unpack(message[_NEIGHBOUR.size :]), _MORE_FLAGS)
        if state & _PERMANENT or flags & _LEARNED_ELSEWHERE or managed:
            return
    with suppress(KernelError):
        rtnetlink.write(Request.NEW_NEIGHBOUR, _request(index, gateway, _USE), exists=bool(message))
