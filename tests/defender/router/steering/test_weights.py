import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from defender.router.steering.weights import (
    as_shares,
    quantise,
    rehashed,
    step_towards,
    with_standby,
)

shares = st.lists(st.just(0.0) | st.floats(1e-9, 1), min_size=1, max_size=32).filter(any)


@given(shares)
def test_weights_fit_the_kernel_and_miss_the_split_by_rounding_only(values):
    split = np.array(values) / sum(values)
    weights = quantise(split)
    assert 1 <= max(weights) <= 256
    assert all(weight == 0 for weight, share in zip(weights, split, strict=True) if share == 0)
    assert np.abs(np.array(weights) / max(weights) - split / split.max()).max() <= 0.5 / 256 + 1e-12


def test_an_equal_split_has_the_usual_weights():
    assert quantise(np.full(3, 1 / 3)) == [1, 1, 1]


def test_a_standby_is_a_live_link_and_by_choice_one_in_the_route():
    everything = np.ones(3, dtype=bool)
    assert with_standby([1, 0, 0], everything, np.array([True, False, True])) == [256, 0, 1]
    assert with_standby([1, 0, 0], np.array([True, True, False]), everything) == [256, 1, 0]
    assert with_standby([1, 0, 0], np.array([True, False, False]), everything) == [1, 0, 0]
    assert with_standby([1, 2, 0], everything, everything) == [1, 2, 0]


def test_a_route_without_next_hops_carries_nothing():
    assert as_shares([0, 0]).tolist() == [0, 0]


@st.composite
def two_splits(draw):
    links = draw(st.integers(2, 8))
    weights = st.lists(st.integers(0, 256), min_size=links, max_size=links).filter(any)
    return as_shares(draw(weights)), as_shares(draw(weights))


@given(two_splits())
def test_the_flows_rehashed_are_those_that_land_on_another_link(splits):
    hashes = (np.arange(10_000) + 0.5) / 10_000
    before, after = (np.searchsorted(split.cumsum(), hashes) for split in splits)
    assert rehashed(*splits) == pytest.approx((before != after).mean(), abs=0.002)


@given(two_splits(), st.floats(0.02, 1))
def test_limited_steps_keep_to_the_limit_and_arrive(splits, max_move):
    split, wanted = splits
    for _ in range(400):
        earlier, split = split, as_shares(step_towards(split, wanted, max_move, rehashed))
        assert rehashed(earlier, split) <= max_move + 0.02
        if np.array_equal(split, as_shares(quantise(wanted))):
            return
    pytest.fail(f"stuck at {split}")
