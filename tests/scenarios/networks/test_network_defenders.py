import numpy as np
import pytest
from pydantic import TypeAdapter

import scenarios
from defender import DefenderError, check_defender
from defender.policies import DefenderTable
from tests.scenarios.networks.cases import flood, goodput, links, pairs, settled, triangle

STEERING = ["te", "reactive", "spare-room"]


@pytest.mark.parametrize("kind", ["ecmp", "wcmp", *STEERING])
def test_a_defender_keeps_the_contract_on_shared_links(kind):
    settings = TypeAdapter(DefenderTable).validate_python({"kind": kind})
    check_defender(settings.build, [1, 4], routed=True)


def test_a_defender_for_parallel_links_is_told_what_a_network_needs():
    class ByLink:
        def __init__(self, network, rng):
            self.step = lambda measurement: network.capacity_bps

    with pytest.raises(DefenderError, match=r"one for each of network\.routes"):
        check_defender(ByLink, [4], routed=True)


@pytest.mark.parametrize("kind", STEERING)
def test_with_no_attack_and_no_congestion_nothing_moves(kind):
    assert scenarios.run(triangle(), defender=kind).phases[0]["traffic_moved"] < 1e-12


@pytest.mark.parametrize("kind", STEERING)
@pytest.mark.parametrize("sees", ["all", "own"])
def test_a_defender_takes_the_detour(kind, sees):
    scenario = triangle(attacks=flood("A>B", 300), telemetry={"sees": sees}, duration="8s")
    assert goodput(settled(scenario))["AB"] == pytest.approx(60 / 3.6)
    assert goodput(settled(scenario, defender=kind))["AB"] > 40


def test_wcmp_weighs_the_shortest_paths_by_their_narrowest_links():
    network = {"links": [*links("AC", "CB", "AD"), *links("DB", capacity="25Mbit/s")]}
    scenario = triangle(network=network, traffic={"pairs": pairs(AB=100)})
    assert settled(scenario)["goodput_bps"] == pytest.approx(75e6)
    assert settled(scenario, defender="wcmp")["max_utilisation"] == pytest.approx(0.8)


@pytest.mark.parametrize("traffic", ["poisson", "tcp"])
def test_te_moves_an_untouched_pair_when_that_makes_room(traffic):
    """A's only detour crosses C>B, which C's own traffic must leave for the way by D."""
    scenario = triangle(
        network={
            "links": [*links("AB", "AC", "CB"), *links("CD", "DB", capacity="90Mbit/s")],
            "paths": 1,
        },
        traffic={"kind": traffic, "pairs": pairs(AB=85, CB=80)},
        attacks=flood("A>B", 150, start="1s"),
    )
    scenario["network"]["links"][1]["directed"] = True
    figures = settled(scenario, defender="te")
    assert goodput(figures) == pytest.approx({"AB": 85, "CB": 80})
    assert max(figures["link_utilisation"][1:]) <= 0.9 + 1e-6


def test_te_answers_after_its_period_and_its_solvers_delay():
    defender = {"kind": "te", "period": "500ms", "delay": "1.2s"}
    samples = scenarios.run(
        triangle(attacks=flood("A>B", 150, start="1s"), defender=defender)
    ).samples
    (moved,) = np.flatnonzero(samples["traffic_moved"] > 1e-9)
    assert samples["time_s"][moved - 1] == pytest.approx(1.5 + 1.2)
    assert samples["traffic_moved"][moved] == pytest.approx(60 / 90)


def test_te_fills_the_room_that_floods_leave_on_parallel_links():
    scenario = triangle(network=None, links=[{"capacity": "100Mbit/s", "count": 3}])
    scenario |= {"traffic": {"rate": "120Mbit/s"}, "attacks": flood("link1", 100)}
    figures = settled(scenario, defender="te")
    assert (figures["goodput_bps"], figures["split"][0]) == pytest.approx((120e6, 0))


def test_max_move_limits_each_pair():
    defender = {"kind": "te", "max_move": 0.25}
    moved = scenarios.run(triangle(attacks=flood("A>B", 150), defender=defender)).samples
    assert moved["traffic_moved"][10:15] == pytest.approx([0.25 * 60 / 90] * 4 + [0])
