import shutil

import pytest
import scipy.special  # noqa: F401 (see `project`)
import tomli_w

import scenarios
from scenarios.batch.stress.folder import TRIALS, WORST
from tests.scenarios.batch.cases import TWO_LINKS
from tests.support import ROOT


def expecting(goodput):
    return tomli_w.dumps(TWO_LINKS) + f'\n[[expect]]\nmin_goodput = "{goodput}"\n'


@pytest.fixture
def project(pytester):
    """pytester forgets the modules that a run imports, which numpy and numba do not survive."""
    scenarios.run(TWO_LINKS, out=pytester.mkdir("results"), overrides={"expect": [{"max_loss": 0}]})
    pytester.makeini("[pytest]\naddopts = -p no:hypothesispytest -p no:cacheprovider")
    return pytester


def test_a_scenario_file_is_a_test_whose_failure_shows_expected_measured_and_the_seed(project):
    project.makefile(".toml", holds=expecting("59Mbit/s"), misses=expecting("70Mbit/s"))
    result = project.runpytest("--floodway-seed=7", "-m", "floodway", "--strict-markers")
    result.assert_outcomes(passed=1, failed=1)
    result.stdout.fnmatch_lines(
        [
            "*expected at least 70 Mbit/s, measured 60 Mbit/s (seed 7)",
            "Repeat it with: floodway run misses.toml --seed 7",
        ]
    )


def test_a_scenario_is_collected_however_it_was_saved(project):
    text = expecting("59Mbit/s")
    files = {
        "scenario.toml": text.encode(),
        "WINDOWS.TOML": text.replace("\n", "\r\n").encode("utf-16"),
        "marked.toml": ("expect = [{ max_loss = 0.3 }]\n" + tomli_w.dumps(TWO_LINKS)).encode(
            "utf-8-sig"
        ),
        "single.toml": text.replace("[[expect]]", '  [ "expect" ]').encode(),
    }
    for name, data in files.items():
        (project.path / name).write_bytes(data)
    project.runpytest().assert_outcomes(passed=len(files))


def test_a_scenario_with_a_typo_fails_with_the_cure_and_is_not_passed_over(project):
    text = expecting("59Mbit/s")
    project.makefile(".toml", key=text.replace("duration", "duraton"), syntax=text + "oops")
    project.makefile(".toml", table=text.replace("expect", "expects"))
    result = project.runpytest()
    result.assert_outcomes(failed=3)
    result.stdout.fnmatch_lines(["*did you mean 'duration'?", "syntax.toml: not valid TOML*"])
    result.stdout.no_fnmatch_line("*InputError*")


def test_the_copy_in_a_results_folder_is_a_test_only_when_it_is_named(project):
    weak = project.mkdir("weak")
    (weak / TRIALS).touch()
    (weak / WORST).write_text(expecting("59Mbit/s"))
    project.runpytest().assert_outcomes()
    project.runpytest("results/scenario.toml").assert_outcomes(failed=1)
    project.runpytest("weak/worst.toml").assert_outcomes(passed=1)


def test_the_fixture_runs_scenarios_and_tells_the_seed_under_any_failure(project):
    folder = project.mkdir("suite")
    (folder / "two.toml").write_text(tomli_w.dumps(TWO_LINKS))
    (folder / "test_mine.py").write_text(
        "def test_holds(floodway_run):\n"
        "    result = floodway_run('two.toml', expect={'min_goodput': '59Mbit/s'})\n"
        "    assert round(result.summary['goodput_bps']) == 60e6\n"
        "def test_misses(floodway_run):\n"
        "    floodway_run('two.toml', seed=3, expect={'max_loss': 0.1})\n"
        "def test_asserts(floodway_run):\n"
        "    assert not floodway_run('two.toml', seed=4).phases\n"
    )
    result = project.runpytest()
    result.assert_outcomes(passed=1, failed=2)
    result.stdout.fnmatch_lines(
        ["*expected at most 10.00%, measured 25.00% (seed 3)", "two: *seed 4; *60 Mbit/s"]
    )
    project.runpytest("-k", "holds", "--floodway-out=kept").assert_outcomes(passed=1)
    assert len(list(project.path.glob("kept/*test_holds-1/report.html"))) == 1


def test_an_unrelated_project_imports_nothing_and_keeps_its_own_names(pytester):
    pytester.makepyprojecttoml('[project]\nname = "other"\n[tool.x]\nexpect = 1\nduration = 2')
    pytester.makefile(
        ".toml",
        case='duration = 3\nlinks = ["a"]\n[expect]\nstatus = 200',
        broken="[[expect",
        plain=tomli_w.dumps(TWO_LINKS) + "# [[expect]]",
    )
    pytester.makepyfile(
        scenarios="MINE = True",
        test_other="""
        import sys
        import scenarios

        def test_it():
            assert scenarios.MINE and "pytest_floodway" in sys.modules
            assert not {"defender", "emulator", "numpy", "pydantic"} & sys.modules.keys()

        def test_hidden(floodway_run):
            pass
        """,
    )
    result = pytester.runpytest_subprocess("-Werror", "-p", "no:hypothesispytest")
    result.assert_outcomes(passed=1, errors=1)
    result.stdout.fnmatch_lines(["*scenarios.py hides Floodway's package `scenarios`; rename it"])


def test_the_example_tests_pass(project):
    shutil.copytree(ROOT / "examples/as_tests", project.path / "suite")
    scenarios.run("suite/dodge.toml", overrides={"duration": "6s"})  # imports numba, as above
    project.runpytest().assert_outcomes(passed=4)
