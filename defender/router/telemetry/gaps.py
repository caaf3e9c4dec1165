"""Links without counters, which are taken to be as they were last seen."""

import logging
from dataclasses import replace

import numpy as np

from defender.interface import Network, Vector
from defender.router.telemetry.source import Rates

_LEAST_MEASURED_SHARE = 0.05

log = logging.getLogger(__name__)


class Gaps:
    """A flood can silence its own link's exporter, so silence must not pass for relief."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._other_bps = np.zeros(len(network.names))
        self._carried_share = np.ones(len(network.names))
        self._demand_bps = 0.0
        self._missing: set[int] = set()

    def fill(self, rates: Rates, split: Vector) -> Rates:
        """Give each missing link its share of the demand, and the flood or the loss that it had."""
        self._log_changes(rates)
        measured, sent = rates.measured, rates.sent_bps
        if (share := split[measured].sum()) >= _LEAST_MEASURED_SHARE:
            self._demand_bps = sent[measured].sum() / share
        np.divide(rates.delivered_bps, sent, out=self._carried_share, where=measured & (sent > 0))
        sent = np.where(measured, sent, split * self._demand_bps)
        carried_share, other_bps = self._carried_share, None
        if rates.other_bps is not None:
            other_bps = self._other_bps = np.where(measured, rates.other_bps, self._other_bps)
            capacity_bps = self._network.capacity_bps
            carried_share = capacity_bps / np.maximum(sent + other_bps, capacity_bps)
        delivered = np.where(measured, rates.delivered_bps, sent * carried_share)
        return replace(rates, sent_bps=sent, delivered_bps=delivered, other_bps=other_bps)

    def _log_changes(self, rates: Rates) -> None:
        for link in sorted(rates.missing.keys() - self._missing):
            log.warning("no sample: %s; taking the link to be as last seen", rates.missing[link])
        for link in sorted(self._missing - rates.missing.keys()):
            log.info("link %s no longer lacks a sample", self._network.names[link])
        self._missing = set(rates.missing)
