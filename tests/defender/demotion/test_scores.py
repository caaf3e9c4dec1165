"""Demotion in a small model of its own: one node sends to twenty, over a link to each."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from defender import (
    Action,
    Demoting,
    Measurement,
    Network,
    Routes,
    Sources,
    built_in,
    check_defender,
)
from defender.demotion.lessons import Lessons
from defender.demotion.table import NONE, Table
from defender.demotion.tuning import Tuning
from defender.policies.fixed import FixedSplit

LINKS, USERS, BOTS, CALM = 20, 4000, 600, 60
ONES, FIRSTS = np.ones(LINKS), np.arange(LINKS + 1)
STAR = Network(
    names=tuple(map(str, range(LINKS))),
    capacity_bps=ONES * 2 * USERS / 4 / LINKS,
    queues=("fifo",) * LINKS,
    sample_interval_s=1.0,
    routes=Routes(first_route=FIRSTS, first_hop=FIRSTS, links=FIRSTS[:-1], home=ONES),
)


def samples(seconds, aim, bots=BOTS, seed=1):
    """Yield measurements in which each session sends 1 bit/s. Bots have the highest numbers.

    From `CALM` on they go where `aim(second)` says, or as users do if that is None.
    """
    rng, count = np.random.default_rng(seed), USERS + bots
    favourites, is_bot = rng.integers(LINKS, size=(count, 3)), np.arange(count) >= USERS
    pair = np.full(count, NONE)
    for second in range(seconds):
        pair[rng.random(count) < 1 / 20] = NONE
        chance = np.where(is_bot, (second >= CALM) / 20, 1 / 60 if second else 1 / 4)
        starting = (pair == NONE) & (rng.random(count) < chance)
        liked = favourites[np.arange(count), rng.integers(3, size=count)]
        chosen = np.where(rng.random(count) < 0.7, liked, rng.integers(LINKS, size=count))
        if aim(second) is not None:
            chosen[is_bot] = aim(second)
        pair[starting] = chosen[starting]
        source = np.flatnonzero(pair != NONE)
        sent_bps = np.bincount(pair[source], minlength=LINKS) * 1.0
        yield Measurement(
            time_s=second + 1.0,
            interval_s=1.0,
            split=ONES,
            sent_bps=sent_bps,
            delivered_bps=np.minimum(sent_bps, STAR.capacity_bps),
            other_bps=0 * ONES,
            up=ONES > 0,
            sources=Sources(source=source, pair=pair[source], rate_bps=np.ones(len(source))),
        )


def demoting():
    return Demoting(FixedSplit(ONES), STAR)


def demoted(defender, measurements):
    """Return the shares of the users' and of the bots' sessions that are demoted in the end."""
    for measurement in measurements:
        priority = Action.of(defender.step(measurement)).priority
    assert measurement.sent_bps.max() > STAR.capacity_bps[0]
    active = measurement.sources.source
    return (priority[active[active < USERS]] > 0).mean(), (
        priority[active[active >= USERS]] > 0
    ).mean()


@pytest.mark.parametrize("aim", [lambda second: 0, lambda second: second // 10 % LINKS])
def test_it_finds_bots_that_keep_turning_up_where_the_flood_is(aim):
    users, bots = demoted(demoting(), samples(180, aim))
    assert users < 0.05
    assert bots > 0.9


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_it_finds_nothing_when_bots_choose_their_destinations_as_users_do(seed):
    users, bots = demoted(demoting(), samples(180, lambda second: None, bots=3000, seed=seed))
    assert max(users, bots) < 0.02


def test_nobody_is_demoted_while_no_link_is_full():
    roomy = Demoting(FixedSplit(ONES), replace(STAR, capacity_bps=10 * STAR.capacity_bps))
    assert not any(isinstance(roomy.step(m), Action) for m in samples(100, lambda second: 0))


def test_it_copes_with_lost_samples_and_a_table_that_is_too_small(monkeypatch):
    monkeypatch.setattr(Demoting, "_tuning", Tuning(table=4096))
    defender = demoting()
    users, bots = demoted(defender, [*samples(180, lambda second: 0)][::2])
    assert len(defender.scores.table.rows.source) == 4096
    assert users < 0.05
    assert bots > 0.8


def test_a_restored_state_goes_on_where_a_fresh_one_takes_the_flood_for_usual():
    measurements, first = [*samples(160, lambda second: 0)], demoting()
    demoted(first, measurements[:120])
    restored = demoting()
    restored.restore(json.loads(json.dumps(first.state())))
    assert restored.state() == json.loads(json.dumps(restored.state()))
    later = [replace(m, time_s=m.time_s - 120) for m in measurements[120:]]
    assert demoted(restored, later)[1] > 0.9
    assert demoted(demoting(), later)[1] < 0.1


@pytest.mark.parametrize("key", ["usual", "hostile", "scores", "habits", "links"])
def test_a_state_that_does_not_fit_changes_nothing(key):
    defender = demoting()
    demoted(defender, samples(80, lambda second: 0))
    state = defender.state()
    with pytest.raises(ValueError, match="the scores"):
        defender.restore({"demotion": state["demotion"] | {key: state["demotion"][key][1:]}})
    assert defender.state() == state


def test_a_score_fades():
    def score_after(pause_s):
        defender = demoting()
        *before, last = samples(120, lambda second: 0)
        demoted(defender, before)
        elsewhere = replace(
            last.sources, pair=last.sources.pair + np.where(last.sources.pair, 0, 1)
        )
        defender.step(replace(last, time_s=last.time_s + pause_s, sources=elsewhere))
        return np.median(defender.scores.table.rows.score[last.sources.source[-100:]])

    assert score_after(3600) < score_after(1) / 10


def test_the_defender_is_not_shown_traffic_that_has_no_users_in_it():
    class Watching(FixedSplit):
        def step(self, measurement):
            self.shown_bps = measurement.sent_bps
            return Action(ONES, priority={0: 2}, limit_bps={1: 5.0})

    inner = Watching(ONES)
    defender = Demoting(inner, STAR)
    *_, last = samples(100, lambda second: 0)
    defender.scores.odds = lambda: np.where(np.arange(USERS + BOTS) < USERS, 0.0, 1e6)
    action, users = defender.step(last), last.sources.source < USERS
    assert inner.shown_bps == pytest.approx(np.bincount(last.sources.pair[users]))
    assert action.priority[[0, 1, -1]].tolist() == [2, 0, 3]
    assert action.limit_bps == {1: 5.0}


@given(st.lists(st.sets(st.integers(0, 40), max_size=12), max_size=8))
def test_the_table_never_gives_away_the_place_of_a_source_in_a_session(seen):
    table, held = Table(size=8, habits=2), {}
    for second, numbers in enumerate(np.array(sorted(each), dtype=np.int64) for each in seen):
        places = table.admit(numbers, idle_s=second - 1)
        now = {n: place for n, place in zip(numbers, places, strict=True) if place != NONE}
        table.rows.seen_s[[*now.values()]] = second
        assert len(set(now.values())) == len(now)
        assert all(table.rows.source[place] == n for n, place in (held | now).items())
        held = now


def test_the_lessons_find_the_likelihood_ratios_of_a_known_mixture():
    rng, lessons = np.random.default_rng(1), Lessons(Tuning())
    ordinary, hostile = np.array([0.2, 0.5, 0.3]), np.array([0.6, 0.1, 0.3])
    for _ in range(100):
        excess = rng.choice([0.0, 3.0], 4000)
        attacks = rng.random(4000) < excess / (1 + excess)
        kinds = np.where(attacks, *(rng.choice(3, 4000, p=p) for p in (hostile, ordinary)))
        lessons.learn(kinds, excess * lessons.ratios[kinds], 1.0)
    assert lessons.ratios[:3] == pytest.approx(hostile / ordinary, rel=0.1)


@pytest.mark.parametrize("routed", [False, True])
def test_it_keeps_a_defenders_contract(routed):
    def factory(network, rng):
        return Demoting(built_in("reactive")(network, rng), network)

    check_defender(factory, links=[4], routed=routed)
