"""A scenario with an array of demands, its largest pair and a time of convergence."""

from pathlib import Path

import pytest

import scenarios


def test_it_gives_the_same_result_and_so_does_the_copy_in_its_folder(tmp_path):
    result = scenarios.run(Path(__file__).parent / "v3/converging.toml", out=tmp_path)
    assert "leaves out 20% of the demand" in result.summary["warnings"][-1]
    for each in (result, scenarios.run(tmp_path / "scenario.toml")):
        assert each.phases[0]["lost_s"] == pytest.approx(0.5)
        assert each.phases[0]["settled"]["goodput_bps"] == pytest.approx(8e6)
