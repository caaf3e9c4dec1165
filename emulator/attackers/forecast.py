"""What floods along given routes would do, when each link thins them for the links behind it."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from emulator.links import LossLaw, Vector
from emulator.routes import offsets
from emulator.topology.routing import Routing

Floods = NDArray[np.float64]
"""A column for each of several floods."""
_ROUNDS = 3


class Forecast:
    """`shares[r, f]` of flow f takes route r, which has `traffic_bps[r]` and `stakes_bps[r]`."""

    def __init__(
        self,
        routing: Routing,
        law: LossLaw,
        shares: sparse.csr_array,
        traffic_bps: Vector,
        stakes_bps: Vector,
    ) -> None:
        self._law = LossLaw(
            law.capacity_bps[:, None], law.proportional[:, None], law.floor_bps[:, None]
        )
        self.load_bps = traffic_bps @ routing.crossings
        at_stake = np.flatnonzero(stakes_bps)
        self._stakes_bps, self._victims = stakes_bps[at_stake], routing.crossings[at_stake]
        routes, used = routing.routes, np.flatnonzero(np.diff(shares.indptr))
        lengths = np.diff(routes.first_hop)[used]
        depth = np.arange(lengths.sum()) - offsets(lengths)[:-1].repeat(lengths)
        hops = routes.first_hop[used].repeat(lengths) + depth
        links = sparse.eye_array(len(self.load_bps), format="csr")
        self._hop_shares, self._at = shares[used.repeat(lengths)], links[routes.links[hops]].T
        # Row h marks the links that come before hop h on its route.
        back = np.arange(depth.sum()) - offsets(depth)[:-1].repeat(depth) + 1
        earlier = routes.links[hops.repeat(depth) - back]
        entries = np.ones(len(earlier)), earlier, offsets(depth)
        self._before = sparse.csr_array(entries, (len(hops), len(self.load_bps)))

    def offered_bps(self, rates_bps: Floods) -> Floods:
        """Return the flood that reaches each link, given the rate of each flow."""
        sent_bps, load_bps = self._hop_shares @ rates_bps, self.load_bps[:, None]
        offered_bps = self._at @ sent_bps
        for _ in range(_ROUNDS):
            room_bps = self._law.capacity_bps - self._law.delivered_bps(load_bps, offered_bps)
            passed = np.clip(room_bps / np.maximum(offered_bps, 1e-9), 1e-9, 1)
            offered_bps = self._at @ (sent_bps * np.exp(self._before @ np.log(passed)))
        return offered_bps

    def harm_bps(self, rates_bps: Floods, weights: Vector) -> Vector:
        """Return what the victims lose to each flood, with each link's loss counted by weight."""
        load_bps = np.maximum(self.load_bps[:, None], 1e-9)
        kept = self._law.delivered_bps(load_bps, self.offered_bps(rates_bps)) / load_bps
        loss = (weights / (weights.max() or 1))[:, None] * (1 - kept)
        victims = self._victims
        if self._law.proportional.any():
            return self._stakes_bps @ (1 - np.exp(victims @ np.log(np.maximum(1 - loss, 1e-9))))
        # Traffic that yields gets what its worst link leaves.
        return self._stakes_bps @ np.maximum.reduceat(loss[victims.indices], victims.indptr[:-1])
