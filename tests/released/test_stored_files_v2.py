"""The formats that came after those in v1/ still open, with the values that they held.

In the triangle, A sends 5 Mbit/s to C and B sends 3, over links of 10. Bots flood A>C with 8.
"""

import shutil
from pathlib import Path

import numpy as np
import pytest

import scenarios
from defender.router.config import load_config
from defender.router.memory import Memory
from defender.router.steering import record

PAIRS_BPS = {("A", "C"): 10e6 - 8e6, ("B", "C"): 3e6}


@pytest.fixture
def v2(tmp_path):
    return shutil.copytree(Path(__file__).with_name("v2"), tmp_path / "v2")


def pairs_bps(result):
    pairs = result.phases[0]["settled"]["pairs"]
    return {(pair["source"], pair["target"]): pair["goodput_bps"] for pair in pairs}


@pytest.mark.parametrize("path", ["triangle.toml", "run/scenario.toml", "comparison/scenario.toml"])
def test_a_network_gives_its_result(v2, path):
    assert pairs_bps(scenarios.run(v2 / path)) == pytest.approx(PAIRS_BPS)


def test_a_networks_run_opens(v2):
    result = scenarios.open_run(v2 / "run")
    flooded = result.summary["links"].index("A>C")
    assert pairs_bps(result) == pytest.approx(PAIRS_BPS)
    assert result.phases[0]["settled"]["link_loss"][flooded] == pytest.approx(3 / 5)
    assert result.samples["attack_sent_bps"][:, flooded] == pytest.approx([8e6] * 4)


def test_a_networks_comparison_holds_its_map_and_the_price_of_an_attack(v2):
    comparison = scenarios.open_comparison(v2 / "comparison")
    summary, links = comparison.summary, comparison.timelines["defenders"]["ecmp"]["links"]
    flooded = summary["links"].index("A>C")
    last = {key: links[key][-1][flooded] for key in ("sent_bps", "dropped_bps", "up")}
    assert last == {"sent_bps": 5e6, "dropped_bps": 3e6, "up": 1}
    # The flood takes the 5 Mbit/s that are free on A>C, and then a tenth of the demand of 8.
    ecmp = summary["attack_budget"]["defenders"][0]
    assert ecmp["budget_bps"]["mean"] == pytest.approx(5.8e6, rel=0.03)
    cheapest = [(link["link"], link["destroyed_bps"]) for link in summary["cheapest_links"]]
    assert cheapest == [("A>C", 5e6), ("B>C", 3e6)]


def test_a_stress_test_opens_and_its_worst_case_still_passes(v2):
    found = scenarios.open_stress(v2 / "stress")
    # An equal split keeps 5 and 2.8 Mbit/s. So does spare-room, for the first of four samples.
    equal_bps, ours_bps = 7.8e6, (7.8e6 + 3 * 10e6) / 4
    assert found.worst["attack"]["rates"] == ["2.8Mbit/s", "7.2Mbit/s"]
    assert found.worst["share"] == pytest.approx(ours_bps / equal_bps)
    assert [trial["attack"]["kind"] for trial in found.trials] == ["constant", "feint"]
    assert found.confirmation.defenders["wcmp"]["goodput_bps"]["mean"] == pytest.approx(equal_bps)
    again = scenarios.run(found.worst["scenario"])
    assert again.summary["goodput_bps"] == pytest.approx(ours_bps)
    assert again.misses == []


@pytest.mark.parametrize(
    ("folder", "shown"),
    [("run", 'class="map"'), ("comparison", 'class="map"'), ("stress", "121.2%")],
)
def test_a_folder_gives_its_report(v2, folder, shown):
    assert shown in scenarios.write_report(v2 / folder).read_text(encoding="utf-8")


def test_a_config_steers_a_nexthop_group(v2):
    config = load_config(v2 / "group.toml")
    route = config.route
    assert (route.group, route.hold_s, route.min_move) == (7, 2, 0.01)
    assert (route.standby, route.suspect_after_s) == (False, 30)
    assert [link.tc_places for link in config.links] == [
        (("eth1.5", "1:10"), ("eth1", "root")),
        (("ifb0", "root"), ("eth2", "root")),
    ]


def test_a_config_steers_through_bgp(v2):
    config = load_config(v2 / "bgp.toml")
    bgp, prometheus = config.bgp, config.prometheus
    assert (bgp.peer, bgp.asn, bgp.local_preference) == ("192.0.2.254", 64512, 300)
    assert (bgp.hold_time_s, bgp.password_file) == (30, v2 / "bgp-password")
    assert [str(prefix) for prefix in bgp.prefixes] == ["203.0.113.128/25"]
    assert (prometheus.refresh_s, prometheus.headers) == (15, {"X-Scope-OrgID": "edge"})
    assert prometheus.header_files == {"X-Api-Key": v2 / "api-key"}
    assert (prometheus.ca_file, prometheus.key_file) == (v2 / "ca.pem", v2 / "client.key")
    assert config.queries_of(config.links[1])["scraped_at"] == 'timestamp(sent{link="south"})'


def test_adaptive_takes_up_what_it_had_learned_of_a_follower(v2):
    config = load_config(v2 / "group.toml")
    defender = config.defender.build(config.network, np.random.default_rng(1))
    assert Memory(config, defender).recall() == 120
    assert defender.state()["lure"]["weights"] == pytest.approx([1, 0.3033615])
    assert defender.state()["budget_bps"] == pytest.approx(100e6, rel=0.01)


def test_the_group_to_roll_back_to_is_read(v2, monkeypatch):
    (v2 / "boot").write_text("first boot\n")
    monkeypatch.setattr(record, "_BOOT_ID", v2 / "boot")
    kept = record.RecordFile(load_config(v2 / "group.toml")).load()
    assert {hop.id: hop.weight for hop in kept.found.hops} == {1: 1, 2: 3}
    assert (kept.found.buckets, kept.found.idle_timer) == (128, 12000)
    assert [group.idle_timer for group in kept.expected] == [0]
    assert kept.interfaces["eth1.5"].addresses == {("192.0.2.2", 500)}
