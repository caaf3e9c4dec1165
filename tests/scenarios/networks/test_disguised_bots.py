"""Bots whose flows are part of the pairs' traffic."""

import numpy as np
import pytest

import scenarios
from emulator import Flood
from scenarios import InputError
from tests.scenarios.networks.cases import MBIT, flood, goodput, settled, triangle

BOTS = {"kind": "crossfire", "target": "B", "bots": "A", "decoys": "B", "budget": "90Mbit/s"}
DISGUISED = BOTS | {"disguised": True}


def halving(seen):
    """Return a defender that sends half of A's traffic by C from 2 s on, and notes what it sees."""

    class Halving:
        def __init__(self, network, rng):
            pass

        def step(self, measurement):
            seen.append(measurement)
            return [1, measurement.time_s > 1.99, 1, 0]

    return Halving


def mean_mbit(seen, name):
    return np.mean([getattr(measurement, name) for measurement in seen], axis=0) / MBIT


@pytest.mark.parametrize(("engine", "slack"), [("fluid", 1e-6), ("packet", 2.5)])
def test_the_defender_sees_totals_and_moves_the_bots_but_only_users_are_scored(engine, slack):
    seen = []
    result = scenarios.run(triangle(attacks=[DISGUISED]), defender=halving(seen), engine=engine)
    before, after = seen[5:20], seen[25:]
    assert not mean_mbit(seen, "other_bps").any()
    assert mean_mbit(before, "sent_bps") == pytest.approx([150, 0, 30, 0], abs=slack)
    assert mean_mbit(before, "delivered_bps") == pytest.approx([100, 0, 30, 0], abs=slack)
    assert mean_mbit(after, "sent_bps") == pytest.approx([75, 75, 30, 0], abs=slack)
    floods = result.samples["attack_sent_bps"][25:].mean(axis=0) / MBIT
    assert floods == pytest.approx([45, 0, 45, 0, 45, 0], abs=slack)
    scored = goodput(result.phases[0]["settled"])
    assert scored == pytest.approx({"AB": 30 + 30 / 1.05, "CB": 30 / 1.05}, abs=slack)


@pytest.mark.parametrize("engine", ["fluid", "packet"])
def test_disguised_tcp_bots_are_counted_at_the_rate_that_they_reach(engine):
    seen, attack = [], DISGUISED | {"bot_rate": "1Mbit/s"}
    result = scenarios.run(triangle(attacks=[attack]), defender=halving(seen), engine=engine)
    assert mean_mbit(seen[10:20], "delivered_bps") == pytest.approx([100, 0, 30, 0], abs=3)
    assert result.samples["attack_sent_bps"][30:, 2].mean() > 30 * MBIT


def test_a_later_flood_in_the_open_is_seen_again():
    seen, attacks = [], [DISGUISED, *flood("A>B", 20, start="1.05s")]
    scenarios.run(triangle(attacks=attacks), defender=halving(seen))
    assert [m.other_bps[0] / MBIT for m in seen[9:12]] == pytest.approx([0, 10, 20])
    assert [m.sent_bps[0] / MBIT for m in seen[9:12]] == pytest.approx([150, 105, 60])


def test_several_disguised_attackers_add_up_and_cannot_stand_beside_open_ones():
    half = DISGUISED | {"budget": "45Mbit/s"}
    both = settled(triangle(attacks=[{"kind": "several", "attackers": [half, half]}]))
    assert goodput(both) == pytest.approx({"AB": 40, "CB": 30})
    with pytest.raises(InputError, match="disguise all of them or none"):
        scenarios.load(triangle(attacks=[{"kind": "several", "attackers": [half, BOTS]}]))


def test_bots_with_no_pair_to_hide_in_send_nothing_and_say_so():
    result = scenarios.run(triangle(attacks=[DISGUISED | {"decoys": "C"}]))
    assert not result.samples["attack_sent_bps"].any()
    assert "no pair leads from its disguised bots" in result.summary["warnings"][0]


def test_a_scripts_disguised_flood_needs_a_rate_for_each_pair():
    class Own:
        def __init__(self, target, rng):
            self.rates_bps = np.zeros(len(target.links))

        def respond(self, sight):
            return Flood(self.rates_bps, disguised=True)

    with pytest.raises(ValueError, match="give 2 finite rates"):
        scenarios.run(triangle(), attacker=Own)
