import itertools

import numpy as np
import pytest

from emulator import Sight
from tests.emulator.attackers.support import build, sight

KINDS = ["best-response", "random", "pulsing", "feint", "bandit"]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("queue", ["fifo", "flood-first", "fair"])
@pytest.mark.parametrize("budget", [0, 0.7, 2.5, 100])
def test_floods_keep_to_the_budget_and_to_live_links_and_repeat_with_the_seed(kind, queue, budget):
    first, second = (build(kind, [1, 2, 0.5], queue, budget_bps=budget) for _ in range(2))
    rng = np.random.default_rng(1)
    for time_s in np.arange(100) * 0.3:
        seen = Sight(time_s, rng.uniform(-0.5, 1.5, 3).clip(0), rng.random(3) < 0.7)
        flood = first.respond(seen)
        assert flood.rates_bps.min() >= 0
        assert flood.rates_bps.sum() <= budget * (1 + 1e-12)
        assert not flood.rates_bps[~seen.up].any()
        assert flood.until_s > time_s
        assert flood.rates_bps.tolist() == second.respond(seen).rates_bps.tolist()


@pytest.mark.parametrize("kind", KINDS)
def test_bots_spend_the_budget_as_tcp_flows_on_the_links_that_udp_would_hit(kind):
    seen, settings = sight([0.9, 0.8, 0.7]), {"capacities": [1, 1, 1], "budget_bps": 1.5}
    udp = build(kind, **settings).respond(seen)
    tcp = build(kind, bot_rate_bps=0.03, **settings).respond(seen)
    assert not tcp.rates_bps.any()
    assert tcp.tcp_flows.sum() == 50
    assert tcp.tcp_flows * tcp.bot_rate_bps == pytest.approx(udp.rates_bps, abs=0.03)


def test_the_best_response_follows_the_split_and_keeps_its_flood_while_the_choice_stands():
    attacker = build("best-response", budget_bps=1, weights=[1, 1 / 3])
    flood = attacker.respond(sight([0.3, 0.7]))
    assert flood.rates_bps.tolist() == [1, 0]
    assert attacker.respond(sight([0.25, 0.75])) is flood
    assert attacker.respond(sight([0.24, 0.76])).rates_bps.tolist() == [0, 1]
    assert attacker.respond(sight([0.24, 0.76], up=[True, False])).rates_bps.tolist() == [1, 0]


def test_noise_misleads_as_often_as_a_gaussian_error_should():
    attacker = build("best-response", budget_bps=1, noise=0.1)
    # The gap of 0.1 is two standard deviations of the difference, 0.1 * hypot(0.4, 0.3).
    wrong = [attacker.respond(sight([0.4, 0.3])).rates_bps[1] for _ in range(10_000)]
    assert np.mean(wrong) == pytest.approx(0.0228, abs=0.005)


def test_the_random_attacker_hits_every_link_alike_and_without_memory():
    attacker = build("random", [1] * 4, budget_bps=1.5)
    seen = [sight([1, 0, 0, 0], time_s) for time_s in range(4000)]
    rates = np.array([attacker.respond(each).rates_bps for each in seen])
    assert (np.sort(rates) == [0, 0, 0.5, 1]).all()
    assert rates.mean(axis=0) == pytest.approx([1.5 / 4] * 4, abs=0.03)
    assert abs(np.corrcoef(rates[1:, 0], rates[:-1, 0])[0, 1]) < 0.06


def test_the_random_attacker_holds_its_choice_for_a_period():
    attacker = build("random", [1] * 64, start_s=0.7, budget_bps=32, period_s=0.3)
    floods = [attacker.respond(sight([0.5] * 64, 0.7 + 0.1 * step)) for step in range(300)]
    assert [len(list(same)) for _, same in itertools.groupby(floods)] == [3] * 100


@pytest.mark.parametrize("start_s", [0, 0.7, 1e6 + 0.1])
def test_pulses_keep_time_between_samples(start_s):
    attacker = build("pulsing", start_s=start_s, budget_bps=1, period_s=0.07, duty=0.3)
    time_s = start_s
    for pulse, on in itertools.product(range(500), [1, 0]):
        flood = attacker.respond(sight([0.5, 0.5], time_s))
        assert flood.rates_bps.sum() == on
        time_s = flood.until_s
        assert time_s - start_s == pytest.approx(0.07 * (pulse + (0.3 if on else 1)), abs=1e-8)


@pytest.mark.parametrize(("duty", "later"), [(0.5, [0, 0]), (1, [1, 0])])
def test_a_pulse_is_aimed_only_when_it_starts(duty, later):
    attacker = build("pulsing", budget_bps=1, duty=duty)
    assert attacker.respond(sight([0.9, 0.1], 0.0)).rates_bps.tolist() == [1, 0]
    assert attacker.respond(sight([0.1, 0.9], 0.5)).rates_bps.tolist() == [1, 0]
    assert attacker.respond(sight([0.1, 0.9], 1.5)).rates_bps.tolist() == later
    assert attacker.respond(sight([0.1, 0.9], 2.0)).rates_bps.tolist() == [0, 1]


def goodput_against_feint(defend, seed):
    attacker = build("feint", [1] * 4, seed=seed, budget_bps=2)
    floods, goodput = [], []
    for step in range(600):
        traffic = defend(floods)
        floods.append(attacker.respond(sight(traffic, step / 10)).rates_bps)
        goodput.append(np.minimum(traffic, 1 - floods[-1]).sum())
    return np.array(goodput)


@pytest.mark.parametrize("seed", range(3))
def test_the_feint_rewards_trust_and_then_punishes_it(seed):
    def trust_the_first_flood(floods):
        return 0.75 - 0.5 * floods[0] if floods else np.full(4, 0.5)

    goodput = goodput_against_feint(trust_the_first_flood, seed)
    assert (goodput[1:20] == 1.5).all()
    assert (goodput[25:] == 0.5).all()


def test_the_feint_gains_nothing_from_a_defender_that_never_trusts():
    assert (goodput_against_feint(lambda floods: np.full(4, 0.5), seed=1) == 1).all()


def test_the_feint_lays_the_same_bait_again_once_the_defender_has_retreated():
    attacker = build("feint", budget_bps=1, feign_s=5, strike_s=1)
    bait = attacker.respond(sight([0.5, 0.5])).rates_bps
    trusting, wary = 0.75 - 0.5 * bait, [0.5, 0.5]
    script = [(1, trusting, bait), (2, trusting, 1 - bait), (3, wary, bait), (4, trusting, bait)]
    for time_s, traffic, expected in script:
        assert attacker.respond(sight(traffic, time_s)).rates_bps.tolist() == expected.tolist()
