"""Each part of the learner alone, against a formula or a general solver."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq
from scipy.special import expit

from defender import Measurement, Network, Routes
from defender.policies.adaptive.estimator.ranking import Ranking
from defender.policies.adaptive.estimator.replies import Replies
from defender.policies.adaptive.estimator.rhythm import Rhythm
from defender.policies.adaptive.estimator.threshold import spend
from defender.policies.adaptive.guard import Guard, Plan
from defender.policies.adaptive.sensing.sensor import Sensor
from defender.policies.adaptive.tuning import Tuning
from defender.routing.fabric import Fabric
from emulator.links import Link, LossLaw

TUNING = Tuning()
SEEDS = st.integers(0, 10**6)


def parallel(*queues):
    names, capacity_bps = tuple("abcd"[: len(queues)]), np.full(len(queues), 1e8)
    return Network(names=names, capacity_bps=capacity_bps, queues=queues, sample_interval_s=0.1)


def measurement(sent, delivered, other):
    rates = {"sent_bps": sent, "delivered_bps": delivered, "other_bps": other}
    rates = {key: None if value is None else 1e8 * np.array(value) for key, value in rates.items()}
    return Measurement(
        time_s=0.1, interval_s=0.1, split=np.full(2, 0.5), up=np.ones(2, bool), **rates
    )


@given(SEEDS)
def test_the_fabrics_loss_law_is_the_emulators(seed):
    queues = "fifo", "flood-first", "red", "fair"
    load, flood = np.random.default_rng(seed).uniform(0.01, 2, (2, 4))
    law = LossLaw.of([Link("", 1.0, queue=queue) for queue in queues])
    passed = 1 - Fabric.of(parallel(*queues)).loss(load, flood)
    assert load * passed == pytest.approx(law.delivered_bps(load, flood), abs=1e-9)


@pytest.mark.parametrize(("queue", "delivered"), [("fifo", 0.5 / 1.4), ("flood-first", 0.1)])
def test_the_sensor_infers_a_flood_from_its_losses(queue, delivered):
    sensor = Sensor(parallel(queue, queue), TUNING)
    sample = sensor.read(measurement([0.5, 0.5], [delivered, 0.5], None))
    assert sample.flood == pytest.approx([0.9, 0])


def test_the_sensor_finds_the_demand_of_senders_that_back_off():
    sensor = Sensor(parallel("fifo", "fifo"), TUNING)
    for _ in range(60):
        sample = sensor.read(measurement([0.1, 0.5], [0.1, 0.5], [0.9, 0]))
    assert sample.backs_off
    assert sample.demand_bps == pytest.approx([1e8], rel=0.01)


@settings(max_examples=25)
@given(SEEDS, st.floats(0.1, 0.9))
def test_the_threshold_spends_the_budget(seed, budget):
    rng = np.random.default_rng(seed)
    scores, width = rng.normal(size=(3, 5)), rng.uniform(0.1, 0.5, 5)
    portion, chances = rng.dirichlet([3] * 5), np.empty((3, 5))
    spend(scores, width, portion, budget, chances)
    for score, found in zip(scores, chances, strict=True):
        level = brentq(lambda t, s=score: expit((s - t) / width) @ portion - budget, -20, 20)
        assert found == pytest.approx(expit((score - level) / width), abs=0.05)


def test_the_ranking_finds_the_weights_behind_a_followers_answers():
    rng, weights, ranking = (
        np.random.default_rng(1),
        np.array([1, 0.4, 0.8, 0.3]),
        Ranking(4, TUNING),
    )
    for _ in range(300):
        loads = 0.2 * np.exp(rng.normal(0, 0.1, 4) - ranking.log_weights)
        hit = 1.0 * (weights * loads >= np.sort(weights * loads)[2])
        answers = ranking.answers(loads[None], np.full(4, 0.25), 0.5)
        ranking.learn(answers, np.ones(1), hit, np.ones(4, bool), 1)
    assert np.exp(ranking.log_weights) == pytest.approx(weights, rel=0.03)


def test_a_reply_counts_a_route_once_however_many_of_its_links_it_cuts():
    routes = Routes(
        first_route=np.array([0, 2]),
        first_hop=np.array([0, 2, 3]),
        links=np.array([0, 1, 2]),
        home=np.array([1.0, 0]),
    )
    fabric = Fabric.of(dataclasses.replace(parallel(*["flood-first"] * 3), routes=routes))
    replies, traffic_bps = Replies(fabric, TUNING), np.array([3e7, 2e7])
    load = fabric.loads(traffic_bps)
    for flood in ([1.0, 1, 0], [0.0, 1, 1], [1.0, 1, 0]):
        replies.learn(fabric, load, np.array(flood), 0.5)
    losses_bps = replies.losses_bps(fabric, traffic_bps, load)
    assert losses_bps[replies.counts > 0] == pytest.approx([3e7, 5e7])
    assert replies.odds(losses_bps)[1] > 0.99


@pytest.mark.parametrize("period", [2, 7, 30])
def test_the_rhythm_times_the_next_move(period):
    rhythm = Rhythm(TUNING)
    for tick in range(1, 6 * period + 21):
        rhythm.learn(tick % period == 0, 1)
    due = period - tick % period
    assert rhythm.period == period
    assert rhythm.chance(due) > 0.8 > 0.2 > rhythm.chance(due + 1)


@pytest.mark.parametrize("seed", range(5))
def test_the_rhythm_finds_no_period_in_chance(seed):
    rhythm = Rhythm(TUNING)
    for moved in np.random.default_rng(seed).random(300) < 0.2:
        rhythm.learn(moved, 1)
    assert rhythm.period is None


def guarded(real, promised, samples=600):
    guard, played = Guard(TUNING), [Plan.HOME]
    for _ in range(samples):
        guard.note(real[played[-1]], 0.5, 0)
        if guard.is_due:
            guard.review(np.array(promised), 0.5, 0)
        played.append(guard.plan)
    return np.array(real)[played]


def test_the_guard_drops_plans_that_break_their_promises():
    assert guarded(real=[1.0, 0.5, 0.8], promised=[0.0, 0.5, 0.3]).mean() < 0.5 + 0.02


def test_the_guard_keeps_a_plan_that_pays():
    assert guarded(real=[0.5, 0.5, 0.3], promised=[0.5, 0.5, 0.3])[50:].max() == 0.3
