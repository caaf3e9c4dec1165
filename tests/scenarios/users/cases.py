"""A small network with users, and ways to watch and treat its sources."""

import numpy as np

from defender import Action
from scenarios import load
from scenarios.simulation.runner import Run
from scenarios.simulation.simulation import Players
from tests.scenarios.networks.cases import pairs, triangle

BOTS = {
    "kind": "crossfire",
    "target": "B",
    "bots": "A",
    "decoys": "B",
    "budget": "90Mbit/s",
    "disguised": True,
    "reserve": 3,
}


def peopled(*attacks, **keys):
    """A's users send 60 Mbit/s to B over a link of 100, and C's send 30 over another."""
    traffic = {"pairs": pairs(AB=60, CB=30), "users": 3000, "session": "0.4s"}
    return triangle(**{"traffic": traffic, "attacks": list(attacks), **keys})


def watched(keys, treat=lambda is_bot: {}, overrides=None):
    """Return the result and the measurements. `treat` gives an Action's keys, knowing the bots."""
    seen = []

    class Oracle:
        def __init__(self, network, rng):
            pass

        def step(self, measurement):
            seen.append(measurement)
            return Action(measurement.split, **treat(run.simulation.users.is_bot))

    run = Run(load(keys, overrides), Players(Oracle))
    return run.play(), seen


def by_pair(measurement, count=2):
    return np.bincount(measurement.sources.pair, measurement.sources.rate_bps, count)
