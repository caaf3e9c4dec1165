"""A run folder of version 3 with users and short flows still opens whole."""

import json
import shutil
from pathlib import Path

import pytest

import scenarios

FOLDER = Path(__file__).parent / "v3/short-flows"


def test_it_keeps_its_figures_and_shows_them(tmp_path):
    folder = shutil.copytree(FOLDER, tmp_path / "copy")
    result = scenarios.open_run(folder)
    assert result.summary == json.loads((FOLDER / "summary.json").read_text())
    assert result.scenario.shape.flow_sizes.payload_bytes == (1000, 10_000)
    assert result.rows[0]["p50_completion_s"] == pytest.approx(0.031, abs=0.001)
    assert (result.frame()["users_demoted"] == 0).all()
    assert "last byte, by size" in scenarios.write_report(folder).read_text(encoding="utf-8")
