"""Demotion in scenarios, against the emulator's own bots."""

import pytest

import scenarios
from defender.config.errors import InputError

CALM = {
    "duration": "150s",
    "sample_interval": "1s",
    "engine": "fluid",
    "network": {"file": "Abilene"},
    "traffic": {"matrix": "gravity", "utilisation": 0.4, "users": 3000},
}
CROSSFIRE = {"kind": "crossfire", "target": ["Seattle"], "budget": "50Gbit/s", "period": "30s"}
ATTACKED = CALM | {"attacks": [CROSSFIRE | {"start": "70s", "disguised": True, "reserve": 2}]}


def phase(scenario, **defender):
    return scenarios.run(scenario, overrides={"defender": defender}).phases[-1]


def victims(phase):
    return phase["victim_goodput_bps"] / phase["victim_demand_bps"]


def test_adaptive_demotes_by_default_and_so_wins_what_routing_cannot():
    ours, routing_alone = phase(ATTACKED), phase(ATTACKED, demote=False)
    assert routing_alone["bots_demoted"] == 0
    assert ours["bots_demoted"] > 0.9 > 0.1 > ours["users_demoted"]
    assert ours["belief"].get("attacker") != "none"
    assert 1 - victims(ours) < (1 - victims(routing_alone)) / 4


def test_ecmp_with_demotion_is_held_against_ecmp_without():
    result = scenarios.run(ATTACKED, overrides={"defender": {"kind": "ecmp", "demote": True}})
    assert result.undefended.phases[1]["bots_demoted"] == 0
    assert result.rows[1]["won_back"] > 0.8


def test_demoting_a_flash_crowd_wastes_no_capacity():
    crowded = CALM | {"crowds": [{"start": "70s", "target": ["Seattle"], "rate": "20Gbit/s"}]}
    ours, theirs = (phase(crowded, kind="ecmp", demote=demote) for demote in (True, False))
    assert ours["users_demoted"] > 0
    assert ours["goodput_bps"] > 0.98 * theirs["goodput_bps"]


def test_demotion_that_could_not_act_is_refused():
    with pytest.raises(InputError, match="demote: needs sources; add users"):
        scenarios.load("ripple", {"defender.demote": True})
    with pytest.raises(InputError, match="demote: cannot act on your steps"):
        scenarios.environment(CALM, overrides={"defender.demote": True})
