"""Traces in a run."""

import pickle

import pytest

import scenarios
from defender.config.errors import InputError
from scenarios.schema.cautions import cautions
from scenarios.terminal.scenario_table import print_scenario
from tests.support import ROOT, small_scenario


def goodput_mbps(scenario, **options):
    return (scenarios.run(scenario, **options).samples["goodput_bps"] / 1e6).tolist()


@pytest.fixture
def flooded(tmp_path):
    """Return a scenario that sends 8 Mbit/s north and 2 south, and is flooded from 1 s on."""
    file = tmp_path / "flood.csv"
    file.write_text("time_s,South (Mbps),North (Mbps)\n100,0,10\n101.5,10,0\n")
    return lambda **keys: small_scenario(
        sample_interval="1s",
        links=[
            {"name": n, "capacity": "10Mbps", "queue": "flood-first"} for n in ("north", "south")
        ],
        attacks=[{"kind": "trace", "start": "1s", "file": str(file), **keys}],
        defender={"kind": "static", "split": [0.8, 0.2]},
    )


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, [10, 2, 5, 8]),
        ({"columns": ["south", "north"]}, [10, 8, 5, 2]),
        ({"columns": ["north", ""]}, [10, 2, 6, 10]),
    ],
)
def test_an_attack_is_replayed_from_its_start_and_again_from_the_run_folder(
    flooded, tmp_path, keys, expected
):
    scenario = pickle.dumps(scenarios.load(flooded(packet_size=100, **keys)))
    (tmp_path / "flood.csv").unlink()
    assert goodput_mbps(pickle.loads(scenario), out=tmp_path / "run") == pytest.approx(expected)
    resolved = scenarios.load(tmp_path / "run" / "scenario.toml")
    assert goodput_mbps(resolved) == pytest.approx(expected)
    assert resolved.attacks[0].packet_bytes == 100


def test_an_attack_needs_a_column_for_each_link(flooded):
    with pytest.raises(InputError, match=r"attacks\[0\]\.columns: .* for 2 links"):
        scenarios.load(flooded(columns="north"))


def test_demand_follows_a_file_beside_the_scenario(tmp_path):
    (tmp_path / "day.csv").write_text("time,load\n09:00:00,4 Gb/s\n10:00:00,\n10:30:00,8 Gb/s\n")
    (tmp_path / "day.toml").write_text("""
        duration = "3s"
        sample_interval = "1s"
        engine = "fluid"
        links = [{capacity = "10Mbit/s"}]
        traffic = {kind = "trace", file = "day.csv", scale = 0.001, speed = 3600}
        defender = {kind = "ecmp"}
    """)
    scenario = scenarios.load(tmp_path / "day.toml")
    assert goodput_mbps(scenario) == pytest.approx([4, 6, 8])
    assert "gaps" in cautions(scenario)[0]


@pytest.mark.parametrize("headings", ["South uplink,North uplink", "suoth,nord", "south-1,x"])
def test_a_column_that_nearly_names_another_link_is_not_placed_by_order(
    flooded, tmp_path, headings
):
    (tmp_path / "flood.csv").write_text(f"time_s,{headings}\n0,1 Mbps,2 Mbps\n")
    with pytest.raises(InputError, match=r"columns: .* resembles the link 'south'"):
        scenarios.load(flooded())


def test_check_shows_what_was_read(flooded, capsys):
    print_scenario(scenarios.load(flooded(scale=2)))
    shown = " ".join(capsys.readouterr().out.split())
    assert "flood.csv table with commas, 2 rows over 1.5 s, times from column 'time_s'" in shown
    assert "South south Mbps 0 bit/s 10 Mbit/s 20 Mbit/s North north Mbps 20 Mbit/s" in shown


@pytest.mark.parametrize(("buffer", "warned"), [(40, True), (500, False)])
def test_a_buffer_is_called_too_small_when_tcp_cannot_fill_the_link(buffer, warned):
    link = {"capacity": "100Mbit/s", "delay": "50ms", "buffer": buffer}
    keys = {"engine": "packet", "duration": "20s", "traffic": {"kind": "tcp", "flows": 1}}
    scenario = scenarios.load(small_scenario(links=[link], **keys))
    assert any("need about 833 packets" in text for text in cautions(scenario)) == warned
    assert (scenarios.run(scenario).summary["phases"][0]["goodput_bps"] < 90e6) == warned


def test_on_a_network_the_buffer_must_suit_the_whole_routes_round_trip():
    links = [
        {"ends": list(ends), "capacity": "100Mbit/s", "delay": "25ms"} for ends in ("AB", "BC")
    ]
    traffic = {"kind": "tcp", "pairs": [{"source": "A", "target": "C", "flows": 4}]}
    keys = {"duration": "1s", "network": {"links": links}, "traffic": traffic}
    (warning,) = cautions(scenarios.load(keys))
    assert "'A>B' and 1 more" in warning
    assert "100 ms of round trip need about 417 packets" in warning


def test_the_example_incident_costs_ecmp_what_the_loss_law_says():
    scenario = scenarios.load(ROOT / "examples" / "incident.toml", {"defender.kind": "ecmp"})
    share_bps = scenario.traffic.trace.rates_bps / 3
    offered_bps = share_bps + scenario.attacks[0].trace.rates_bps
    delivered_bps = (share_bps * (1e9 / offered_bps).clip(max=1)).sum(axis=1)
    assert cautions(scenario) == []
    goodput_bps = scenarios.run(scenario).summary["phases"][0]["goodput_bps"]
    assert goodput_bps == pytest.approx(delivered_bps.mean(), rel=1e-3)
