import csv
import json
import shlex
import threading
from functools import partial

import numpy as np
import pytest

from defender.config.errors import InputError
from defender.policies import KINDS
from scenarios import compare, run
from scenarios.batch.comparison import open_comparison, verdict
from scenarios.batch.timelines import binned
from tests.scenarios.batch.cases import (
    MBPS,
    RANDOM_FLOOD,
    TWO_LINKS,
    Dice,
    Fragile,
    South,
    equal_split_mbps,
    saved,
)
from tests.support import floodway

NO_VICTIMS = dict.fromkeys(("victim_share", "undefended_share", "won_back"))


def test_figures_follow_the_loss_law():
    lopsided = {"kind": "static", "split": [1, 0]}
    result = compare(TWO_LINKS, {"ecmp": "ecmp", "south": South, "north": lopsided}, workers=1)
    phases = {name: entry["phases"][0] for name, entry in result.defenders.items()}
    goodput = {name: phase["settled_goodput_bps"]["mean"] / MBPS for name, phase in phases.items()}
    assert goodput == pytest.approx({"ecmp": equal_split_mbps(80), "south": 80, "north": 100 / 3})
    assert phases["ecmp"]["optimum_share"]["mean"] == pytest.approx(60 / 80, rel=1e-3)
    assert phases["south"]["gain"]["mean"] == pytest.approx(1 / 3)
    assert result.verdict.startswith("south delivers 80 Mbit/s")
    assert "an equal split (ecmp) by 33.3%" in result.verdict


def test_each_run_is_the_one_that_its_seed_gives_alone():
    result = compare(RANDOM_FLOOD, [Dice, "ecmp"], seeds=[4, 9], workers=1)
    for name, defender in (("Dice", Dice), ("ecmp", "ecmp")):
        alone = [run(RANDOM_FLOOD, defender=defender, seed=seed) for seed in (4, 9)]
        mean = np.mean([one.samples["goodput_bps"] for one in alone], axis=0)
        assert result.defenders[name]["goodput_bps"]["mean"] == pytest.approx(mean.mean())
        assert result.timelines["defenders"][name]["goodput_bps"]["mean"] == pytest.approx(mean)


@pytest.mark.parametrize(
    ("ours", "theirs", "words"),
    [
        ([11, 21, 31], [10, 20, 30], "beats b by 5.0% (95% confidence: 5.0% to 5.0%)"),
        ([15, 18, 31], [10, 20, 30], "does not differ clearly from b"),
        ([10, 20], [10, 20], "does not differ clearly from b"),
        ([8, 18], [10, 20], "trails b by 13.3%"),
        ([11], [10], "one seed"),
        ([1, 1], [0, 0], "delivers nothing"),
    ],
)
def test_the_verdict_claims_only_what_the_seeds_show(ours, theirs, words):
    runs = {
        name: {seed: NO_VICTIMS | {"goodput_bps": value} for seed, value in enumerate(values)}
        for name, values in (("a", ours), ("b", theirs))
    }
    assert words in verdict(runs, "b", {})


def test_the_verdict_admits_that_another_defender_does_better():
    runs = {
        name: {1: NO_VICTIMS | {"goodput_bps": bps}}
        for name, bps in (("a", 3), ("b", 4), ("ecmp", 2))
    }
    assert "beats the plain one by 50.0%" in verdict(runs, "ecmp", {"ecmp": "the plain one"})
    assert "trails b by 25.0%" in verdict(runs, "ecmp", {})


def test_the_default_leaves_out_what_cannot_run_but_a_named_defender_is_refused():
    wide = TWO_LINKS | {"links": [{"capacity": "100Mbit/s", "count": 16}], "attacks": []}
    result = compare(wide, seeds=1, workers=1)
    assert [*result.defenders] == [
        kind for kind in KINDS if kind not in ("paper", "static", "maximin", "acc")
    ]
    assert "parameters" in result.summary["left_out"]["paper"]
    assert "static" not in {*result.summary["left_out"], *result.defenders}
    with pytest.raises(InputError, match="parameters"):
        compare(wide, ["paper", "ecmp"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"defenders": ["ecpm"]}, "did you mean 'ecmp'"),
        ({"defenders": [South, partial(South)]}, "two defenders are named 'South'"),
        ({"defenders": []}, "no defender"),
        ({"seeds": 1001}, "1,000 at most"),
        ({"workers": 0}, "workers"),
        ({"workers": 2, "scheduler": ""}, "own workers"),
        ({"defenders": [partial(South, lock=threading.Lock())]}, "pass workers=1"),
    ],
)
def test_bad_choices_are_refused_before_anything_is_written(options, message, tmp_path):
    with pytest.raises(InputError, match=message):
        compare(TWO_LINKS, out=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_a_defender_that_raises_is_reported_and_the_others_stand():
    busy = {"traffic.rate": "120Mbit/s"}
    with pytest.warns(RuntimeWarning, match=r"RuntimeError: too much traffic \(cases.py, line"):
        result = compare(TWO_LINKS, [Fragile, "ecmp"], seeds=2, overrides=busy, workers=1)
    assert [(f["defender"], f["seed"]) for f in result.failures] == [("Fragile", 1), ("Fragile", 2)]
    assert [*result.defenders] == ["ecmp"]


def test_an_interrupted_comparison_keeps_its_finished_runs(tmp_path):
    def interrupting(network, rng):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        compare(TWO_LINKS, ["ecmp", interrupting], out=tmp_path, workers=1)
    kept = open_comparison(tmp_path)
    assert not kept.summary["complete"]
    assert kept.defenders["ecmp"]["runs"] == 1


def test_bins_average_over_time_however_the_samples_are_chunked():
    links = [{"capacity": "100Mbit/s", "count": 64}]
    samples = run(RANDOM_FLOOD | {"links": links, "duration": "10.25s"}).samples
    bins = binned(samples, ["goodput_bps", "delivered_bps", "decoy"], most=10)
    widths = np.diff(bins["time_s"], prepend=0)
    assert (len(widths), bins["time_s"][-1]) == (10, 10.25)
    for name in ("goodput_bps", "delivered_bps"):
        assert widths @ bins[name] == pytest.approx(samples["interval_s"] @ samples[name])
    assert np.isnan(bins["decoy"]).all()


@pytest.mark.system
def test_the_command_writes_a_folder_that_repeats_itself_and_is_never_overwritten(tmp_path):
    arguments = "compare", saved(tmp_path, RANDOM_FLOOD), "--defender", "reactive,ecmp"
    done = floodway(*arguments, "--seeds", "3,5", "--json", "--out", "a", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    folder, summary = tmp_path / "a", json.loads(done.stdout)
    assert summary == open_comparison(folder).summary
    with (folder / "runs.csv").open() as file:
        runs = [(row["defender"], row["seed"]) for row in csv.DictReader(file)]
    assert runs == [("reactive", "3"), ("ecmp", "3"), ("reactive", "5"), ("ecmp", "5")]

    again = floodway(*shlex.split(summary["command"])[1:], "--workers=1", "--out=b", cwd=folder)
    assert open_comparison(folder / "b").summary == summary
    assert again.stdout.endswith("Report: b/report.html\n")
    assert (folder / "b/report.html").is_file()
    with pytest.raises(InputError, match="already holds"):
        compare(TWO_LINKS, "ecmp", out=folder, workers=1)


@pytest.mark.system
def test_the_demo_shows_the_agent_beating_an_equal_split():
    result = compare("demo", ["adaptive", "ecmp"], seeds=3, engine="fluid", workers=1)
    assert result.defenders["adaptive"]["gain"]["low"] > 0.3
    assert "It beats an equal split" in result.verdict
