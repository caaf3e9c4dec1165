"""A user's own code on the command line, and a sweep that notices when any code has changed."""

import json
import shlex
import shutil
import subprocess
import sys
from functools import partial

import numpy as np
import pytest
from typer.testing import CliRunner

from defender import built_in
from scenarios import InputError, compare, sweep
from scenarios.batch import fingerprints
from scenarios.batch.fingerprints import fingerprint
from scenarios.cli import app
from tests.scenarios.batch.cases import TWO_LINKS, saved
from tests.support import ROOT, floodway

MINE = """
import numpy as np
from emulator import Flood
from own_neighbour import SOUTH

class Mine:
    initial_split = SOUTH
    def __init__(self, network, rng): pass
    def step(self, measurement): return SOUTH

class Theirs:
    def __init__(self, target, rng): pass
    def respond(self, sight): return Flood(np.array([0, 120e6]))
"""
NOTEBOOK = """
from dataclasses import dataclass
import numpy as np

GAIN, UNUSED = 1, 1
KINDS = {"a", "b", "c"}

def helper(x, floor=2):
    return max(x, floor) * GAIN

@dataclass
class Base:
    @staticmethod
    def bias():
        return 3 + len(KINDS)

def make(weights):
    class Mine(Base):
        '''Words.'''
        limit = 4
        @property
        def scale(self):
            return 5
        def step(self, measurement):
            return [helper(w + 6) for w in weights]  # a comment
    return Mine

player = make(np.array([7.0]))
"""


@pytest.fixture
def home(tmp_path, monkeypatch):
    folder = tmp_path / "my code"
    folder.mkdir()
    (folder / "mine.py").write_text(MINE)
    (folder / "own_neighbour.py").write_text("SOUTH = [0, 1]\n")
    saved(tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])
    yield tmp_path
    sys.modules.pop("own_neighbour", None)


def printed(command, *options):
    done = CliRunner().invoke(app, [command, "two.toml", "--json", *options])
    assert done.exit_code == 0, done.output
    return json.loads(done.stdout)


OWN = "--defender", "my code/mine.py:Mine", "--attacker", "my code/mine.py:Theirs"
MINE_BPS = 80e6 * 100 / (80 + 120)


def test_run_sweep_and_stress_take_code_from_a_file(home):
    assert printed("run", *OWN)["goodput_bps"] == pytest.approx(MINE_BPS)
    swept = printed("sweep", *OWN, "--workers=1", "--out=swept")
    assert swept["rows"][0]["goodput_bps"] == pytest.approx(MINE_BPS)
    stressed = printed("stress", *OWN[:2], "--trials=1", "--rival=ecmp", "--workers=1")
    assert stressed["defender"] == "Mine"
    assert f"{home}/my code/mine.py:Mine" in shlex.split(stressed["command"])


@pytest.mark.system
def test_a_comparison_sends_both_to_its_workers_and_its_command_repeats_it(home):
    done = floodway("compare", "two.toml", *OWN, "--seeds=1", "--json", "--out=a", cwd=home)
    summary = json.loads(done.stdout)
    assert summary["defenders"][0]["goodput_bps"]["mean"] == pytest.approx(MINE_BPS)
    options = shlex.split(summary["command"])[3:]
    assert printed("compare", *options, "--workers=1")["defenders"] == summary["defenders"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("absent.py:Mine", "absent.py: no such file"),
        ("my code/mine.py", "write it like mine.py:MyClass"),
        ("my code/mine.py:Mien", "no class or function named 'Mien'; use one of Mine"),
        ("broken.py:Mine", r"ZeroDivisionError.*\(broken.py, line 2\)"),
        ("no_such_package:Mine", "install it"),
    ],
)
def test_code_that_cannot_be_had_gets_a_message(home, text, message):
    (home / "broken.py").write_text("\n1 / 0\n")
    with pytest.raises(InputError, match=message):
        compare(TWO_LINKS, [text], workers=1)


def from_a_notebook(text):
    namespace = {"__name__": "__main__"}
    exec(text, namespace)
    return fingerprint(namespace["player"])


@pytest.mark.parametrize(
    ("old", "new"),
    [("= 1, 1", "= 0, 1"), ('"c"', '"d"'), ("max(", "min("), *((n, "9") for n in "234567")],
)
def test_an_edit_to_anything_that_a_defender_uses_changes_its_fingerprint(old, new):
    assert from_a_notebook(NOTEBOOK.replace(old, new)) != from_a_notebook(NOTEBOOK)


def test_comments_unused_values_and_another_process_leave_it_alone():
    edited = "\n" + NOTEBOOK.replace("= 1, 1", "= 1, 0").replace("a comment", "x").replace(
        "Words", ""
    )
    code = f"{NOTEBOOK}\nfrom {fingerprint.__module__} import *\nprint(fingerprint(player))"
    elsewhere = subprocess.check_output([sys.executable, "-c", code], text=True).strip()
    assert from_a_notebook(edited) == from_a_notebook(NOTEBOOK) == elsewhere


def leaning(share):
    def mine(network, rng):
        return built_in("static", split=[share, 1])(network, rng)

    return mine


@pytest.mark.parametrize(
    "make",
    [leaning, lambda share: built_in("static", split=[share, 1])],
    ids=["closure", "built in"],
)
def test_a_sweep_is_not_resumed_with_another_value_in_a_defender(make, tmp_path):
    again = partial(sweep, TWO_LINKS, out=tmp_path, workers=1)
    assert again(defenders=make(1)).rows == again(defenders=make(1)).rows
    with pytest.raises(InputError, match="a value that it uses, has changed"):
        again(defenders=make(2))


def test_a_large_array_counts_whole():
    weights = np.zeros(5000)
    before = fingerprint(partial(print, weights))
    weights[2500] = 1
    assert fingerprint(partial(print, weights)) != before


def test_a_sweep_is_not_resumed_after_an_edit_to_floodway_unless_only_reports_changed(
    tmp_path, monkeypatch
):
    edited = "scenarios/report/page.py", "defender/policies/reactive.py"
    for name in edited:
        (tmp_path / name).parent.mkdir(parents=True)
        shutil.copy(ROOT / name, tmp_path / name)
    monkeypatch.setattr(fingerprints, "_ROOT", tmp_path)
    again = partial(sweep, TWO_LINKS, defenders="reactive", out=tmp_path / "out", workers=1)
    first = again()
    (tmp_path / edited[0]).write_text("")
    assert again().rows == first.rows
    (tmp_path / edited[1]).write_text("")
    with pytest.raises(InputError, match="other code of Floodway"):
        again()
