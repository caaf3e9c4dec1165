"""Attackers that answer the split: at once, late, vaguely or deceitfully."""

import math

import numpy as np
import pytest

import scenarios
from emulator import Flood
from tests.defender.policies.adaptive.games import (
    UNIT,
    attacker,
    belief,
    best_with_decoys,
    constant,
    game,
    goodput,
    play,
    rate,
    settled,
)

WEIGHTS = [1.0, 0.4, 0.8, 0.3]
FOUR = [1] * 4
OPTIMUM = best_with_decoys(WEIGHTS, 2, 2)


@pytest.mark.parametrize("count", [2, 3, 8, 32, pytest.param(128, marks=pytest.mark.system)])
def test_it_nears_the_optimum_before_and_after_a_change_that_moves_no_flood(count):
    weights, flooded = np.random.default_rng(count).uniform(0.5, 1, count), math.ceil(count / 2)
    spared = weights < np.sort(weights)[-flooded]
    weights, hidden = weights * 0.9**spared, weights * 0.55**spared
    attacks = attacker(flooded, weights), attacker(flooded, hidden)
    result = play([1] * count, count / 2, *attacks, seconds=60)
    flood = result.samples["attack_sent_bps"]
    assert (np.median(flood[560:600], axis=0) == np.median(flood[600:640], axis=0)).all()
    for phase, truth in zip(result.summary["phases"], (weights, hidden), strict=True):
        best = best_with_decoys(truth, count / 2, flooded)
        assert 0.98 * best < phase["settled"]["goodput_bps"] / UNIT <= best
    assert belief(result)["changes"] == 1


def test_it_says_what_the_follower_wants_and_which_links_are_decoys():
    result = play(FOUR, 2, attacker(2, WEIGHTS))
    found, names = belief(result), result.samples.links
    assert (found["attacker"], found["delay_s"], found["changes"]) == ("follower", 0, 0)
    assert found["weights"] == pytest.approx(WEIGHTS, rel=0.02)
    assert found["budget_bps"] == pytest.approx(2 * UNIT)
    assert found["decoys"] == [names[0], names[2]]
    assert found["predicted_goodput_bps"] == pytest.approx(OPTIMUM * UNIT, rel=0.01)
    assert 0 < result.samples["exploring"][150:].mean() < 0.03


@pytest.mark.parametrize(
    ("conditions", "share"),
    [
        ({"engine": "packet"}, 0.97),
        ({"telemetry": {"sees": "own"}}, 0.98),
        ({"telemetry": {"delay": "200ms", "loss": 0.2}}, 0.98),
        ({"defender": {"max_move": 0.05}}, 0.98),
    ],
)
def test_decoys_work_in_real_conditions(conditions, share):
    assert settled(play(FOUR, 2, attacker(2, WEIGHTS), seconds=60, **conditions)) > share * OPTIMUM


def test_it_keeps_a_part_of_the_budget_from_doing_harm():
    # Beside 0.7 a link has room for 0.3, so the attacker's harms are r1 - 0.3 and (r2 - 0.3) / 2.
    # They are level at r1 = 13/30, which loses 4/30.
    assert settled(play([1, 1], 1, attacker(0.7, [1, 0.5]))) == pytest.approx(26 / 30, rel=0.01)


def test_a_noisy_follower_gets_a_wider_margin():
    result = play(FOUR, 2, attacker(2, WEIGHTS, noise=0.05), seconds=60)
    assert settled(result) > 0.9 * OPTIMUM
    assert belief(result)["attacker"] == "follower"


@pytest.mark.parametrize("noise", [0.02, 0.05])
@pytest.mark.parametrize("seed", range(2))
def test_the_weights_of_a_noisy_follower_are_right_whenever_they_are_told(noise, seed):
    result = play(FOUR, 2, attacker(2, WEIGHTS, noise=noise), seconds=60, seed=seed)
    errors = np.abs(result.samples["estimated_weight"] / WEIGHTS - 1)
    assert not (errors > 0.06).any()


def test_against_equal_weights_it_loses_next_to_nothing():
    result = play(FOUR, 2, attacker(2))
    assert settled(result) == pytest.approx(1, rel=0.003)
    assert result.samples["traffic_moved"][150:].mean() < 0.002


def test_it_finds_a_preference_that_an_equal_split_hides():
    result = play([1, 1], 1, attacker(1), attacker(1, [1, 1 / 3]), seconds=40)
    assert settled(result) > 0.98 * 0.75


def test_it_keeps_the_flood_moving_where_buffers_pay_for_that():
    arguments, keys = ([0.2, 0.2], 0.2, attacker(0.2)), {"engine": "packet"}
    spread = settled(play(*arguments, kind="wcmp", **keys))
    assert settled(play(*arguments, **keys)) > 1.2 * spread


@pytest.mark.parametrize(
    ("reaction_s", "share"),
    # Half of every third sample is lost at 0.25 s.
    [(0.1, 1), (0.25, 5 / 6), (1, 1), (3, 1)],
)
def test_it_keeps_ahead_of_a_late_follower_and_times_it(reaction_s, share):
    result = play(FOUR, 2, attacker(2, WEIGHTS, reaction=f"{reaction_s}s"), seconds=50)
    assert settled(result) > 0.99 * share * 2
    assert belief(result)["attacker"] == "delayed"
    assert belief(result)["delay_s"] == pytest.approx(reaction_s, abs=0.01)


def test_a_follower_beyond_the_longest_lag_is_dodged_after_the_fact():
    result = play(FOUR, 2, attacker(2, WEIGHTS, reaction="6s"), seconds=50)
    assert settled(result) > 0.99 * 0.98 * 2  # one sample in 61 is lost
    assert belief(result)["attacker"] == "periodic"  # which is all that its moves show
    assert "delay_s" not in belief(result)


def test_it_hops_on_time_when_measurements_are_later_than_the_attacker():
    keys = {"telemetry": {"delay": "300ms"}}
    assert settled(play(FOUR, 2, attacker(2, WEIGHTS, reaction="0.1s"), **keys)) > 0.99 * 2


def test_a_feint_does_not_put_it_behind_an_equal_split():
    result = play(FOUR, 2, attacker(2, kind="feint"), seconds=60)
    assert goodput(result).mean() > 0.98  # an equal split gets 1


def test_it_keeps_the_weights_through_a_failure():
    scenario = game(FOUR, 2, attacker(2, WEIGHTS), seconds=32)
    scenario["links"][1]["name"] = "frail"
    scenario["faults"] = [{"link": "frail", "start": "20s", "end": "30s"}]
    found = goodput(scenarios.run(scenario))
    assert found[302:].mean() > 0.93 * OPTIMUM > found[2:20].mean()


class Seer:
    """Floods the busiest half of the links at once, but holds back while they are level."""

    def __init__(self, target, rng):
        self.rng = rng

    def respond(self, sight):
        traffic = sight.traffic_bps
        order = self.rng.random(4) if np.ptp(traffic) < 1 else traffic
        return Flood(UNIT * (order >= np.sort(order)[2]) * (1 if np.ptp(traffic) > 1 else 0.7))


def test_the_guard_bounds_the_loss_to_an_attacker_that_punishes_every_move():
    def against_seer(kind):
        scenario = game(FOUR, 2, seconds=60)
        return goodput(scenarios.run(scenario, defender=kind, attacker=Seer)).mean()

    assert against_seer("adaptive") > 0.98 * against_seer("wcmp")


def test_it_goes_home_where_two_attackers_waste_their_budgets_on_one_link():
    team = [attacker(1.4, [0.66, 0.44, 0.77]), attacker(0.6, [0.54, 0.25, 0.8])]
    result = play([1] * 3, 1.5, {"kind": "several", "attackers": team}, seconds=60)
    assert goodput(result).mean() > 0.98  # an equal split loses one link of three


def test_a_feint_is_not_held_against_the_dodge_in_a_later_attack():
    attacks = attacker(2, kind="feint"), {"kind": "none"}, constant(0, 0, 1, 1)
    assert goodput(play(FOUR, 2, *attacks, seconds=15))[303:].min() > 0.98 * 2


def whole_run(*arguments, **keys):
    return goodput(play(*arguments, seconds=60, **keys)).mean()


def test_it_keeps_a_small_flood_moving_so_that_tcp_catches_up():
    weights, traffic = [1, 0.5, 0.7, 0.4, 0.6], {"kind": "tcp", "flows": 100, "rate": rate(0.6)}
    keys = {"engine": "packet", "traffic": traffic, "seconds": 30}
    result = play([0.4] * 5, 0, attacker(0.4, weights), **keys)
    assert settled(result) > 1.03 * 0.4 * best_with_decoys(weights, 1.5, 1)


@pytest.mark.parametrize("seed", range(3))
def test_a_flood_that_moves_in_the_middle_of_a_sample_is_not_taken_for_two_halves(seed):
    weights = np.random.default_rng(seed).uniform(0.3, 1, 12)
    result = play([1] * 12, 3, attacker(4, weights, reaction="150ms", noise=0.05), seed=seed)
    assert settled(result) > 0.85 * 3  # an equal split keeps two thirds


def test_early_misses_do_not_end_the_dodging_of_a_slow_learner():
    game = [1] * 3, 1.5, attacker(2, [0.5, 0.35, 0.7], kind="bandit", explore=0.05)
    shares = [
        whole_run(*game, seed=n) / whole_run(*game, seed=n, kind="spare-room") for n in range(3)
    ]
    assert np.mean(shares) > 0.93
    assert min(shares) > 0.9  # an equal split has 0.53


SUCCESSORS = {
    "follower": (attacker(2, WEIGHTS), OPTIMUM),
    "delayed": (attacker(2, WEIGHTS, reaction="500ms"), 2),
    "static": (constant(1, 0, 1, 0), 2),
}


@pytest.mark.parametrize("now", SUCCESSORS)
@pytest.mark.parametrize("before", [*SUCCESSORS, "random"])
def test_it_notices_when_one_kind_of_attacker_replaces_another(before, now):
    first = attacker(2, kind="random", period="2s") if before == "random" else SUCCESSORS[before][0]
    second, best = SUCCESSORS[now]
    result = play(FOUR, 2, first, second, seconds=40)
    assert belief(result)["attacker"] == now
    assert settled(result) > 0.98 * best
