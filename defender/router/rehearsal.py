"""A dry run at start-up, so that no defender stops to compile its code during an attack."""

import numpy as np

from defender.agent import Agent
from defender.interface import Measurement
from defender.router.config import Config

_SAMPLES = 60
_SAMPLES_BEFORE_THE_FLOOD_FOLLOWS = 20


def rehearse(config: Config) -> None:
    """Step a throwaway defender against a flood that first stays put, then follows the traffic."""
    network = config.network
    agent = Agent(config.defender.build(network, np.random.default_rng(0)), network)
    capacity_bps, up = network.capacity_bps, np.ones(len(network.names), dtype=bool)
    sees_other = config.sees_other_traffic
    for sample in range(_SAMPLES):
        sent_bps = agent.split * capacity_bps.sum() / 2
        target = 0 if sample < _SAMPLES_BEFORE_THE_FLOOD_FOLLOWS else sent_bps.argmax()
        flood_bps = 2 * capacity_bps * (np.arange(len(up)) == target)
        carried_share = capacity_bps / np.maximum(sent_bps + flood_bps, capacity_bps)
        agent.observe(
            Measurement(
                time_s=(sample + 1) * network.sample_interval_s,
                interval_s=network.sample_interval_s,
                split=agent.split,
                sent_bps=sent_bps,
                delivered_bps=sent_bps * carried_share,
                other_bps=flood_bps if sees_other else None,
                up=up,
                packet_bytes=1500.0,
            )
        )
        agent.steer(up)
        agent.belief()
