from typing import get_args

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from defender.interface import Queue
from defender.routing.costs import RoutingCost, loss_law
from emulator.links import Link, LossLaw
from tests.defender.learning.games import numerical_jacobian

QUEUES = get_args(Queue)
seeds = st.integers(0, 10**6)


def mixed_links(seed):
    rng = np.random.default_rng(seed)
    capacities = rng.uniform(0.1, 1, 4)
    traffic, *floods = capacities * rng.uniform(0, 1.5, (3, 4))
    return RoutingCost(capacities, QUEUES), capacities, traffic, floods


@given(seeds)
def test_the_cost_is_minus_what_the_emulator_delivers(seed):
    cost, capacities, traffic, (flood, _) = mixed_links(seed)
    law = LossLaw.of([Link("", c, queue=q) for c, q in zip(capacities, QUEUES, strict=True)])
    assert cost.value(traffic, flood) == pytest.approx(-law.delivered_bps(traffic, flood).sum())


@given(seeds)
def test_the_gradients_agree_with_finite_differences(seed):
    cost, _, traffic, (flood, _) = mixed_links(seed)
    in_traffic = numerical_jacobian(lambda r: cost.value(r, flood), traffic)
    in_flood = numerical_jacobian(lambda a: cost.value(traffic, a), flood)
    assert cost.action_gradient(traffic, flood) == pytest.approx(in_traffic, abs=1e-6)
    assert cost.response_gradient(traffic, flood) == pytest.approx(in_flood, abs=1e-6)


@given(seeds)
def test_the_line_integral_is_exact_across_the_kinks(seed):
    cost, _, traffic, (start, end) = mixed_links(seed)
    integral = cost.line_integral(traffic, start, end)
    change = cost.value(traffic, end) - cost.value(traffic, start)
    assert integral @ (end - start) == pytest.approx(change, abs=1e-12)
    line = start + np.arange(0.5, 500)[:, None] / 500 * (end - start)
    midpoint_rule = np.mean([cost.response_gradient(traffic, a) for a in line], axis=0)
    assert integral == pytest.approx(midpoint_rule, abs=0.005)


@given(seeds)
def test_the_line_integral_stays_accurate_on_a_very_short_line(seed):
    cost, _, traffic, (flood, _) = mixed_links(seed)
    integral = cost.line_integral(traffic, flood, flood * (1 + 1e-15))
    assert integral == pytest.approx(cost.response_gradient(traffic, flood))


@pytest.mark.parametrize(
    ("queue", "delivered"), [("fifo", 1 / 3), ("flood-first", 0), ("fair", 0.5)]
)
def test_half_a_link_of_traffic_under_a_full_flood(queue, delivered):
    assert loss_law(queue, 1).delivered(0.5, 1) == pytest.approx(delivered)
