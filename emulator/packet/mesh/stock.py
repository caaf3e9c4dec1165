"""Deals the events and segments out among the parts, and makes more when they run low.

A core loads the neighbours of what it reads. So each part gets one unbroken stretch of a pool,
and the records that it has in use are moved there.
"""

from collections.abc import Callable

import numpy as np

from emulator.links import Mask
from emulator.packet.compiled import Table, aligned, kernel, whole
from emulator.packet.mesh.state import Hosts, Net
from emulator.packet.pools import NIL, larger
from emulator.routes import Indices

LEAST_SPARE = 1024  # for each part


@kernel
def _mark_list(following: Indices, first: int, marks: Mask) -> None:
    while first != NIL:
        marks[first] = True
        first = following[first]


def _deal(
    pool: Table, firsts: Table, owners: Callable[[Indices], Indices], needs: Indices, what: str
) -> tuple[Table, Indices, Indices]:
    """Give the first free lists at least their `needs`, and empty the others.

    The lists start at `firsts`. Return a new pool, the place in it of each old record, and the
    length of each list that is in use.
    """
    free, following = np.zeros(len(pool), np.bool_), pool["next"].astype(np.int64)
    for first in firsts.tolist():
        _mark_list(following, first, free)
    used, size, parts = np.flatnonzero(~free), len(pool), len(needs)
    lengths = needs + LEAST_SPARE
    while size - len(used) < lengths.sum() + len(used) // 8:
        size = larger(size, LEAST_SPARE, what)
    owned = [used]
    if parts > 1:
        owner = np.where(used == NIL, 0, owners(used))
        owned = [used[owner == part] for part in range(parts)]
    spare = size - len(used) - lengths.sum()
    lengths += [spare * len(own) // len(used) for own in owned]  # the busy grow fastest
    lengths[0] += size - len(used) - lengths.sum()
    dealt, places = aligned(pool.dtype, size), np.full(len(pool), NIL)
    onward, start = np.arange(1, size + 1), 0
    firsts[:] = NIL
    for part, own in enumerate(owned):
        firsts[part] = stop = start + len(own)
        places[own] = np.arange(start, stop)
        whole(pool).take(own, out=whole(dealt)[start:stop], mode="clip")
        start = stop + lengths[part]
        onward[start - 1] = NIL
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


def restock(net: Net, hosts: Hosts | None, needs: Indices) -> tuple[Net, Hosts | None]:
    """Give each part at work the vacant events that it needs, and some free segments."""
    parts = net.parts
    parts["vacancies"] = 0
    events, places, parts["vacancies"][: len(needs)] = _deal(
        net.events,
        parts["vacant"],
        lambda used: _part_at(net, net.events["place"][used]),
        needs,
        "packets on their way",
    )
    _follow(places, parts, "slots", "buckets", "scouts", "first_urgent", "last_urgent")
    held = np.flatnonzero(net.slots["bytes"])  # most of a long buffer takes no memory yet
    net.slots["event"][held] = places[net.slots["event"][held]]
    if hosts is None:
        return net._replace(events=events), None
    _follow(places, hosts.receivers, "first_run", "last_run")
    senders = np.append(hosts.flows["place"], 0)  # even with no flows, NIL has an owner
    segments, places, _ = _deal(
        hosts.segments,
        parts["free"],
        lambda used: _part_at(net, senders[hosts.segments["flow"][used]]),
        np.zeros_like(needs),
        "TCP segments outstanding",
    )
    _follow(places, hosts.flows, "oldest", "newest", "unjudged", "resend")
    _follow(places, segments, "previous")
    _follow(places, events, "segment")
    _follow(places, net.mail, "segment")
    return net._replace(events=events), hosts._replace(segments=segments)
