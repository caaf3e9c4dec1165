from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import linprog

from emulator.game.cuts import Means, Stakes, best_cut, flows_bps

LINKS, FLOWS, ROUTES = 5, 6, 7
SEEDS = st.integers(0, 10**6)


def problem(seed):
    rng = np.random.default_rng(seed)
    reach = rng.choice([0, 0, 0, 0.5, 1], (LINKS, FLOWS))
    need = rng.uniform(1, 4, LINKS)
    means = Means(
        sparse.csr_array(reach), rng.integers(3, size=FLOWS), *rng.uniform([2, 2], [9, 7])
    )
    crossings = sparse.csr_array((rng.random((ROUTES, LINKS)) < 0.3).astype(float))
    weights = (rng.random(LINKS) < 0.9).astype(float)
    return means, Stakes(
        rng.uniform(1, 5, ROUTES), crossings, weights, need, need + rng.random(LINKS)
    )


def limits(means, stakes, links):
    reach = means.reach.toarray()
    rows = [reach, -reach[links], np.ones((1, FLOWS)), means.senders == np.arange(3)[:, None]]
    most = [stakes.ceiling_bps, -stakes.need_bps[links], [means.budget_bps], [means.sender_bps] * 3]
    return np.vstack(rows), np.concatenate(most)


def brute_force(means, stakes, most_links):
    return max(
        stakes.victims_bps @ (stakes.crossings[:, links] @ stakes.weights[links] > 0)
        for count in range(most_links + 1)
        for links in map(list, combinations(range(LINKS), count))
        if linprog(np.zeros(FLOWS), *limits(means, stakes, links)).success
    )


@settings(max_examples=15)
@given(SEEDS, st.sampled_from([2, LINKS]))
def test_a_small_case_is_solved_exactly_and_a_cut_short_search_bounds_the_best(seed, most_links):
    means, stakes = problem(seed)
    best_bps = brute_force(means, stakes, most_links)
    exact, short = (best_cut(means, stakes, most_links, count) for count in (LINKS, 2))
    assert (exact.severed_bps, exact.bound_bps) == pytest.approx((best_bps, best_bps), abs=1e-3)
    assert short.severed_bps - 1e-6 <= best_bps <= short.bound_bps + 1e-3


@settings(max_examples=15)
@given(SEEDS)
def test_the_flows_cut_the_links_within_every_limit(seed):
    means, stakes = problem(seed)
    links = best_cut(means, stakes).links
    matrix, most = limits(means, stakes, links)
    assert (matrix @ flows_bps(means, stakes, links, spend_all=False) <= most + 1e-5).all()
    raised = matrix @ flows_bps(means, stakes, links, spend_all=True)
    assert (raised <= most + 1e-5)[LINKS:].all()
    assert not len(links) or np.isclose(raised, most)[-4:].any()
