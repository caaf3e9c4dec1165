"""The summary's optimum in a network, against formulas and brute force."""

import itertools

import numpy as np
import pytest

from tests.scenarios.networks.cases import MBIT, flood, links, pairs, settled, triangle


def best(queue="flood-first", **keys):
    keys = {"network": {"links": links("AB", "AC", "CB"), "queue": queue}, **keys}
    figures = settled(triangle(duration="0.4s", **keys))
    return [figures[key] and figures[key] / MBIT for key in ("optimum_bps", "loss_free_bps")]


def test_under_a_steady_flood_the_optimum_is_what_fits_into_the_links_to_the_target():
    heavy = {"traffic": {"pairs": pairs(AB=90, CB=50)}, "attacks": flood("A>B", 80)}
    assert best() == pytest.approx([90, 90])
    assert best("fifo", attacks=flood("A>B", 500)) == pytest.approx([90, 90])
    assert best(**heavy) == pytest.approx([120, 120])
    assert best("fair", **heavy) == pytest.approx([140, 140])
    bulk = {"kind": "tcp", "pairs": [{"source": "A", "target": "B"}]}
    assert best("fifo", traffic=bulk, attacks=flood("A>B", 80)) == pytest.approx([120, 120])


def test_the_room_is_no_optimum_where_traffic_displaces_the_flood():
    heavy = {"traffic": {"pairs": pairs(AB=90, CB=50)}, "attacks": flood("A>B", 300)}
    assert best("fifo", **heavy) == [None, pytest.approx(100)]
    assert settled(triangle(**heavy), defender="te")["goodput_bps"] > 105 * MBIT


def brute_force(capacity, demands, budget, weights):
    """Try a grid of splits, each against every flood in steps of 10, on A>B, A>C, C>B and C>A."""
    x, y = (grid.ravel() for grid in np.meshgrid(*(np.linspace(0, d, 81) for d in demands)))
    direct, other = demands[0] - x, demands[1] - y
    seen = np.minimum(np.array([direct + y, x, other + x, y]).T, capacity)
    floods = itertools.product(*(range(0, c + 1, 10) for c in capacity))
    rooms = capacity - np.array([f for f in floods if sum(f) == budget])
    harms = [np.maximum(seen - room, 0) @ weights for room in rooms]
    ab, ac, cb, ca = rooms[np.argmax(harms, axis=0)].T
    return (
        np.minimum(direct + np.minimum(y, ca), ab) + np.minimum(other + np.minimum(x, ac), cb)
    ).max()


@pytest.mark.parametrize("seed", range(12))
def test_the_optimum_against_a_follower_is_that_of_brute_force(seed):
    rng = np.random.default_rng(seed)
    ab, ac, cb = (10 * rng.integers(4, 11, 3)).tolist()
    demands, budget = rng.uniform(20, 80, 2).round(1), 10 * int(rng.integers(3, 12))
    weights = rng.uniform(0.2, 1, 4).round(3)
    edges = [links(e, capacity=f"{c}Mbit/s")[0] for e, c in (("AB", ab), ("AC", ac), ("CB", cb))]
    by_name = dict(zip(("A>B", "A>C", "C>B", "C>A"), weights.tolist(), strict=True))
    optimum, _ = best(
        network={"links": edges, "queue": "flood-first"},
        traffic={"pairs": pairs(AB=demands[0], CB=demands[1])},
        attacks=[{"kind": "best-response", "budget": f"{budget}Mbit/s", "weights": by_name}],
    )
    found = brute_force(np.array([ab, ac, cb, ac]), demands, budget, weights)
    assert found - 1e-4 <= optimum <= found + demands.sum() / 40


def test_a_follower_has_no_optimum_unless_it_is_proved():
    follower = {"kind": "best-response", "budget": "100Mbit/s"}
    assert best(attacks=[follower])[0] == pytest.approx(45)
    assert best("fifo", attacks=[follower | {"budget": "50Mbit/s"}])[0] == pytest.approx(90)
    assert best("fifo", attacks=[follower]) == [None, None]
    assert best(attacks=[follower | {"reaction": "100ms"}]) == [None, None]
    backbone = {"file": "Abilene", "scale": 0.01, "queue": "flood-first"}
    assert best(network=backbone, traffic={"matrix": "gravity"}, attacks=[follower])[0] is None
