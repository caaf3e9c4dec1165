"""A defender that demotes or limits is a defence, whatever its splits."""

import pytest

import scenarios
from scenarios.report.batch.comparison import map_blocks
from scenarios.terminal.scenario_table import print_scenario
from tests.scenarios.users.cases import BOTS, peopled

SHORT = peopled(BOTS, duration="1s")
DEMOTING = {"kind": "ecmp", "demote": True}


@pytest.mark.parametrize(
    ("defenders", "overrides"),
    [
        ({"first": "reactive", "second": DEMOTING}, {}),
        ({"first": {"kind": "reactive", "demote": False}, "ecmp": "ecmp"}, {"defender": DEMOTING}),
    ],
)
def test_a_sweep_whose_only_ecmp_demotes_plays_the_undefended_run_too(defenders, overrides):
    plain = scenarios.run(SHORT).rows[0]["victim_share"]
    rows = scenarios.sweep(SHORT, {}, defenders=defenders, overrides=overrides, workers=1).rows
    assert [row["undefended_share"] for row in rows] == [plain, plain]


def test_a_comparison_calls_only_ecmp_without_demotion_undefended():
    options = {"seeds": 1, "workers": 1}
    comparison = scenarios.compare(SHORT, {"plain": "ecmp", "ecmp": DEMOTING}, **options)
    assert "ecmp with demotion" in comparison.verdict
    titles = [panel.title for panel in map_blocks(comparison)[0].panels]
    assert titles == ["ecmp", "plain, no defence"]
    assert "the ordinary routing" in scenarios.compare(SHORT, ["acc", "ecmp"], **options).verdict


def test_limits_on_a_single_link_are_held_against_a_run_without_them():
    keys = {"duration": "5s", "engine": "fluid", "links": [{"capacity": "100Mbit/s"}]}
    result = scenarios.run(keys | {"traffic": {"rate": "200Mbit/s", "users": 500}}, defender="acc")
    assert result.phases[0]["limited_bps"] > 0
    assert result.undefended.phases[0]["limited_bps"] == 0


@pytest.mark.parametrize(
    ("table", "line"),
    [
        ({}, "adaptive, with demotion"),
        ({"demote": False}, "adaptive"),
        (DEMOTING, "ecmp, with demotion"),
    ],
)
def test_check_says_whether_the_defender_demotes(table, line, capsys):
    print_scenario(scenarios.load(SHORT | {"defender": table}))
    assert f"defender  {line}\n" in capsys.readouterr().out
