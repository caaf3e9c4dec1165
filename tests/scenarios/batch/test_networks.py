"""Batches on a triangle, where A reaches B directly or through C."""

import pytest

import scenarios
from scenarios import compare, stress, sweep

TRIANGLE = {
    "duration": "2s",
    "engine": "fluid",
    "network": {
        "links": [{"ends": [*ends], "capacity": "100Mbit/s"} for ends in ("AB", "AC", "CB")]
    },
    "traffic": {"pairs": [{"source": "A", "target": "B", "rate": "60Mbit/s"}]},
    "attacks": [{"kind": "constant", "rates": {"A>B": "140Mbit/s"}}],
    "defender": {"kind": "ecmp"},
}


def test_a_comparison_plays_the_kinds_that_steer_networks(tmp_path):
    result = compare(TRIANGLE, seeds=1, workers=1, out=tmp_path)
    assert "paper" in result.summary["left_out"]
    direct, detour = (result.defenders[name]["phases"][0] for name in ("ecmp", "spare-room"))
    assert direct["settled_goodput_bps"]["mean"] == pytest.approx(60e6 * 100 / 200)
    assert detour["settled_goodput_bps"]["mean"] == pytest.approx(60e6, rel=0.01)
    assert "peak load" in (tmp_path / "report.html").read_text()


def test_a_sweep_varies_a_link_by_its_name_and_gives_the_fullest_links_load():
    result = sweep(TRIANGLE, {"attacks.0.rates.A>B": ["20Mbit/s", "90Mbit/s"]}, workers=1)
    assert [row["max_utilisation"] for row in result.rows] == pytest.approx([0.8, 1.5])


@pytest.mark.parametrize(
    "attack", [{}, {"kind": "crossfire", "target": ["B"], "bots": ["A"], "budget": "140Mbit/s"}]
)
@pytest.mark.system
def test_stress_keeps_the_bots_and_target_and_its_worst_case_repeats(attack, tmp_path):
    scenario = TRIANGLE | {"attacks": [attack]} if attack else TRIANGLE
    result = stress(scenario, trials=6, rivals="spare-room", workers=1, out=tmp_path)
    members = [m for t in result.trials for m in t["attack"].get("attackers", [t["attack"]])]
    for key in ("target", "bots"):
        assert [member.get(key) for member in members] == [attack.get(key)] * len(members)
    assert result.worst["share"] < 0.9
    assert ("of the victims' traffic" in result.verdict) == bool(attack)
    assert scenarios.run(result.worst["scenario"]).misses == []
