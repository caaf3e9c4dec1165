"""Several floods as one."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from emulator.routes import Indices, Route
from emulator.traffic import PRIORITIES, Flood, as_shares


def _places(floods: Sequence[Flood]) -> tuple[Indices, tuple[Route, ...] | None]:
    """Return where each rate goes among the routes of any flood. Cross traffic's have one link."""
    if all(flood.routes is None for flood in floods):
        return np.tile(np.arange(len(floods[0].rates_bps)), len(floods)), None
    own = [flood.routes or [(link,) for link in range(len(flood.rates_bps))] for flood in floods]
    index = {route: at for at, route in enumerate(dict.fromkeys(chain(*own)))}
    return np.array([index[route] for route in chain(*own)], dtype=np.int64), tuple(index)


def added(floods: Sequence[Flood]) -> Flood:
    """Return the sum of floods that are all disguised or all not, in packets like the first's."""
    places, routes = _places(floods)
    rates_bps = np.concatenate([flood.rates_bps for flood in floods])
    flows = np.concatenate(
        [np.zeros(len(f.rates_bps)) if f.tcp_flows is None else f.tcp_flows for f in floods]
    )
    total = replace(
        floods[0],
        rates_bps=np.bincount(places, rates_bps).astype(np.float64),
        bot_rate_bps=min(flood.bot_rate_bps for flood in floods),
        until_s=min(flood.until_s for flood in floods),
        routes=routes,
    )
    if any(flood.tcp_flows is not None for flood in floods):
        total = replace(total, tcp_flows=np.bincount(places, flows).astype(np.int64))
    if any(flood.priorities is not None for flood in floods):
        amounts = np.zeros((len(total.rates_bps), PRIORITIES))
        shares = np.concatenate([priorities_of(flood) for flood in floods])
        np.add.at(amounts, places, shares * (rates_bps + flows)[:, None])
        total = replace(total, priorities=as_shares(amounts))
    return total


def priorities_of(flood: Flood) -> NDArray[np.float64]:
    """Return the share of each rate at each priority."""
    if flood.priorities is None:
        return as_shares(np.zeros((len(flood.rates_bps), PRIORITIES)))
    return flood.priorities
