import json
import signal

import networkx as nx
import numpy as np
import pytest

import scenarios
from emulator import Flood
from scenarios.bundled import backbones
from scenarios.results.pairs import hardest_hit
from scenarios.schema.files import write_resolved
from tests.scenarios.networks.cases import MBIT, flood, goodput, links, pairs, settled, triangle
from tests.support import ROOT, floodway

DATA = ROOT.parent / "shared" / "data"
CHAIN = {"links": links("AB", "BC")}


def test_a_links_loss_is_carried_on_and_each_packet_is_counted_once():
    traffic = {"pairs": pairs(AC=80, BC=70)}
    figures = settled(triangle(network=CHAIN, traffic=traffic, attacks=flood("A>B", 80)))
    # A>B passes 50 of 80, and B>C passes 100 of the 120 that then reach it.
    assert goodput(figures) == pytest.approx({"AC": 50 / 1.2, "BC": 70 / 1.2})
    assert [pair["demand_bps"] for pair in figures["pairs"]] == pytest.approx([80e6, 70e6])
    assert (figures["goodput_bps"], figures["loss"]) == pytest.approx((100e6, 1 / 3))
    assert figures["max_utilisation"] == pytest.approx(1.6)
    assert figures["link_utilisation"] == pytest.approx([1.6, 0, 1.2, 0])
    assert figures["link_loss"] == pytest.approx([3 / 8, 0, 1 / 6, 0])
    assert figures["split"] == pytest.approx([80 / 150, 0, 1, 0])
    assert [pair["source"] for pair in hardest_hit(figures["pairs"])] == ["A", "B"]


def test_packets_cross_every_hop():
    traffic = {"kind": "cbr", "pairs": pairs(AC=12)}
    result = scenarios.run(triangle(network=CHAIN, traffic=traffic, engine="packet"))
    assert result.summary["packets"] == pytest.approx(4000, abs=1)
    assert result.summary["packet_hops"] == pytest.approx(4000 + 3990, abs=2)
    (pair,) = result.phases[0]["settled"]["pairs"]
    assert pair["delay_s"] == pytest.approx(2 * (0.01 + 12000 / 100e6))
    assert result.phases[0]["delay_s"] == pytest.approx(pair["delay_s"])
    assert hardest_hit([pair]) == []


def test_bulk_tcp_shares_a_link_by_each_pairs_flows():
    bulk = [{"source": "A", "target": "C", "flows": 3}, {"source": "B", "target": "C", "flows": 1}]
    figures = settled(triangle(network=CHAIN, traffic={"kind": "tcp", "pairs": bulk}))
    assert goodput(figures) == pytest.approx({"AC": 75, "BC": 25})
    assert figures["pairs"][0]["demand_bps"] is None


@pytest.mark.parametrize(
    ("metric", "used"),
    [(None, "A>D"), ("hops", "A>B"), ("delay", "A>C"), ("capacity", "A>E"), ("weight", "A>D")],
)
def test_the_metric_chooses_the_shortest_paths(metric, used):
    network = {
        "metric": metric,
        "links": [
            *links("AB", weight=9),
            *links("AC", "CB", delay=0, weight=9),
            *links("AD", "DB"),
            *links("AE", "EB", capacity="1Gbit/s", weight=9),
        ],
    }
    result = scenarios.run(triangle(network=network, traffic={"pairs": pairs(AB=10)}))
    assert result.samples["split"][-1, result.summary["links"].index(used)] == 1


@pytest.mark.parametrize(
    ("fault", "expected"),
    [
        ({"link": "A>B"}, {"AB": 60, "CB": 30}),
        ({"ends": ["B", "C"]}, {"AB": 60, "CB": 30}),
        ({"node": "C"}, {"AB": 60, "CB": 0}),
    ],
)
def test_traffic_goes_around_a_fault_where_it_can_and_returns_after_it(fault, expected):
    result = scenarios.run(triangle(faults=[{"start": "1.05s", **fault}]))
    assert goodput(result.phases[0]["settled"]) == pytest.approx(expected)
    assert result.samples["goodput_bps"][10] < 90 * MBIT
    mended = scenarios.run(triangle(faults=[{"start": "1s", "end": "2s", **fault}]))
    assert mended.samples["split"][-1] == pytest.approx(mended.samples["split"][0])


def test_a_change_of_demand_keeps_the_pairs_proportions():
    figures = settled(triangle(demand=[{"start": "1s", "rate": "30Mbit/s"}]))
    assert goodput(figures) == pytest.approx({"AB": 20, "CB": 10})


def test_gravity_is_seeded_and_scaled_to_what_the_best_routing_can_carry():
    def demands(seed, **keys):
        traffic = {"matrix": "gravity", "utilisation": 0.4, **keys}
        figures = settled(triangle(network=CHAIN, traffic=traffic), seed=seed)
        assert figures["max_utilisation"] == pytest.approx(0.4, rel=1e-3)  # a tree has one routing
        return goodput(figures)

    one = demands(1)
    assert one == demands(1) == demands(2, matrix_seed=1) != demands(2)
    assert one["AB"] * one["BC"] * one["CA"] == pytest.approx(one["BA"] * one["CB"] * one["AC"])


@pytest.mark.parametrize(
    ("network", "traffic", "optimum", "ecmp"),
    [
        ("yates/abilene.dot", "abilene-demands.txt", 0.476811, 0.592485),
        ("repetita/Abilene.graph", "repetita/Abilene.0000.demands", 0.9, 1.2770),
        ("repetita/Geant2012.graph", "repetita/Geant2012.0000.demands", 0.9, 2.1017),
        ("repetita/Bellcanada.graph", "repetita/Bellcanada.0000.demands", 0.8999, 1.4694),
    ],
)
def test_published_networks_have_their_known_utilisations(network, traffic, optimum, ecmp):
    if not (DATA / network).exists():
        pytest.skip("the published networks are not beside the repository")
    keys = {"matrix": str(DATA / traffic)}
    if "yates" in network:
        keys |= {"unit": "bit/s", "step": "5min", "nodes": str(DATA / "yates/abilene.hosts")}
    # Ten times the capacity, so that no loss upstream lightens a link.
    scenario = triangle(network={"file": DATA / network, "scale": 10, "paths": 0}, traffic=keys)
    assert settled(scenario)["max_utilisation"] == pytest.approx(ecmp / 10, abs=1e-5)
    scaled = settled(scenario, overrides={"traffic.utilisation": optimum / 10})
    assert scaled["max_utilisation"] == pytest.approx(ecmp / 10, abs=2e-4)


def test_a_series_of_matrices_plays_and_its_folder_repeats_it_without_the_files(tmp_path):
    (tmp_path / "edges.csv").write_text(
        "source,target,capacity_mbps,delay_ms\nA,B,100,1\nB,C,50,0\n"
    )
    series = "time_s,source,target,rate_mbps\n0,A,C,10\n0,B,A,5\n2,A,C,80\n2,B,A,20\n"
    (tmp_path / "series.csv").write_text(series)
    scenario = triangle(
        network={"file": tmp_path / "edges.csv"},
        traffic={"matrix": tmp_path / "series.csv"},
        attacks=flood("B>A", 100, start="3s"),
    )
    first = scenarios.run(scenario, out=tmp_path / "run")
    assert first.samples["goodput_bps"][[0, 25]] == pytest.approx([15 * MBIT, 70 * MBIT])
    for given in tmp_path.glob("*.csv"):
        given.unlink()
    assert scenarios.run(tmp_path / "run" / "scenario.toml").phases == first.phases
    assert scenarios.open_run(tmp_path / "run").summary == first.summary
    assert "fell short over the phase" in (tmp_path / "run" / "report.html").read_text()


def test_nodes_that_share_a_label_keep_their_names_in_a_resolved_scenario(tmp_path):
    graph = nx.path_graph(3)
    nx.set_node_attributes(graph, {0: "X", 1: "X", 2: "Zürich"}, "label")
    network = {"file": graph, "default_capacity": "1Gbit/s", "default_delay": "1ms"}
    traffic = {"pairs": [{"source": 0, "target": "zurich", "rate": "1Mbit/s"}]}
    scenario = scenarios.load(triangle(network=network, traffic=traffic))
    write_resolved(scenario, tmp_path / "resolved.toml")
    (pair,) = settled(tmp_path / "resolved.toml")["pairs"]
    assert (pair["source"], pair["target"]) == ("X#0", "Zürich")


@pytest.mark.parametrize("name", backbones())
def test_a_bundled_backbone_is_connected_and_credits_its_source(name):
    network, traffic = {"file": name.lower(), "paths": 0}, {"matrix": "gravity", "rate": "1Mbit/s"}
    routing = scenarios.load(triangle(network=network, traffic=traffic)).routing
    nodes = len(routing.graph.nodes)
    assert routing.routes.pairs == nodes * (nodes - 1)
    assert "Topology Zoo" in backbones()[name].read_text(encoding="utf-8")


def test_a_scripts_own_defender_attacker_and_process_play_on_a_network(tmp_path):
    seen = []

    class Spread:
        def __init__(self, network, rng):
            self.initial_split = np.ones(len(network.routes.home))

        def step(self, measurement):
            return self.initial_split

    class Through:
        def __init__(self, target, rng):
            names = [link.name for link in target.links]
            self.flood = Flood(np.array([20e6]), routes=((names.index("A>C"), names.index("C>B")),))

        def respond(self, sight):
            seen.append(sight)
            return self.flood

    def rise(world):
        yield world.env.timeout(1)
        world.set_demand([80e6, 20e6])

    scenario = {key: value for key, value in triangle().items() if key != "defender"}
    result = scenarios.run(
        scenario, defender=Spread, attacker=Through, processes=[rise], out=tmp_path
    )
    figures = scenarios.open_run(tmp_path).phases[0]["settled"]
    assert result.summary["links"] == ["A>B", "B>A", "A>C", "C>A", "C>B", "B>C"]
    assert figures["link_utilisation"] == pytest.approx([0.5, 0, 0.6, 0.1, 0.7, 0])
    assert figures["attack_delivered_bps"] == pytest.approx(20e6)
    assert seen[-1].traffic_bps == pytest.approx(np.array([50, 0, 40, 10, 50, 0]) * MBIT)
    assert seen[-1].route_bps == pytest.approx(np.array([40, 40, 10, 10]) * MBIT)


def test_a_run_that_is_cut_short_still_lists_its_pairs():
    def stop(world):
        yield world.env.timeout(1.05)
        signal.raise_signal(signal.SIGINT)

    with pytest.raises(scenarios.Interrupted) as interrupt:
        scenarios.run(triangle(), processes=[stop])
    assert goodput(interrupt.value.result.phases[0]["settled"]) == pytest.approx(
        {"AB": 60, "CB": 30}
    )


@pytest.mark.system
def test_the_commands_check_run_and_export_a_network(tmp_path):
    scenario = triangle(
        network=CHAIN, traffic={"pairs": pairs(AC=80)}, expect={"max_utilisation": 0.5}
    )
    write_resolved(scenarios.load(scenario), tmp_path / "chain.toml")
    assert "3 nodes, 4 links, 1 pair" in floodway("check", "chain.toml", cwd=tmp_path).stdout
    ran = floodway("run", "chain.toml", "--out", "run", cwd=tmp_path)
    assert (ran.returncode, "peak loads A>B 80%" in ran.stdout) == (1, True)
    assert "expected at most 50.0%, measured 80.0%" in ran.stderr
    assert json.loads((tmp_path / "run" / "summary.json").read_text())["goodput_bps"] == 80e6
    floodway("export", "run", "--out", "metrics.om", cwd=tmp_path)
    lines = (tmp_path / "metrics.om").read_text().splitlines()
    last = [line for line in lines if line.startswith("floodway_goodput_bytes_per_second")][-1]
    assert float(last.split()[-2]) == pytest.approx(10e6)
