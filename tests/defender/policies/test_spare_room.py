import math

import numpy as np
import pytest

import scenarios
from defender import Measurement, Network, check_defender
from defender.interface import Routes
from defender.policies.spare_room import SpareRoom


def run(rates, queue="flood-first", start="0s", **keys):
    scenario = {
        "duration": "6s",
        "engine": "fluid",
        "links": [{"capacity": f"{size}Mbit/s", "queue": queue} for size in (10, 20, 10)],
        "traffic": {"rate": "18Mbit/s"},
        "attacks": [{"kind": "constant", "rates": [f"{r}Mbit/s" for r in rates], "start": start}],
        "defender": {"kind": "spare-room"},
    }
    return scenarios.run(scenario | keys).samples


@pytest.mark.parametrize("memory_s", [0, 1])
def test_it_keeps_the_contract_of_a_defender(memory_s):
    check_defender(lambda network, rng: SpareRoom(network, memory_s), links=[1, 3])


def test_the_split_is_in_proportion_to_capacity_less_flood():
    assert run([6, 5, 30])["split"][1] == pytest.approx(np.array([4, 15, 0.01]) / 19.01)


def test_a_memory_takes_in_a_flood_by_its_time_constant():
    split = run([10, 0, 0], start="1s", defender={"kind": "spare-room", "memory": "2s"})["split"]
    assert split[30, 0] / split[30, 2] == pytest.approx(math.exp(-1))


@pytest.mark.parametrize("queue", ["flood-first", "fifo"])
@pytest.mark.parametrize("engine", ["fluid", "packet"])
def test_with_its_own_traffic_alone_it_still_leaves_a_flooded_link(queue, engine):
    keys = {"telemetry": {"sees": "own"}, "engine": engine}
    moving = run([0, 40, 0], queue, **keys)["goodput_bps"].mean()
    still = run([0, 40, 0], queue, defender={"kind": "wcmp"}, **keys)["goodput_bps"].mean()
    assert still < 0.75 * 18e6 < 0.9 * 18e6 < moving


def test_on_a_network_only_the_flooded_pair_takes_a_detour():
    routes = Routes(
        first_route=np.array([0, 2, 4]),
        first_hop=np.array([0, 2, 3, 4, 5]),
        links=np.array([0, 1, 2, 3, 2]),
        home=np.array([1.0, 0, 1, 0]),
    )
    network = Network(
        names=tuple("abcd"),
        capacity_bps=np.ones(4),
        queues=("fifo",) * 4,
        sample_interval_s=1,
        routes=routes,
    )
    seen = Measurement(
        time_s=1,
        interval_s=1,
        split=routes.home,
        sent_bps=routes.home,
        delivered_bps=routes.home,
        other_bps=np.array([0, 0.75, 0, 0]),
        up=np.ones(4, bool),
    )
    assert SpareRoom(network, 0).step(seen) == pytest.approx([0.25 + 0.75 / 5, 0.6, 1, 0])
