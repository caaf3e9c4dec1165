"""The default defender: it learns how the flood answers the split, and steers by that.

Each sample passes through `sensing`, the `estimator`, the `routing` update and the `guard`, which
`policy` calls in that order. docs/defenders.md gives the equations, and `tuning` the constants.
"""

import numpy as np

from defender.interface import Defender, Network
from defender.policies.fixed import FixedSplit
from defender.policies.settings import PolicySettings


class Settings(PolicySettings):
    steers_networks = True
    demotes = True

    def build(self, network: Network, rng: np.random.Generator) -> Defender:
        if network.routes is None and len(network.names) == 1:
            return FixedSplit(np.ones(1))
        from defender.policies.adaptive.policy import Adaptive

        return Adaptive(network)
