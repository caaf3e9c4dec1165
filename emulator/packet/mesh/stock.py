"""Deals the events and segments out among the parts, and makes more when they run low.

A core loads the neighbours of what it reads. So each part gets one unbroken stretch of a pool,
and the records that it has in use are moved there.
"""

from collections.abc import Callable

import numpy as np

from emulator.links import Mask
from emulator.packet.compiled import Table, aligned, kernel
from emulator.packet.mesh.state import NIL, Hosts, Net
from emulator.packet.pools import larger
from emulator.packet.tcp.state import NONE
from emulator.routes import Indices

LEAST_SPARE = 1024  # for each part


@kernel
def _mark_list(following: Indices, first: int, end: int, marks: Mask) -> None:
    while first != end:
        marks[first] = True
        first = following[first]


def _deal(
    pool: Table,
    firsts: Table,
    end: int,
    owners: Callable[[Indices], Indices],
    parts: int,
    need: int,
    what: str,
) -> tuple[Table, Indices, list[int]]:
    """Give each of the first `parts` free lists at least `need` records, and empty the others.

    The lists start at `firsts` and stop at `end`. Return a new pool, the place in it of each old
    record, and the length of each list.
    """
    free, following = np.zeros(len(pool), np.bool_), pool["next"].astype(np.int64)
    for first in firsts.tolist():
        _mark_list(following, first, end, free)
    used, size = np.flatnonzero(~free), len(pool)
    while size - len(used) < parts * (need + LEAST_SPARE) + len(used) // 8:
        size = larger(size, LEAST_SPARE, what)
    owner = np.where(used == end, 0, owners(used)) if parts > 1 else 0
    dealt, places = aligned(pool.dtype, size), np.full(len(pool) + 1, end)
    whole = np.dtype((np.void, pool.itemsize))  # numpy would copy records field by field
    onward, lengths, start = np.arange(1, size + 1), [0] * len(firsts), 0
    firsts[:] = end
    for part in range(parts):
        own = used if parts == 1 else used[owner == part]
        firsts[part] = stop = start + len(own)
        places[own] = np.arange(start, stop)
        pool.view(whole).take(own, out=dealt.view(whole)[start:stop], mode="clip")
        lengths[part] = (size - len(used) + part) // parts
        start = stop + lengths[part]
        onward[start - 1] = end
    onward[places[used]] = places[following[used]]
    dealt["next"] = onward
    return dealt, places, lengths


def _follow(places: Indices, table: Table, *fields: str) -> None:
    for field in fields:
        table[field] = places[table[field]]


def _part_at(net: Net, places: Table) -> Indices:
    """Return the part that has the node before each of these places in `hops`."""
    hops, at = net.hops["link"], places.astype(np.int64)
    onward, before = hops.take(at, mode="clip"), hops.take(at - 1, mode="clip")
    near = net.links["part"].take(onward, mode="clip")
    return np.where(onward >= 0, near, net.links["next_part"].take(before, mode="clip"))


def restock(net: Net, hosts: Hosts | None, need: int) -> tuple[Net, Hosts | None]:
    """Give each part at least `need` vacant events, and some free segments."""
    parts, count = net.parts, int(net.parts["parts"][0])
    events, places, parts["vacancies"] = _deal(
        net.events,
        parts["vacant"],
        NIL,
        lambda used: _part_at(net, net.events["place"][used]),
        count,
        need,
        "packets on their way",
    )
    _follow(places, parts, "slots", "buckets", "scout")
    held = np.flatnonzero(net.slots["segment"])  # most of a long buffer takes no memory yet
    net.slots["segment"][held] = places[net.slots["segment"][held]]
    if hosts is None:
        return net._replace(events=events), None
    _follow(places, hosts.receivers, "first_run", "last_run")
    segments, places, _ = _deal(
        hosts.segments,
        parts["free"],
        NONE,
        lambda used: _part_at(net, hosts.flows["place"])[hosts.segments["flow"][used]],
        count,
        0,
        "TCP segments outstanding",
    )
    _follow(places, hosts.flows, "oldest", "newest", "unjudged", "resend")
    _follow(places, segments, "previous")
    _follow(places, events, "segment")
    _follow(places, net.mail, "segment")
    return net._replace(events=events), hosts._replace(segments=segments)
