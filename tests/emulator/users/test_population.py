"""Users and bots by themselves, against the distributions that they are meant to have."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from emulator.users import Census, Population
from emulator.users.population import BOTS, USERS

ORIGINS = np.arange(3).repeat(10)
USUAL_BPS = np.tile(np.linspace(1, 3, 10), 3) * (1 + ORIGINS) * 1e6
SESSION_S = 5
ORDERS_BPS = USUAL_BPS * (np.arange(30) % 10 < 5)


def population(users=6000, seed=0, peak_bps=USUAL_BPS):
    census = Census(users=users, origins=ORIGINS, usual_bps=USUAL_BPS, peak_bps=peak_bps)
    return Population(census, SESSION_S, 1.0, np.random.default_rng(seed))


def attacked(reserve=4, cover=False, abrupt=False):
    world = population()
    rng = np.random.default_rng(1)
    bots = world.recruit(np.arange(3), reserve * ORDERS_BPS.sum(), rng, cover=cover, abrupt=abrupt)
    return world, bots


def play(world, samples):
    return [world.step(USUAL_BPS) for _ in range(samples)]


def offered(played, which):
    return np.array([sessions.offered_bps[which].sum(axis=1) for sessions in played])


def history(world, played):
    """Return each source's pair in each sample, or -1, and its rate."""
    pairs, rates = np.full((len(played), len(world.is_bot)), -1), np.zeros(len(world.is_bot))
    for row, sessions in zip(pairs, played, strict=True):
        row[sessions.source], rates[sessions.source] = sessions.pair, sessions.rate_bps
    return pairs, rates


def ending(pairs):
    """Return the share of sessions that end from one sample to the next."""
    return (pairs[1:] != pairs[:-1])[pairs[:-1] >= 0].mean()


def test_each_pair_has_its_demand_on_average_from_the_very_sample_in_which_it_changes():
    surge = np.where(np.arange(30) % 10 == 0, 20, 1)
    demands = USUAL_BPS * np.array([np.ones(30), surge, surge, np.full(30, 0.1), np.ones(30)])
    worlds = [population(3000, seed, demands.max(axis=0)) for seed in range(150)]
    runs = np.array([offered([world.step(bps) for bps in demands], USERS) for world in worlds])
    assert runs.mean(axis=0).sum(axis=1) == pytest.approx(demands.sum(axis=1), rel=0.04)
    assert np.abs((runs.mean(axis=0) - demands) / stats.sem(runs)).max() < 5


def test_users_have_heavy_tailed_rates_habits_and_sessions_of_the_mean_length():
    world = population(2000)
    pairs, rates = history(world, play(world, 600))
    assert (pairs >= 0).mean() == pytest.approx(0.25, abs=0.01)
    assert ending(pairs) == pytest.approx(1 / SESSION_S, rel=0.03)
    assert 0.4 < np.sort(rates)[-200:].sum() / rates.sum() < 0.55
    visits = np.sort([np.bincount(own[own >= 0], minlength=30) for own in pairs.T])
    assert visits[:, -3:].sum() / visits.sum() > 0.75  # of ten destinations
    assert (visits > 0).sum(axis=1).mean() > 5


def test_no_number_node_rate_or_session_tells_a_bot_from_a_user():
    world, bots = attacked()
    bots.orders_bps = ORDERS_BPS
    played = play(world, 120)
    (pairs, rates), is_bot = history(world, played), world.is_bot
    busy = played[-1].source
    nodes = np.zeros(len(is_bot))
    nodes[busy] = ORIGINS[played[-1].pair]
    assert (np.diff(busy) > 0).all()
    for trait in (np.arange(len(is_bot)), nodes, rates):
        assert stats.ks_2samp(trait[busy[is_bot[busy]]], trait[busy[~is_bot[busy]]]).pvalue > 1e-3
    assert ending(pairs[:, is_bot]) == pytest.approx(ending(pairs[:, ~is_bot]), rel=0.03)


@pytest.mark.parametrize("abrupt", [False, True])
def test_only_an_abrupt_flood_starts_and_ends_its_sessions_together(abrupt):
    world, bots = attacked(abrupt=abrupt)
    bots.orders_bps = ORDERS_BPS
    played = play(world, 30)
    bots.orders_bps = USUAL_BPS - ORDERS_BPS
    played += play(world, 30)
    flood_bps = offered(played, BOTS)
    first, left = flood_bps[0].sum(), flood_bps[30] @ (ORDERS_BPS > 0)
    expected = (1, 0) if abrupt else (2 / SESSION_S, 1 - 1 / SESSION_S)
    assert np.array([first, left]) / ORDERS_BPS.sum() == pytest.approx(expected, abs=0.15)
    assert flood_bps[10:30].sum(axis=1).mean() == pytest.approx(ORDERS_BPS.sum(), rel=0.03)
    assert flood_bps[10:30].mean(axis=0) == pytest.approx(ORDERS_BPS, rel=0.25)


def test_bots_take_turns_so_that_the_whole_reserve_is_used_before_any_is_used_again():
    world, bots = attacked(reserve=10)
    bots.orders_bps = ORDERS_BPS
    played = play(world, 36)
    pairs = history(world, played)[0][:, world.is_bot]
    starts = ((pairs[1:] != pairs[:-1]) & (pairs[1:] >= 0)).sum(axis=0) + (pairs[0] >= 0)
    assert starts.max() == 1
    assert starts.mean() > 0.7
    assert played[-1].bots_owned == world.is_bot.sum()
    assert played[-1].bots_owned / played[-1].bots_busy == pytest.approx(10, rel=0.2)


@pytest.mark.parametrize("cover", [False, True])
def test_idle_bots_are_unseen_or_act_as_users_and_the_users_do_as_they_would_alone(cover):
    world, _ = attacked(cover=cover)
    played = play(world, 100)
    assert offered(played, USERS) == pytest.approx(offered(play(population(), 100), USERS))
    share = cover * ORDERS_BPS.sum() / USUAL_BPS.sum()
    assert offered(played, BOTS).mean(axis=0) == pytest.approx(share * USUAL_BPS, rel=0.6)
    assert (history(world, played)[0][:, world.is_bot] >= 0).mean() == pytest.approx(
        cover / 4, abs=0.01
    )
    assert played[-1].bots_busy == 0


@settings(max_examples=25)
@given(st.integers(3, 60), st.integers(0, 80), st.integers(0, 80), st.integers(0, 999))
def test_priorities_and_limits_of_any_length_apply_by_number(users, ranked, limited, seed):
    world, rng = population(users, seed), np.random.default_rng(seed)
    world.priority = rng.integers(4, size=ranked, dtype=np.int8)
    world.limit_bps = rng.uniform(0, 2e7, limited)
    sessions, expected = world.step(USUAL_BPS), np.zeros((30, 4))
    for source, pair, rate in zip(sessions.source, sessions.pair, sessions.rate_bps, strict=True):
        level = world.priority[source] if source < ranked else 0
        expected[pair, level] += min(rate, world.limit_bps[source]) if source < limited else rate
    assert sessions.admitted_bps[USERS] == pytest.approx(expected)
    assert sessions.offered_bps.sum() == pytest.approx(sessions.rate_bps.sum())


def test_a_demand_that_the_users_cannot_send_is_refused():
    with pytest.raises(ValueError, match="above what a node's users can send"):
        population().step(5 * USUAL_BPS)
