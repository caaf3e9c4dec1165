"""Whatever a defender compiles, it compiles before the agent steers."""

import subprocess
import sys

import numpy as np
import pytest
from numba.core.dispatcher import Dispatcher

from defender.agent import Agent
from defender.router.config import load_config
from defender.router.controller import Controller
from defender.router.rehearsal import rehearse
from defender.router.steering.weights import as_shares, rehashed, with_standby
from defender.router.telemetry.source import Rates
from tests.support import ROOT


def compiled_signatures():
    modules = [module for name, module in sys.modules.items() if name.startswith("defender.")]
    functions = (value for module in modules for value in vars(module).values())
    return {f.__name__: len(f.signatures) for f in functions if isinstance(f, Dispatcher)}


class Siege:
    """Two links under a flood that stays, then follows, while a link and its counters fail."""

    obstacle, with_standby, flows_moved = "", staticmethod(with_standby), staticmethod(rehashed)

    def __init__(self):
        self.sample, self.weights, self.up = 0, [1, 1], np.ones(2, dtype=bool)

    def refresh(self):
        self.sample += 1
        self.up = np.array([True, not 300 < self.sample < 310])

    def set_weights(self, weights):
        self.weights = weights

    def read(self, up):
        sent = as_shares(self.weights) * 9e8
        target = sent.argmax() if self.sample > 100 else 0
        other = 2e9 * (np.arange(2) == target) * (self.sample > 20)
        return Rates(
            interval_s=1.0,
            sent_bps=sent,
            delivered_bps=sent * 1e9 / np.maximum(sent + other, 1e9),
            other_bps=other,
            packet_bytes=1500.0,
            missing={0: "gone"} if 320 < self.sample < 330 else {},
        )


def besiege(path):
    config = load_config(path)
    rehearse(config)
    rehearsed, siege = compiled_signatures(), Siege()
    agent = Agent(config.defender.build(config.network, np.random.default_rng(1)), config.network)
    controller = Controller(config, agent, siege, siege, siege.set_weights, 0.0)
    for second in range(400):
        controller.turn(float(second))
    assert rehearsed
    assert compiled_signatures() == rehearsed


@pytest.mark.system
def test_after_the_rehearsal_of_the_example_nothing_compiles():
    """In a process of its own, where no other test has compiled anything."""
    program = f"from {__name__} import *; besiege(ROOT / 'examples/router/agent.toml')"
    done = subprocess.run([sys.executable, "-c", program], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
