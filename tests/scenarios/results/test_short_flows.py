"""Short flows, from a scenario's keys to its summary, tables and report."""

import json
from pathlib import Path

import numpy as np
import pytest

import scenarios
from defender.config.errors import InputError
from emulator.flows import Completions, FlowSizes
from scenarios.results.flows import flow_figures
from tests.scenarios.networks.cases import triangle
from tests.support import small_scenario

MIX = {"kind": "tcp", "rate": "2Mbit/s", "flow_size": ["1kB", "10 kB"], "flow_mix": [9, 1]}
NS3 = json.loads((Path(__file__).parents[2] / "emulator/packet/ns3_flows.json").read_text())


def short(**traffic):
    return small_scenario(engine="packet", traffic=MIX | traffic)


def test_percentiles_pool_the_sizes_and_leave_out_the_unfinished():
    small = Completions(100, np.array([0.1, 2.0]), np.array([90, 4]))
    large = Completions(6, np.array([1.0]), np.array([6]))
    figures = flow_figures(FlowSizes.listed([10, 20], [1, 1]), [small, large])
    assert [*figures.values()][:5] == [106, 6, 0.1, 1.0, 2.0]
    assert [[*group.values()] for group in figures["flows_by_size"]] == [
        [10, 100, 6, 0.1, 0.1, 2.0],
        [20, 6, 0, 1.0, 1.0, 1.0],
    ]


def test_a_flood_shows_in_the_phase_that_a_flow_starts_in_and_the_folder_repeats_it(tmp_path):
    flood = {"start": "2s", "kind": "constant", "rates": ["20Mbit/s"] * 2}
    expect = {"phase": 1, "max_p99_completion": "100ms"}
    result = scenarios.run(short() | {"attacks": [flood], "expect": expect}, out=tmp_path / "run")
    calm, flooded = result.phases
    each = 2 * 2e6 / 8 / (0.9 * 1054 + 0.1 * 10_378)
    assert [calm["started_flows"], flooded["started_flows"]] == pytest.approx([each] * 2, rel=0.2)
    assert calm["p50_completion_s"] == pytest.approx(0.03 + 8 * (1054 + 162) / 10e6, rel=0.01)
    small, large = (group["started_flows"] for group in calm["flows_by_size"])
    assert calm["demand_bps"] == pytest.approx(8 * (1054 * small + 10_378 * large) / 2)
    assert calm["lost_s"] < 0.1
    assert calm["unfinished_flows"] <= 3
    assert flooded["unfinished_flows"] > 0.3 * each
    assert [group["largest_bytes"] for group in calm["flows_by_size"]] == [1000, 10_000]
    assert "99th percentile completion" in result.misses[0]
    page = scenarios.write_report(tmp_path / "run").read_text(encoding="utf-8")
    assert "last byte, by size" in page
    assert scenarios.run(tmp_path / "run/scenario.toml").summary == result.summary


def test_users_make_up_the_load_of_backbone_flows_in_a_network():
    scenario = triangle(engine="packet")
    scenario["traffic"] |= {"kind": "tcp", "flow_size": "backbone", "users": 500}
    result = scenarios.run(scenario, overrides={"duration": "20s"}, defender="ecmp")
    (phase,), mean_bytes = result.phases, FlowSizes.backbone().mean_wire_bytes(1500)
    assert phase["started_flows"] == pytest.approx(90e6 * 20 / 8 / mean_bytes, rel=0.2)
    assert phase["goodput_bps"] == pytest.approx(phase["demand_bps"], rel=0.05)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"engine": "fluid"}, 'traffic.flow_size: needs engine = "packet"'),
        ({"traffic.kind": "poisson"}, 'traffic.flow_size: needs kind = "tcp"'),
        ({"traffic": {"kind": "tcp", "flow_size": "1kB"}}, "needs a load to offer"),
        ({"traffic.flow_size": "backbone"}, "flow_mix: needs a list of sizes"),
        ({"traffic.flow_size": "bakbone"}, "is unknown.*backbone"),
        ({"traffic.flow_size": ["1kB"]}, "one share for each of the 1 sizes"),
        ({"traffic.flow_size": []}, "has 0 sizes"),
        ({"traffic.flow_size": [1000, "1kB"]}, 'has no unit; write it like "10kB"'),
        ({"traffic.flow_size": ["10kb", "1kB"]}, "unknown unit 'kb'"),
        ({"traffic.flow_size": ["0B", "2GB"]}, "give 1B to 1GB"),
        ({"traffic.packet_size": 54}, "leaves no payload"),
        ({"traffic.rate": "1Tbit/s"}, "about 2,500,000 flows open.*the limit is 1,000,000"),
    ],
)
def test_what_cannot_be_carried_is_refused_at_once(keys, message):
    with pytest.raises(InputError, match=message):
        scenarios.load(short(), keys)


@pytest.mark.parametrize("name", NS3)
def test_median_completion_times_are_near_those_of_ns3(name):
    """`benchmarks/peers/flows.py --keep` writes the cases and ns-3's figures."""
    peer_s, scenario = NS3[name]["ns3_medians_s"], NS3[name]["scenario"]
    phase = scenarios.run(scenario | {"sample_interval": "1s"}).phases[-1]
    own_s = [figures["p50_completion_s"] for figures in (phase, *phase["flows_by_size"])]
    assert own_s[: len(peer_s)] == pytest.approx(peer_s, rel=0.3 if "flood" in name else 0.1)
