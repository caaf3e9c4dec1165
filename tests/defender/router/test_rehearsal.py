"""Whatever a defender compiles, it compiles before the agent steers."""

import subprocess
import sys

import numpy as np
import pytest
from numba.core.dispatcher import Dispatcher

from defender.router.config import load_config
from defender.router.rehearsal import rehearse
from defender.router.steering.weights import as_shares
from defender.router.telemetry.source import Rates
from tests.defender.router.support import PaperRoute
from tests.support import ROOT


def compiled_signatures():
    modules = [module for name, module in sys.modules.items() if name.startswith("defender.")]
    functions = (value for module in modules for value in vars(module).values())
    return {f.__name__: len(f.signatures) for f in functions if isinstance(f, Dispatcher)}


class Siege:
    """Two links under a flood that stays, then follows, while a link and its counters fail."""

    def __init__(self, config):
        self.sample, self.route = 0, PaperRoute(config, self)

    def read(self, up):
        self.sample += 1
        self.route.up = np.array([True, not 300 < self.sample < 310])
        sent = as_shares(self.route.weights) * 9e8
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
    rehearsed, siege = compiled_signatures(), Siege(config)
    for second in range(400):
        siege.route.turn(float(second))
    assert rehearsed
    assert not (late := compiled_signatures().items() - rehearsed.items()), late


@pytest.mark.system
def test_after_the_rehearsal_of_the_example_nothing_compiles():
    """In a process of its own, where no other test has compiled anything."""
    program = f"from {__name__} import *; besiege(ROOT / 'examples/router/agent.toml')"
    done = subprocess.run([sys.executable, "-c", program], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
