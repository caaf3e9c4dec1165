import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from emulator.game.optimum import optimum
from emulator.game.response import Responder
from emulator.game.search import Search
from emulator.links import LossLaw
from tests.emulator.game.games import (
    QUEUES,
    every_greedy_flood,
    harm,
    law_of,
    most_harm_on_a_grid,
)


def respond(capacities, traffic, budget, weights=None, queues="flood-first", up=None):
    up = np.ones(len(capacities), bool) if up is None else np.array(up)
    responder = Responder(law_of(capacities, queues), budget, weights)
    return responder.flood_bps(np.array(traffic, float), up)


def random_game(rng, links, queues, equal):
    capacity = np.ones(links) if equal else rng.uniform(0.3, 2, links)
    law = law_of(capacity, rng.choice(queues, links))
    traffic = capacity * rng.uniform(-0.1, 1.2, links).clip(0)
    return law, traffic, rng.uniform(0, 1.1) * capacity.sum(), rng.uniform(-0.1, 1, links).clip(0)


@pytest.mark.parametrize("equal", [True, False])
@pytest.mark.parametrize("queues", [["flood-first"], ["fair"], ["flood-first", "fair"]], ids=str)
def test_it_does_the_harm_of_the_best_of_all_flooding_orders(queues, equal):
    rng = np.random.default_rng(1)
    for links in rng.integers(1, 7, 80):
        law, traffic, budget, weights = random_game(rng, links, queues, equal)
        flood = Responder(law, budget, weights).flood_bps(traffic, np.ones(links, bool))
        most = harm(law, traffic, every_greedy_flood(law, budget), weights).max()
        assert harm(law, traffic, flood, weights) == pytest.approx(most, abs=1e-8)


@pytest.mark.parametrize("equal", [True, False])
@pytest.mark.parametrize("queues", [["fifo"], QUEUES], ids=str)
def test_no_flood_on_a_fine_grid_does_more_harm(queues, equal):
    rng = np.random.default_rng(2)
    for links in rng.integers(1, 11, 80):
        law, traffic, budget, weights = random_game(rng, links, queues, equal)
        flood = Responder(law, budget, weights).flood_bps(traffic, np.ones(links, bool))
        most = most_harm_on_a_grid(law, traffic, budget, weights)
        assert flood.sum() <= budget * (1 + 1e-12)
        assert harm(law, traffic, flood, weights) >= most - 1e-8


round_or_not = st.sampled_from([0.0, 0.25, 0.5, 1.0]) | st.floats(0, 1.5)
link = st.tuples(
    st.sampled_from([1.0, 2.0, 10.0]),
    st.sampled_from(QUEUES),
    round_or_not,
    round_or_not,
    st.sampled_from([True, True, False]),
)


@settings(deadline=None)
@given(st.lists(link, min_size=1, max_size=6), round_or_not, st.sampled_from([1.0, 1e11]))
def test_the_flood_is_affordable_and_best_even_with_ties_zeros_and_dead_links(links, share, unit):
    capacity, queues, load, weights, up = map(np.array, zip(*links, strict=True))
    capacity = capacity * unit
    law, traffic, budget = law_of(capacity, queues), load * capacity, share * capacity.sum()
    flood = respond(capacity, traffic, budget, weights, queues, up)
    stakes = weights * up / (weights.max() or 1)
    assert flood.min() >= 0
    assert not flood[stakes == 0].any()
    assert min(budget, capacity @ (stakes > 0)) - 1e-9 * unit <= flood.sum() <= budget + 1e-9 * unit
    most = most_harm_on_a_grid(law, traffic, budget, stakes, steps=60)
    assert harm(law, traffic, flood, stakes) >= most - 1e-7 * unit


def test_the_part_flood_skips_a_valuable_link_that_has_room_for_it():
    assert respond([1, 1, 1], [0.9, 0.4, 0.8], 1.5, [1, 1, 0.25]).tolist() == [1, 0, 0.5]


def test_the_most_valuable_link_can_be_the_one_flooded_in_part():
    assert respond([1, 1], [1.0, 0.4], 1.5, [0.5, 1]).tolist() == [0.5, 1]


def test_a_fifo_link_is_flooded_beyond_its_capacity():
    assert respond([1, 1], [0.9, 0.0], 3, queues="fifo") == pytest.approx([3, 0])


def test_budget_that_can_do_no_harm_is_spent_on_the_next_link():
    assert respond([1, 2, 3], [0.1, 0.2, 0.4], 3.5) == pytest.approx([0, 0.5, 3])


@pytest.mark.parametrize("queue", QUEUES)
@pytest.mark.parametrize("links", [2, 7, 1024])
def test_ties_go_to_the_first_links_whatever_the_rounding(links, queue):
    rng = np.random.default_rng(3)
    for _ in range(5):
        traffic = 0.6 * (1 + rng.integers(-4, 5, links) * np.finfo(float).eps)
        hit = respond(np.ones(links), traffic, 0.25 * links, queues=queue) > 0
        assert 0 < hit.sum() < links
        assert hit[: hit.sum()].all()


def test_a_budget_of_three_tenths_floods_three_links_of_one_tenth():
    assert respond([0.1] * 4, [0.05] * 4, 0.3).tolist() == [0.1, 0.1, 0.1, 0]


@pytest.mark.parametrize("queues", [["flood-first"], QUEUES], ids=str)
def test_a_search_cut_short_is_within_its_gap_and_within_one_links_harm(queues):
    rng = np.random.default_rng(4)
    cut_short = 0
    for _ in range(100):
        law, traffic, budget, weights = random_game(rng, 10, queues, equal=False)
        best, proof = Search(law, budget).solve(traffic, weights)
        hasty, gap = Search(law, budget, work=0).solve(traffic, weights)
        missed = harm(law, traffic, best, weights) - harm(law, traffic, hasty, weights)
        assert proof == 0
        assert missed - 1e-12 <= gap <= (weights * traffic).max()
        cut_short += missed > 1e-9
    assert cut_short > 0


@pytest.mark.parametrize(
    ("budget", "weights"),
    [(-1, None), (np.inf, None), (np.nan, None), (1, [1]), (1, [1, -1]), (1, [1, np.nan])],
)
def test_bad_settings_are_refused(budget, weights):
    with pytest.raises(ValueError, match="must be"):
        Responder(law_of([1, 1]), budget, weights)


@pytest.mark.parametrize(
    ("floors", "goodput"), [([1, 1], 1.8), ([1, 0], 1), ([1, 0.75], 1.75), ([0.75, 0.75], 1.5)]
)
def test_a_new_queue_may_guarantee_any_share_of_its_link(floors, goodput):
    law, weights = LossLaw(np.ones(2), np.zeros(2, bool), np.array(floors, float)), np.array([2, 1])
    best = optimum(law, demand_bps=1.8, budget_bps=1, weights=weights)
    flood = Responder(law, 1, weights).flood_bps(best.traffic_bps, np.ones(2, bool))
    assert best.goodput_bps == pytest.approx(goodput)
    assert law.delivered_bps(best.traffic_bps, flood).sum() == pytest.approx(goodput, rel=1e-5)
