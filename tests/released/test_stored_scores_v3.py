"""Demotion's saved scores still open whole, and still tell the bots from the users."""

import json
from pathlib import Path

import numpy as np

import scenarios
from defender import Demoting, built_in

FOLDER = Path(__file__).with_name("v3")


def test_the_scores_open_whole_and_find_the_bots_in_a_run_with_no_calm():
    stored = json.loads((FOLDER / "demoting.json").read_text(encoding="utf-8"))

    def restored(network, rng):
        defender = Demoting(built_in("ecmp")(network, rng), network)
        defender.restore(stored)
        for key, values in defender.state()["demotion"].items():
            np.testing.assert_array_equal(values, stored["demotion"][key])
        return defender

    changes = {"attacks.0.start": "0s", "duration": "40s"}
    scenario = scenarios.load(FOLDER / "demoting.toml", changes)
    fresh = scenarios.run(scenario).phases[0]
    known = scenarios.run(scenario, defender=restored, overrides={"defender.demote": False})
    assert known.phases[0]["bots_demoted"] > 0.9 > fresh["bots_demoted"]
    assert known.phases[0]["goodput_bps"] > fresh["goodput_bps"]
