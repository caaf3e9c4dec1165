import csv
import json
import shlex
from functools import partial

import numpy as np
import pytest

from defender.config.errors import InputError
from scenarios import sweep
from scenarios.batch.journal import open_journal
from scenarios.batch.sweep_folder import open_sweep
from tests.scenarios.batch.cases import (
    MBPS,
    RANDOM_FLOOD,
    TWO_LINKS,
    Dice,
    Fragile,
    equal_split_mbps,
    saved,
)
from tests.support import floodway

RATES = {"traffic.rate": ["40Mbit/s", "0.12Gbit/s"]}
here = partial(sweep, workers=1)


@pytest.fixture(autouse=True)
def _no_drawing(monkeypatch):
    """The report has its own tests, and the command's test here still writes one."""
    monkeypatch.setattr("scenarios.experiments.write_report", lambda folder: None)


def table(folder):
    with (folder / "runs.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_every_row_holds_the_result_of_its_own_values():
    floods = {"attacks.0.rates.0": ["100Mbit/s", "160Mbit/s", "300Mbit/s"]}
    result = here(TWO_LINKS, RATES | floods, defenders=["ecmp", "wcmp"], seeds=np.arange(2))
    keys = "traffic.rate", "attacks.0.rates.0", "defender", "seed"
    assert len({tuple(row[key] for key in keys) for row in result.rows}) == 24
    for row in result.rows:
        rate, flood = row["traffic.rate_bps"] / MBPS, row["attacks.0.rates.0_bps"] / MBPS
        assert row["goodput_bps"] / MBPS == pytest.approx(equal_split_mbps(rate, flood))
    assert [point["runs"] for point in result.points] == [2] * 12
    assert result.points[-1]["goodput_bps"]["mean"] / MBPS == pytest.approx(60 + 6000 / 360)


def test_each_phase_has_a_row_with_its_own_misses():
    late = {"attacks.0.start": "1s", "expect": [{"min_goodput": "70Mbit/s"}]}
    rows = here(TWO_LINKS, overrides=late).rows
    assert [(row["attack"], row["status"]) for row in rows] == [
        ("none", "ok"),
        ("constant", "missed"),
    ]
    assert "measured 60 Mbit/s" in rows[1]["misses"]


def test_seeds_and_defenders_can_be_varied_like_keys():
    as_keys = here(RANDOM_FLOOD, {"seed": [3, 4], "defender": ["ecmp", Dice]})
    assert as_keys.rows == here(RANDOM_FLOOD, seeds=[3, 4], defenders=["ecmp", Dice]).rows


def test_a_bad_value_and_a_crash_are_recorded_and_the_rest_go_on():
    rates = {"traffic.rate": ["fast", "120Mbit/s", "40Mbit/s"]}
    with pytest.warns(RuntimeWarning, match="2 of the runs failed"):
        result = here(TWO_LINKS, rates, defenders=Fragile)
    assert [row["status"] for row in result.rows] == ["failed", "failed", "ok"]
    assert "not a number with a unit" in result.failures[0]["error"]
    assert "too much traffic" in result.failures[1]["error"]
    assert result.points[0]["values"] == {"traffic.rate": "40Mbit/s"}


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({"traffic.rte": ["1Mbit/s"]}, "did you mean 'rate'"),
        ({"attacks.3.start": ["1s"]}, "has 1 entries"),
        ({"traffic.rate": "1Mbit/s"}, "give a list"),
        ({"traffic.rate": []}, "no values"),
        ({"traffic.kind": ["cbr", "poisson"], "traffic.rte": [1]}, "did you mean 'rate'"),
        ({"defender": [1]}, "not a defender"),
        ({"links.*.buffer": [5, 5]}, "twice"),
        ({"links.0.buffer": range(1000), "links.1.buffer": range(1000)}, "limit of 100,000"),
    ],
)
def test_a_sweep_that_cannot_work_is_refused_at_once(vary, message, tmp_path):
    with pytest.raises(InputError, match=message):
        here(TWO_LINKS, vary, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_key_that_only_some_kinds_know_fails_only_the_others():
    with pytest.warns(RuntimeWarning, match="unknown key"):
        result = here(TWO_LINKS, {"defender.grid": [4]}, defenders=["ecmp", "paper"])
    assert [row["status"] for row in result.rows] == ["failed", "ok"]


def test_text_stays_text_in_a_spreadsheet(tmp_path):
    names = ["=1+1", " @SUM(A1)", "-2+3", '<b>"x"</b>, Zürich']
    here(TWO_LINKS, {"links.0.name": names}, defenders={"+mine": "ecmp"}, out=tmp_path)
    rows = table(tmp_path)
    assert [row["links.0.name"] for row in rows] == ["'=1+1", "' @SUM(A1)", "'-2+3", names[3]]
    assert rows[0]["defender"] == "'+mine"
    assert [row["links.0.name"] for row in open_sweep(tmp_path).rows] == names


@pytest.mark.parametrize("kept", [0, 0.01, 0.4, 0.5, 0.999])
def test_resuming_from_any_torn_journal_runs_only_the_rest_and_gives_the_same_table(kept, tmp_path):
    built = []

    def counted(network, rng):
        built.append(network)
        return Dice(network, rng)

    again = partial(here, RANDOM_FLOOD, RATES, defenders=counted, seeds=3, out=tmp_path)
    unbroken, written = again(), (tmp_path / "runs.csv").read_bytes()
    journal = (tmp_path / "journal.jsonl").read_bytes()
    torn = journal[: int(kept * len(journal))]
    (tmp_path / "journal.jsonl").write_bytes(torn)
    (tmp_path / "runs.csv").unlink()
    assert not open_sweep(tmp_path).summary["complete"]
    built.clear()
    assert again().rows == unbroken.rows == open_sweep(tmp_path).rows
    assert len(built) == 6 - torn.count(b"]}")
    assert (tmp_path / "runs.csv").read_bytes() == written


def test_resuming_tries_failed_runs_again(tmp_path):
    troubles = [MemoryError()]

    def unlucky(network, rng):
        if troubles:
            raise troubles.pop()
        return Dice(network, rng)

    with pytest.warns(RuntimeWarning, match="MemoryError"):
        here(TWO_LINKS, RATES, defenders=unlucky, out=tmp_path)
    assert here(TWO_LINKS, RATES, defenders=unlucky, out=tmp_path).summary["finished"] == 2


def tilted(network, rng, tilt):
    return Dice(network, rng)


@pytest.mark.parametrize(
    "change",
    [
        {"vary": {"traffic.rate": ["40Mbit/s", "50Mbit/s"]}},
        {"seeds": [2]},
        {"defenders": "ecmp"},
        {"defenders": partial(tilted, tilt=2)},
        {"overrides": {"links.1.buffer": 7}},
    ],
)
def test_the_folder_of_another_sweep_is_refused_and_left_alone(change, tmp_path):
    first = {"vary": RATES, "defenders": partial(tilted, tilt=1), "out": tmp_path}
    here(TWO_LINKS, **first)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(InputError, match="holds a sweep"):
        here(TWO_LINKS, **first | change)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_an_edited_trace_makes_it_another_sweep(tmp_path):
    trace = tmp_path / "day.csv"
    scenario = TWO_LINKS | {"traffic": {"kind": "trace", "file": str(trace)}}
    trace.write_text("time_s,rate_bps\n0,4e7\n1,5e7\n")
    here(scenario, out=tmp_path / "out")
    trace.write_text("time_s,rate_bps\n0,4e7\n1,6e7\n")
    with pytest.raises(InputError, match="since changed"):
        here(scenario, out=tmp_path / "out")


def test_a_folder_with_the_users_files_or_a_running_sweep_is_refused(tmp_path):
    (tmp_path / "scenario.toml").write_text("mine")
    with pytest.raises(InputError, match=r"already holds scenario\.toml"):
        here(TWO_LINKS, out=tmp_path)
    (tmp_path / "busy").mkdir()
    with open_journal(tmp_path / "busy/journal.jsonl"), pytest.raises(InputError, match="writing"):
        here(TWO_LINKS, out=tmp_path / "busy")


@pytest.mark.system
def test_the_command_exits_1_on_a_failed_run_and_names_the_command_that_repeats_it(tmp_path):
    vary = "--vary", "links.*.queue=fifo,lifo", "--vary", 'attacks.0.rates=["1Gbit/s", "0"]'
    options = "--workers=1", "--out=out"
    done = floodway("sweep", saved(tmp_path), *vary, *options, "--json", cwd=tmp_path)
    printed = json.loads(done.stdout)
    assert (done.returncode, printed["finished"], printed["failed"]) == (1, 1, 1)
    assert printed["rows"] == open_sweep(tmp_path / "out").rows
    again = floodway(*shlex.split(printed["command"])[1:], *options, cwd=tmp_path)
    assert "Resuming: 1 of 2" in again.stderr
    assert f"{equal_split_mbps(80, 1000):.1f}" in again.stdout
    assert (tmp_path / "out/report.html").is_file()
