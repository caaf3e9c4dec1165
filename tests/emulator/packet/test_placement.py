from typing import get_args

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from emulator.packet.tcp.placement import Placement, apportion, redrawn
from emulator.routes import NO_LINK, Routes
from emulator.traffic import PlacementRule, Traffic

WEIGHTS = st.lists(st.sampled_from([1.0, 0.0]) | st.floats(1e-6, 1), min_size=1, max_size=20)


@given(WEIGHTS.filter(any), st.integers(1, 100_000), st.integers(0, 99))
def test_every_link_is_within_one_flow_of_its_share_and_a_drained_link_has_none(
    weights, flows, seed
):
    split = np.array(weights) / sum(weights)
    present = np.random.default_rng(seed).multinomial(flows, np.ones(len(split)) / len(split))
    quotas = apportion(split, flows, present)
    assert quotas.sum() == flows
    assert np.all(np.abs(quotas - split * flows) < 1)
    assert not quotas[split == 0].any()
    assert np.array_equal(apportion(split, flows, quotas), quotas)


def test_a_split_that_trembles_around_a_tie_moves_nothing():
    present = np.array([3, 4, 3])
    for tremor in np.random.default_rng(1).uniform(-0.001, 0.001, (50, 3)):
        assert np.array_equal(apportion(1 / 3 + tremor, 10, present), present)


def placement(rule, routes, flows):
    return Placement(
        Traffic(kind="tcp", flows=flows, placement=rule), routes, np.random.default_rng(1)
    )


def many_pairs(count, routes_each):
    return Routes.of([[[link] for link in range(routes_each)]] * count, [NO_LINK] * routes_each)


@pytest.mark.parametrize(
    ("before", "after", "least", "plain"),
    [
        ((1, 1, 1), (0, 1, 1), 1 / 3, 0.5),
        ((0, 1, 1), (1, 1, 0), 0.5, 1),
        ((1,) * 8, (0,) + (1,) * 7, 1 / 8, 0.5),
    ],
)
@pytest.mark.parametrize("rule", get_args(PlacementRule))
def test_a_drain_moves_as_many_flows_as_on_linux(rule, before, after, least, plain):
    """Linux 6.18 moved 49%, 100% and 49% by a plain route, and 31%, 51% and 12% by a group."""
    flows = placement(rule, Routes.parallel(len(before)), 20_000)
    assert not len(flows.follow(np.divide(before, sum(before))))
    moved = len(flows.follow(np.divide(after, sum(after)))) / 20_000
    assert moved == pytest.approx(plain if rule == "hash-threshold" else least, abs=0.015)


@given(st.sampled_from(get_args(PlacementRule)), st.integers(0, 999))
def test_flows_keep_to_their_pair_and_leave_a_drained_route(rule, seed):
    rng, routes = np.random.default_rng(seed), many_pairs(30, 4)
    flows = placement(rule, routes, 7)
    for _ in range(3):
        weights = rng.permuted(rng.random((30, 4)) * [0, 0, 1, 1], axis=1)
        split, before = (weights / weights.sum(axis=1, keepdims=True)).ravel(), flows.route
        moved = flows.follow(split)
        assert np.array_equal(routes.pair[flows.route], flows.pair)
        assert split[flows.route].all()
        if rule == "even" and len(before):
            old, new = (np.bincount(each, minlength=120) for each in (before, flows.route))
            assert np.abs(new - 7 * split).max() < 1
            assert len(moved) == np.abs(new - old).sum() / 2


@pytest.mark.parametrize("rule", get_args(PlacementRule))
def test_pairs_of_one_flow_follow_the_split_between_them(rule):
    flows = placement(rule, many_pairs(4000, 2), 1)
    flows.follow(np.tile([0.7, 0.3], 4000))
    assert (flows.route % 2).mean() == pytest.approx(0.3, abs=0.025)


@given(st.sampled_from(get_args(PlacementRule)), st.integers(0, 999))
def test_short_flows_follow_each_new_split_within_their_pair(rule, seed):
    rng, routes = np.random.default_rng(seed), many_pairs(3, 4)
    route, lots = np.repeat([0, 4, 8], 1000), np.tile(np.arange(1000) / 1000, 3)
    before = np.tile([1.0, 0, 0, 0], 3)
    for _ in range(4):
        weights = rng.permuted(rng.random((3, 4)) * [0, 1, 1, 1], axis=1)
        split, old = (weights / weights.sum(axis=1, keepdims=True)).ravel(), route
        route, lots = redrawn(routes, rule, old, lots, before, split)
        assert np.array_equal(routes.pair[route], routes.pair[old])
        assert split[route].all()
        assert np.bincount(route, minlength=12) == pytest.approx(1000 * split, abs=10)
        if rule != "hash-threshold":
            assert (route != old).sum() == pytest.approx(500 * np.abs(split - before).sum(), abs=20)
        before = split
