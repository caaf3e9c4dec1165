"""How an attacker's chosen rates become traffic: UDP, or many slow TCP flows."""

import math

import numpy as np

from emulator.links import Mask, Vector
from emulator.traffic import Flood


class Botnet:
    """Sends UDP, or with `bot_rate_bps` as many whole TCP flows of that rate as the rates allow."""

    def __init__(self, bot_rate_bps: float | None = None) -> None:
        self._bot_rate_bps = bot_rate_bps
        self._order = (b"", math.inf)

    def send(self, rates_bps: Vector, up: Mask, until_s: float) -> Flood:
        """Return the flood: the same object as last time if nothing has changed."""
        rates_bps = rates_bps * up
        order = (rates_bps.tobytes(), until_s)
        if order != self._order:
            self._order = order
            self._flood = self._launch(rates_bps, until_s)
        return self._flood

    def _launch(self, rates_bps: Vector, until_s: float) -> Flood:
        if self._bot_rate_bps is None:
            return Flood(rates_bps, until_s=until_s)
        wanted = rates_bps / self._bot_rate_bps
        flows = wanted.astype(np.int64)
        spare = int(wanted.sum() + 1e-6) - flows.sum()
        flows[(flows - wanted).argsort(kind="stable")[:spare]] += 1
        return Flood(np.zeros(len(flows)), flows, self._bot_rate_bps, until_s=until_s)
