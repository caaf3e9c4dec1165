"""Rates of counters that refresh only now and then, as an SNMP agent's do.

Between two scrapes such a counter shows the traffic of a whole number of refreshes: none, and the
link seems idle, or more than the time between the scrapes held.
"""

import math

import numpy as np

from defender.interface import Vector


class CachedCounters:
    """One link's. `refresh_s` is 0 where it is not known."""

    def __init__(self, refresh_s: float) -> None:
        self.rates_bps = np.zeros(3)
        self._refresh_s = refresh_s
        self._waited_s = 0.0

    def take(self, rates_bps: Vector, interval_s: float, patience_s: float) -> bool:
        """Take in the rates between two scrapes, and return whether they were news.

        Counters that stand still are believed only after `patience_s`.
        """
        elapsed_s = self._waited_s + interval_s
        if self.rates_bps.any() and not rates_bps.any() and elapsed_s <= patience_s:
            self._waited_s = elapsed_s
            return False
        bits = rates_bps * interval_s
        self.rates_bps = bits / self._covered_s(bits.sum(), elapsed_s, interval_s)
        self._waited_s = 0.0
        return True

    def _covered_s(self, bits: float, elapsed_s: float, interval_s: float) -> float:
        """Of the numbers of refreshes that fit, take the one that changes the rate least."""
        if not self._refresh_s:
            return elapsed_s
        refreshes, last_bps = elapsed_s / self._refresh_s, self.rates_bps.sum()
        if self._refresh_s >= interval_s or not (bits and last_bps):
            return self._refresh_s * max(round(refreshes), 1)
        return self._refresh_s * min(
            (math.floor(refreshes + 0.05), math.ceil(refreshes - 0.05)),
            key=lambda count: abs(math.log(bits / (count * self._refresh_s * last_bps))),
        )
