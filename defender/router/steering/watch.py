"""The configured route or group, and who changed it: the agent, the kernel or someone else."""

import logging
from collections.abc import Mapping, Sequence

import numpy as np

from defender.agent import traffic_moved
from defender.interface import Mask, Vector
from defender.router.config import Config, LinkSettings, RouteSettings
from defender.router.errors import RouterError
from defender.router.kernel import interfaces, nexthops, routes
from defender.router.kernel.interfaces import Interface
from defender.router.kernel.nexthops import Group
from defender.router.kernel.routes import Route
from defender.router.steering.gateways import Gateways
from defender.router.steering.record import Entry, Record
from defender.router.steering.weights import keeping, rehashed, with_standby

log = logging.getLogger(__name__)


def obstacle(entry: Entry | None, settings: RouteSettings, links: Sequence[LinkSettings]) -> str:
    """Return why the agent must leave this alone, or nothing."""
    if entry is None:
        return f"it does not exist; add it with `ip {'nexthop' if settings.group else 'route'} add`"
    if entry.obstacle:
        return entry.obstacle
    paths = [link.path for link in links]
    for hop in entry.hops:
        if hop.path not in paths:
            return f"its next hop {hop} is none of the links; add it to [[links]] or remove it"
        paths.remove(hop.path)
    return ""


def kernel_made(
    now: Entry | None,
    before: Entry | None,
    earlier: Mapping[str, Interface],
    later: Mapping[str, Interface],
) -> bool:
    """Return whether what befell the interfaces explains the change from `before` to `now`.

    The kernel drops a route whose last live interface goes down or loses its addresses, or whose
    source address is removed. When an interface is deleted, IPv6 drops that next hop and IPv4 the
    whole route. A nexthop object goes as soon as its link does.
    """
    if before is None:
        return False
    flapped = {name for name, was in earlier.items() if was.flapped(later.get(name))}
    indexes = {interface.index for interface in later.values()}
    deleted = {name for name, was in earlier.items() if was.index not in indexes}
    used = {hop.interface for hop in before.hops}
    if now is None:
        alive = {hop.interface for hop in before.hops if not hop.dead}
        lost = (was.lost_addresses(later.get(name)) for name, was in earlier.items())
        return alive <= flapped or bool(used & deleted) or before.source in set().union(*lost)
    left = {hop.interface for hop in now.hops}
    gone = flapped if any(hop.id for hop in before.hops) else deleted
    return used - left <= gone and now == before.keeping(left)


class RouteWatch:
    """`found` is the route or group as others last left it.

    A rollback returns to it, and only its next hops are used, in its order. So a link that an
    operator or a routing daemon took out stays out, through any restart.
    """

    def __init__(self, config: Config, record: Record | None = None, *, asks: bool = False) -> None:
        self._links = config.links
        self._settings = config.route
        self._metric = config.route.metric
        self._gateways = Gateways(config.links, asks=asks)
        self._ambiguity = ""
        self._names = {link.interface for link in self._links}
        self.found: Entry | None = None
        if record:
            self._adopt(record.found)
            self._names |= record.interfaces.keys()
        self.current = self._read(None)
        if record is None:
            self._adopt(self.current)
        self.interfaces = interfaces.read(self._names)
        if record and not self._ambiguity:
            self._resume(record)
        if self.obstacle:
            raise RouterError(f"{config.route} cannot be steered: {self.obstacle}")

    @property
    def obstacle(self) -> str:
        return self._ambiguity or obstacle(self.current or self.found, self._settings, self._links)

    @property
    def weights(self) -> list[int]:
        hops = self.current.hops if self.current else ()
        alive = {hop.path: hop.weight for hop in hops if not hop.dead}
        return [alive.get(link.path, 0) for link in self._links]

    @property
    def left_out(self) -> list[str]:
        """The names of the links that are not among the next hops that were found."""
        paths = {hop.path for hop in self.found.hops} if self.found else set()
        return [link.name for link in self._links if link.path not in paths]

    @property
    def up(self) -> Mask:
        up = {name for name, interface in self.interfaces.items() if interface.up}
        out = self.left_out
        return self._gateways.usable(
            np.array([link.interface in up and link.name not in out for link in self._links])
        )

    def with_standby(self, weights: list[int], up: Mask, in_use: Mask) -> list[int]:
        """A group keeps all its members, as the kernel deletes every route of an emptied one."""
        if not self._settings.standby:
            return weights
        if self._settings.group:
            return keeping(weights, up | in_use)
        return with_standby(weights, up, in_use)

    def flows_moved(self, before: Vector, after: Vector) -> float:
        if self.found is None or self.found.resilient:
            return traffic_moved(before, after)
        places = {hop.path: place for place, hop in enumerate(self.found.hops)}
        order = np.argsort([places.get(link.path, len(places)) for link in self._links])
        return rehashed(before[order], after[order])

    def refresh(self) -> None:
        before, earlier, was_blocked = self.current, self.interfaces, self.obstacle
        self.interfaces = interfaces.read(self._names)
        self._gateways.refresh(self.interfaces)
        entry = self._read(before)
        if not self._ambiguity:
            self.current = entry
            self._attribute_change([before], earlier)
        if self.obstacle and self.obstacle != was_blocked:
            log.warning("leaving %s alone: %s", self._settings, self.obstacle)

    def __str__(self) -> str:
        return str(self.current or self._settings)

    def _adopt(self, found: Entry | None) -> None:
        self.found = found
        if isinstance(found, Route):
            self._metric = found.metric
            self._names |= interfaces.holders(found.source) if found.source else set()

    def _read(self, before: Entry | None) -> Entry | None:
        wanted = self._settings
        if wanted.group:
            return nexthops.read(wanted.group)
        assert wanted.destination is not None
        assert not isinstance(before, Group)
        if before and not self._ambiguity and _is_in_force(before):
            return before
        for protocol in (before.protocol, 0) if before else (0,):
            listed = routes.read(wanted.destination, wanted.table, protocol)
            if listed := [route for route in listed if self._metric in (None, route.metric)]:
                break
        self._ambiguity = ""
        if len(listed) > 1:
            self._ambiguity = (
                f"there are {len(listed)} of it, with metrics "
                f"{', '.join(str(route.metric) for route in listed)}; "
                "give each its own metric and name one as `metric` in [route]"
            )
        return listed[0] if listed else None

    def _resume(self, record: Record) -> None:
        """Records of the first release list next hops in no particular order."""
        unordered = [entry and entry.unordered() for entry in record.expected]
        known = self.current and self.current.unordered() in unordered
        self._attribute_change([self.current] if known else record.expected, record.interfaces)

    def _attribute_change(
        self, expected: Sequence[Entry | None], earlier: Mapping[str, Interface]
    ) -> None:
        if isinstance(self.found, Route):
            self.found = self.found.resolved()
        if self.current in expected:
            return
        # Read again: a link may have gone down between the last look and the route's.
        later = interfaces.read(self._names)
        if any(kernel_made(self.current, entry, earlier, later) for entry in expected):
            log.warning("the kernel dropped next hops of %s with their links", self._settings)
            return
        self._adopt(self.current)
        if self.current is None:
            log.warning("someone else deleted %s", self._settings)
            return
        log.warning("someone else set %s; a rollback now ends there", self.current)
        if self.left_out:
            log.warning("not using %s until put back", ", ".join(self.left_out))


def _is_in_force(route: Route) -> bool:
    """One lookup settles the usual case, where a list of a full BGP table takes seconds."""
    seen = routes.look_up(route.destination)
    if seen is None or any(hop.dead for hop in (*seen.hops, *route.hops)):
        return False
    # An IPv6 lookup starts its list at the next hop that it chose.
    return (
        seen == route if route.destination.version == 4 else seen.unordered() == route.unordered()
    )
