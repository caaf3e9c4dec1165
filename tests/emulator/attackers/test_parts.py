"""Each part against the formula that defines it."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import scenarios
from emulator import Link, LossLaw, Sight, Target
from emulator.attackers.changes import Drift
from emulator.attackers.composed import Goal, Phase
from scenarios.batch.stress.draws import draw_attack
from tests.emulator.attackers.support import TABLE, build, keys, sight
from tests.support import small_scenario

LEFT, RIGHT = [0.9, 0.1], [0.1, 0.9]


def floods(attacker, traffic, interval_s=0.1):
    seen = (sight(each, step * interval_s) for step, each in enumerate(traffic))
    return np.array([attacker.respond(each).rates_bps for each in seen])


@pytest.mark.parametrize("interval_s", [0.01, 0.1])
def test_an_average_is_turned_after_its_half_life_however_often_it_looks(interval_s):
    attacker = build("best-response", budget_bps=1, average_s=2)
    turned = floods(attacker, [LEFT] + [RIGHT] * 200, interval_s)[:, 1].argmax()
    assert turned == math.ceil(2 * math.log(2) / interval_s)


def test_a_ramp_closes_the_gap_exponentially():
    rates = floods(build("best-response", budget_bps=1, ramp_s=0.5), [LEFT] + [RIGHT] * 20)
    assert rates[:, 0] == pytest.approx(np.exp(-np.arange(21) * 0.1 / 0.5))
    assert rates.sum(axis=1) == pytest.approx(1)


def test_jitter_spreads_the_age_of_a_look_evenly():
    attacker = build("best-response", budget_bps=1, jitter_s=0.4)
    rates = floods(attacker, ([LEFT] * 6 + [RIGHT] * 6) * 400)[:, 1].reshape(400, 12)
    assert rates.mean(axis=0)[6:] == pytest.approx([0, 0.25, 0.5, 0.75, 1, 1], abs=0.07)


def test_irregular_aims_are_a_poisson_process():
    attacker = build("random", budget_bps=1, period_s=0.5, irregular=True)
    times_s = [0.0]
    for _ in range(4000):
        times_s.append(attacker.respond(sight(LEFT, times_s[-1])).until_s)
    gaps_s = np.diff(times_s)
    assert (gaps_s.mean(), gaps_s.std()) == pytest.approx((0.5, 0.5), rel=0.06)


def test_pulses_with_a_period_of_their_own_are_aimed_while_they_last():
    attacker = build("best-response", budget_bps=1, pulse_period_s=0.4, duty=0.5)
    assert floods(attacker, [LEFT, RIGHT] * 3).tolist() == (
        [[1, 0], [0, 1], [0, 0], [0, 0], [1, 0], [0, 1]]
    )


def test_a_margin_holds_the_flood_until_the_gain_is_clear():
    attacker = build("best-response", budget_bps=1, margin=0.2)
    traffic = [[0.5, 0.4], [0.5, 0.59], [0.5, 0.61], [0.59, 0.5], [0.61, 0.5]]
    assert floods(attacker, traffic)[:, 1].tolist() == [0, 0, 1, 1, 0]
    assert attacker.respond(sight([1, 0], 1, up=[False, True])).rates_bps.tolist() == [0, 1]


def test_a_swing_takes_its_depth_from_the_budget_halfway_through_its_period():
    attacker = build("best-response", budget_bps=1, swing=0.6, swing_period_s=0.4)
    assert floods(attacker, [LEFT] * 5).sum(axis=1) == pytest.approx([1, 0.7, 0.4, 0.7, 1])


def test_drift_grows_with_the_root_of_time():
    links = (Link("link", 1),) * 5000
    phase = Phase(Target(links, LossLaw.of(links)), np.random.default_rng(1))
    drift, goal = Drift(phase, 0.1), Goal(1.0, np.ones(5000))
    *_, drifted = (drift(step / 10, goal) for step in range(91))
    assert np.log(drifted.weights).std() == pytest.approx(0.1 * 3, rel=0.04)


def test_weights_are_redrawn_once_a_period_and_zero_stays_zero():
    attacker = build("best-response", [1] * 3, budget_bps=1, weights=[1, 9, 0], redraw_s=0.5)
    hit = floods(attacker, [[0.5] * 3] * 1000).argmax(axis=1).reshape(200, 5)
    assert (hit == hit[:, :1]).all()
    assert hit[0, 0] == 1
    assert np.bincount(hit[:, 0], minlength=3) == pytest.approx([100, 100, 0], abs=20)
    assert hit.max() == 1


def test_the_bandit_finds_the_busiest_link_and_explores_as_often_as_asked():
    attacker = build("bandit", [1] * 4, budget_bps=1, explore=0.2)
    rates = floods(attacker, [[0.2, 0.3, 0.8, 0.1]] * 2000)
    assert rates[20:].mean(axis=0) == pytest.approx([0.05, 0.05, 0.85, 0.05], abs=0.025)


def test_the_bandit_is_blind_to_links_that_it_does_not_flood():
    attacker = build("bandit", budget_bps=1, explore=0)
    rates = floods(attacker, [[0.5, 0.1]] * 5 + [[0.5, 0.9]] * 50)
    assert (rates[2:, 0] == 1).all()


def test_several_attackers_send_the_sum_of_what_each_would_send_alone():
    class Wanders:
        def __init__(self, network, rng):
            self.rng = rng

        def step(self, measurement):
            return self.rng.random(2)

    def sent_bps(attack):
        scenario = small_scenario(attacks=[attack])
        return scenarios.run(scenario, defender=Wanders).samples["attack_sent_bps"]

    members = [
        keys(kind="best-response", budget_bps=6e6, reaction_s=0.1),
        keys(kind="best-response", budget_bps=7e6, reaction_s=0.43),
        keys(kind="pulsing", budget_bps=8e6, reaction_s=0.3, period_s=0.27),
    ]
    together = sent_bps({"kind": "several", "attackers": members})
    assert together == pytest.approx(sum(map(sent_bps, members)), abs=1)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.sampled_from(["fifo", "flood-first", "fair"]), st.floats(0, 2))
def test_any_drawn_attack_keeps_to_its_budget_and_repeats_with_its_seed(seed, queue, share):
    rng = np.random.default_rng(seed)
    capacity_bps = rng.choice([1e6, 2e6], rng.integers(1, 6))
    budget_bps, count = share * capacity_bps.sum(), len(capacity_bps)
    links = tuple(Link("link", size, queue=queue) for size in capacity_bps)
    table = TABLE.validate_python(draw_attack(capacity_bps, budget_bps, 0.1, rng))
    first, second = (
        table.build(Target(links, LossLaw.of(links)), np.random.default_rng(1)) for _ in range(2)
    )
    for time_s in np.arange(30) * 0.7:
        seen = Sight(time_s, rng.random(count) * capacity_bps, rng.random(count) < 0.9)
        flood = first.respond(seen)
        assert flood.rates_bps.min() >= 0
        assert flood.rates_bps.sum() <= budget_bps * (1 + 1e-9)
        assert flood.until_s > time_s
        assert flood.rates_bps.tolist() == second.respond(seen).rates_bps.tolist()
