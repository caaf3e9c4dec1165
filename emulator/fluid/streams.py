"""Kernels that carry fluid along routes: thinned hop by hop, or shared out among flows."""

import math

import numpy as np

from emulator.links import Vector
from emulator.packet.compiled import kernel
from emulator.routes import Indices


@kernel
def thin(
    first_hop: Indices, links: Indices, passed: Vector, rates: Vector, offered: Vector
) -> None:
    """Add each route's rate to what its links are `offered`, and leave in `rates` what arrives."""
    for route in range(len(rates)):
        rate = rates[route]
        if rate > 0:
            for hop in range(first_hop[route], first_hop[route + 1]):
                link = np.uint64(links[hop])
                offered[link] += rate
                rate *= passed[link]
            rates[route] = rate


@kernel
def fill(
    first_hop: Indices, pools: Indices, flows: Vector, rates: Vector, room: Vector, scratch: Vector
) -> None:
    """Cut `rates` to the max-min fair shares of `room`, by flow. `flows` and `room` are used up.

    A pool's level is its room for each flow that is still unsettled, and can only rise. So each
    round settles the routes that want less than their lowest level, and those in a pool whose
    routes are all held down by that pool and no other.
    """
    count = len(room)
    level, lowest, least = scratch[:count], scratch[count : 2 * count], scratch[2 * count :]
    unsettled = True
    while unsettled:
        for pool in range(count):
            level[pool], lowest[pool] = 0.0, math.inf
        for route in range(len(rates)):
            if flows[route] > 0:
                for hop in range(first_hop[route], first_hop[route + 1]):
                    level[pools[hop]] += flows[route]
        for pool in range(count):
            level[pool] = max(room[pool], 0.0) / level[pool]
        for route in range(len(rates)):
            if flows[route] > 0:
                share = rates[route] / flows[route]
                for hop in range(first_hop[route], first_hop[route + 1]):
                    share = min(share, level[pools[hop]])
                least[route] = share
                for hop in range(first_hop[route], first_hop[route + 1]):
                    lowest[pools[hop]] = min(lowest[pools[hop]], share)
        unsettled = False
        for route in range(len(rates)):
            if flows[route] > 0:
                settled = least[route] == rates[route] / flows[route]
                for hop in range(first_hop[route], first_hop[route + 1]):
                    settled |= lowest[pools[hop]] == level[pools[hop]]
                if settled:
                    rates[route], flows[route] = least[route] * flows[route], 0.0
                    for hop in range(first_hop[route], first_hop[route + 1]):
                        room[pools[hop]] -= rates[route]
                unsettled |= not settled
