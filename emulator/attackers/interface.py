"""What an attacker sees and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from emulator.links import Link, LossLaw, Mask, Vector
from emulator.topology.routing import Routing
from emulator.traffic import Flood
from emulator.users import Population


@dataclass(frozen=True, eq=False)
class Target:
    """What an attacker knows when its phase starts. `routing` is None on parallel links."""

    links: tuple[Link, ...]
    law: LossLaw
    start_s: float = 0.0
    routing: Routing | None = None
    users: Population | None = None
    """The users among whom it can recruit bots, if the scenario has any."""


@dataclass(frozen=True, eq=False, slots=True)
class Sight:
    """The legitimate traffic routed to each link, and the links that were up.

    `time_s` is the present; the rest is as old as the attacker's `reaction_s`.
    """

    time_s: float
    traffic_bps: Vector
    up: Mask
    route_bps: Vector | None = None
    """In a network, the legitimate traffic on each route."""


class Attacker(Protocol):
    """Chooses the flood. An optional `reaction_s` attribute makes it see the past."""

    def respond(self, sight: Sight) -> Flood:
        """Called when the phase starts, once a sample, and at the last flood's `until_s`."""


AttackerFactory = Callable[[Target, np.random.Generator], Attacker]
