"""Links that keep their carrier while their gateway is gone."""

import logging
import time
from collections.abc import Mapping, Sequence

import numpy as np

from defender.interface import Mask
from defender.router.config import LinkSettings
from defender.router.kernel import neighbours
from defender.router.kernel.interfaces import Interface
from defender.router.kernel.neighbours import Neighbour

PATIENCE_S = 1.0
"""Traffic makes the kernel ask a silent gateway again at once, so it rarely shows as failed."""

_ALIVE = (Neighbour.ANSWERED, Neighbour.ANSWERED_LONG_AGO)
_LEFT_ALONE_BY_THE_KERNEL = (Neighbour.UNKNOWN, Neighbour.SILENT, Neighbour.ANSWERED_LONG_AGO)

log = logging.getLogger(__name__)


class Gateways:
    """With `asks`, the kernel is made to ask them, which it does not do on an idle link."""

    def __init__(self, links: Sequence[LinkSettings], *, asks: bool) -> None:
        self._links, self._asks = links, asks
        self._asked_s: dict[int, float] = {}
        self._silent = np.zeros(len(links), dtype=bool)
        self._alive = np.zeros(len(links), dtype=bool)

    def refresh(self, interfaces: Mapping[str, Interface]) -> None:
        for index, link in enumerate(self._links):
            interface = interfaces.get(link.interface)
            state = Neighbour.ANSWERED
            if link.gateway and interface and interface.up:
                state = neighbours.read(interface.index, link.gateway)
                if self._asks and state in _LEFT_ALONE_BY_THE_KERNEL:
                    neighbours.ask(interface.index, link.gateway)
            self._note(index, state)

    def usable(self, up: Mask) -> Mask:
        """A silent gateway is left only for one that is known to answer."""
        return up & ~self._silent if (up & self._alive).any() else up

    def _note(self, index: int, state: Neighbour) -> None:
        self._alive[index] = state in _ALIVE
        if state in _ALIVE:
            self._silent[index] = False
            self._asked_s.pop(index, None)
        elif state is not Neighbour.UNKNOWN and not self._silent[index]:
            now_s = time.monotonic()
            if now_s - self._asked_s.setdefault(index, now_s) >= PATIENCE_S:
                self._silent[index], link = True, self._links[index]
                log.warning("the gateway %s of %s does not answer", link.gateway, link.name)
