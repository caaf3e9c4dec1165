"""The router at the other end of the session: the paths that it has, and those announced to it."""

import logging
import math
import time
from ipaddress import ip_address

import numpy as np

from defender.config.errors import InputError
from defender.interface import Mask, Vector
from defender.router.bgp.exabgp import ExaBgp, Session, announcement, withdrawal
from defender.router.config import Config
from defender.router.errors import RouterError
from defender.router.steering.weights import as_shares, rehashed

RESTART_AFTER_S = 5.0
TOTAL_BANDWIDTH = 125e6
"""Bytes a second, shared out among the paths. Only ratios count, and FRR cuts at 2^32."""

log = logging.getLogger(__name__)


class Peer:
    """Nothing is announced before `set_weights`, and never a path that the router does not have.

    Until then the router is taken to split equally over its own paths.
    """

    def __init__(self, config: Config) -> None:
        assert config.bgp is not None
        assert config.route.destination is not None
        self._bgp = config.bgp
        self._version = config.route.destination.version
        self._prefixes = [str(prefix) for prefix in (config.route.destination, *self._bgp.prefixes)]
        self._gateways = [str(link.gateway) for link in config.links]
        self._order = np.argsort([ip_address(gateway).packed.hex() for gateway in self._gateways])
        self._session = Session(up=False)
        self._paths: dict[str, dict[str, str]] = {prefix: {} for prefix in self._prefixes}
        self._wanted = [0] * len(self._gateways)
        self._announced: dict[tuple[str, int], float] = {}
        self._restart_s = -math.inf
        self._blocked_s: float | None = time.monotonic()
        self._logged = ""
        self._speaker: ExaBgp | None = self._start()

    @property
    def obstacle(self) -> str:
        if not self._session.up:
            return (
                f"there is no session; check that the router has {self._bgp.local_address} "
                f"as a neighbour in AS {self._bgp.asn}, with the same password"
            )
        if not self._session.add_path:
            return "the session lacks add-path in both directions; enable it on the router"
        if not self.up.any():
            return (
                "the router tells of no path through a link's gateway; "
                "have it send all its paths to the prefix, with their next hops unchanged"
            )
        return ""

    @property
    def weights(self) -> list[int]:
        weights = self._wanted * self.up
        return (weights if weights.any() else self.up.astype(int)).tolist()

    @property
    def up(self) -> Mask:
        return self.paths_to(self._prefixes[0])

    def paths_to(self, prefix: str) -> Mask:
        """Return the links through which the router has a path of its own."""
        return np.isin(self._gateways, list(self._paths[prefix].values()))

    def with_standby(self, weights: list[int], up: Mask, in_use: Mask) -> list[int]:
        """The router's own paths are the standby."""
        return weights

    def flows_moved(self, before: Vector, after: Vector) -> float:
        """An estimate, for a router that hashes onto next hops in the order of their addresses."""
        return rehashed(before[self._order], after[self._order])

    def refresh(self) -> None:
        try:
            if self._speaker is None and time.monotonic() >= self._restart_s:
                self._speaker = self._start()
            self._listen()
        except (RouterError, InputError) as error:
            self._give_up(error)
        if self.obstacle:
            self._wanted = [0] * len(self._wanted)
        self._announce()
        self._log_obstacle()

    def set_weights(self, weights: list[int]) -> None:
        self._wanted = weights
        self._announce()

    def close(self) -> None:
        if self._speaker:
            self._speaker.close()

    def __str__(self) -> str:
        return f"{self._prefixes[0]} on the BGP peer {self._bgp.peer}"

    def _start(self) -> ExaBgp:
        return ExaBgp(self._bgp, set(self._prefixes), self._version)

    def _log_obstacle(self) -> None:
        """A session takes a moment to come up, which is no cause for a warning."""
        if not self.obstacle:
            if self._blocked_s is not None:
                log.info("the router has told of its paths to %s", self._prefixes[0])
            self._blocked_s, self._logged = None, ""
        elif self._blocked_s is None:
            self._blocked_s = time.monotonic()
        elif time.monotonic() - self._blocked_s > RESTART_AFTER_S and self.obstacle != self._logged:
            self._logged = self.obstacle
            log.warning("leaving %s alone: %s", self, self.obstacle)

    def _listen(self) -> None:
        for event in self._speaker.events() if self._speaker else ():
            if isinstance(event, Session):
                self._begin(event)
            elif event.gateway is None:
                self._paths[event.prefix].pop(event.path_id, None)
            else:
                self._paths[event.prefix][event.path_id] = event.gateway

    def _begin(self, session: Session) -> None:
        if self._session.up and not session.up:
            # A new ExaBGP remembers nothing to announce before the router's paths are known.
            raise RouterError("the BGP session went down")
        self._session = session

    def _announce(self) -> None:
        """New paths go first, so that the router is never left with none of the agent's."""
        bandwidths = {
            (prefix, link): share * TOTAL_BANDWIDTH
            for prefix in self._prefixes
            for link, share in enumerate(as_shares(self._wanted) * self.paths_to(prefix))
            if share
        }
        commands = [
            announcement(self._bgp, prefix, link, self._gateways[link], bandwidth)
            for (prefix, link), bandwidth in bandwidths.items()
            if self._announced.get((prefix, link)) != bandwidth
        ]
        for prefix, link in self._announced.keys() - bandwidths.keys():
            commands.append(withdrawal(prefix, link, self._gateways[link]))
        self._announced = bandwidths
        try:
            if self._speaker:
                self._speaker.send(commands)
        except RouterError as error:
            self._give_up(error)

    def _give_up(self, error: Exception) -> None:
        log.warning("%s; the router is on its own routes until a new session is up", error)
        self.close()
        self._speaker, self._session, self._announced = None, Session(up=False), {}
        self._paths = {prefix: {} for prefix in self._prefixes}
        self._restart_s = time.monotonic() + RESTART_AFTER_S
