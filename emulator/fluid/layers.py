"""A load taken apart by priority. Since a link serves the higher first, none feels a lower one."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from emulator.engine import Load
from emulator.floods import priorities_of
from emulator.links import LossLaw, Vector
from emulator.traffic import PRIORITIES

_LEAST_ROOM = 1e-12  # of a link's capacity, so that no law divides by zero


class Layer(NamedTuple):
    """The traffic of one priority, with its parts of each pair's TCP flows and of the flood's."""

    priority: int
    load: Load
    flows: NDArray[Any]
    bot_flows: NDArray[Any] | None


def layers(load: Load, flows: NDArray[np.int64]) -> list[Layer]:
    """Return the top priority, and each lower one that has any traffic."""
    flood = load.flood
    if load.priorities is None and flood.priorities is None:
        return [Layer(0, load, flows, flood.tcp_flows)]
    all_at_top = np.eye(PRIORITIES)[[0] * len(flows)]
    own = all_at_top if load.priorities is None else load.priorities
    demands_bps, found = load.demands_bps(len(flows)), []
    for priority, (share, flooding) in enumerate(zip(own.T, priorities_of(flood).T, strict=True)):
        if not priority or share.any() or flooding.any():
            pairs_bps = share * np.where(share > 0, demands_bps, 0)  # bulk TCP's are infinite
            part = replace(flood, rates_bps=flood.rates_bps * flooding, priorities=None)
            part_load = replace(
                load,
                demand_bps=float(pairs_bps.sum()),
                flood=part,
                pairs_bps=pairs_bps,
                priorities=None,
            )
            bot_flows = None if flood.tcp_flows is None else flood.tcp_flows * flooding
            found.append(Layer(priority, part_load, flows * share, bot_flows))
    return found


def leftover(law: LossLaw, taken_bps: Vector) -> LossLaw:
    """Return the law of what remains of each link."""
    share = np.maximum(1 - taken_bps / law.capacity_bps, _LEAST_ROOM)
    return LossLaw(law.capacity_bps * share, law.proportional, law.floor_bps * share)
