import json
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.image import imread
from typer.testing import CliRunner

import scenarios
from scenarios.cli import app
from scenarios.reproduce import experiments
from scenarios.reproduce.experiments import THREE_LINKS, TWO_LINKS
from scenarios.reproduce.figures import draw
from scenarios.reproduce.replay import replay
from scenarios.reproduce.verdict import verdicts
from tests.support import floodway


def measured(phase):
    return {row["quantity"]: row["measured"] for row in phase["comparisons"]}


@pytest.mark.system
def test_the_command_reproduces_the_two_link_results(tmp_path):
    done = floodway("reproduce", "--links", 2, "--json", "--out", "out", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    report = json.loads(done.stdout)
    assert report == json.loads((tmp_path / "out/reproduce.json").read_text())
    assert [phase["judged"] for phase in report["phases"]] == [False, False, True, True]
    before, after = map(measured, report["phases"][2:])
    assert [before["goodput"], after["goodput"]] == pytest.approx([0.5, 0.75], abs=0.01)
    assert after["routing"] == pytest.approx([0.25, 0.75], abs=0.01)
    assert np.ravel(after["parameters"]) == pytest.approx([0, 1, 1, 1, 1, 0, 0, 0], abs=0.01)
    pictures = list(tmp_path.glob("out/*.png"))
    assert len(pictures) == 4
    assert all(imread(picture).std() > 0.05 for picture in pictures)
    assert scenarios.load(tmp_path / "out/2-links.toml").defender.estimator_rate == 0.02
    again = floodway("reproduce", "--out", "out", cwd=tmp_path)
    assert (again.returncode, "already holds" in again.stderr) == (2, True)


@pytest.mark.system
def test_three_links_reach_the_papers_results_in_a_quarter_of_its_time(tmp_path):
    played = replay(replace(THREE_LINKS, phase_samples=25_000), seed=2)
    assert not any(verdict.missed for verdict in verdicts(played))
    assert played.routing[~played.probing][-1] == pytest.approx([0.45, 0.6, 0.45], abs=0.01)
    assert np.nanmin(played.endings[1].actual_cost) == pytest.approx(-0.6, abs=0.02)
    draw(played, tmp_path)
    assert len(list(tmp_path.glob("*.png"))) == 2


def test_a_miss_exits_with_status_1(tmp_path, monkeypatch):
    monkeypatch.setattr(experiments, "EXPERIMENTS", [replace(TWO_LINKS, phase_samples=40)])
    done = CliRunner().invoke(app, ["reproduce", "--out", str(tmp_path)])
    assert done.exit_code == 1
    assert "MISS" in done.stdout
    assert json.loads((tmp_path / "reproduce.json").read_text())["passed"] is False


@pytest.mark.parametrize("option", [("--links", 4), ("--seed", -1)])
def test_a_bad_option_is_refused_before_anything_is_written(tmp_path, option):
    done = floodway("reproduce", *option, cwd=tmp_path)
    assert done.returncode == 2
    assert option[0].removeprefix("--") in done.stderr
    assert not list(tmp_path.iterdir())
