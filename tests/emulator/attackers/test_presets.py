"""The kinds of Floodway 0.1.0 flood as they did then. The figures were recorded with that code."""

import numpy as np
import pytest

import scenarios

AIMED = {"weights": [3, 1, 2.2]}
RECORDED = [
    ({"kind": "best-response", **AIMED}, "fifo", -32.094565),
    (
        {"kind": "best-response", "noise": 0.3, "reaction": "250ms", **AIMED},
        "flood-first",
        2.113508,
    ),
    ({"kind": "best-response", "bot_rate": "500kbit/s", **AIMED}, "fair", -2.495528),
    ({"kind": "random"}, "fifo", -10.196870),
    ({"kind": "random", "period": "330ms"}, "flood-first", -13.410147),
    ({"kind": "pulsing", **AIMED}, "fair", 6.822409),
    (
        {"kind": "pulsing", "period": "70ms", "duty": 0.3, "reaction": "130ms"},
        "flood-first",
        -0.052219,
    ),
    ({"kind": "feint", "feign": "1s", "strike": "500ms", **AIMED}, "flood-first", -8.781446),
]


class Wanders:
    def __init__(self, network, rng):
        self.rng = rng

    def step(self, measurement):
        return self.rng.random(3)


def checksum(attack, queue):
    scenario = {
        "duration": "8s",
        "engine": "fluid",
        "links": [{"capacity": f"{size}Mbit/s", "queue": queue} for size in (10, 20, 5)],
        "traffic": {"rate": "16Mbit/s"},
        "demand": [{"start": "5.03s", "rate": "20Mbit/s"}],
        "faults": [{"link": "link1", "start": "2.25s", "end": "4.4s"}],
        "attacks": [attack | {"budget": "14Mbit/s", "start": "700ms"}],
    }
    sent_mbps = scenarios.run(scenario, defender=Wanders).samples["attack_sent_bps"].ravel() / 1e6
    return sent_mbps @ np.sin(np.arange(len(sent_mbps)))


@pytest.mark.parametrize(("attack", "queue", "recorded"), RECORDED, ids=str)
def test_a_released_kind_floods_as_it_did(attack, queue, recorded):
    assert checksum(attack, queue) == pytest.approx(recorded, abs=1e-6)
