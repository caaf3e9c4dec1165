import json
import signal
import socket
import subprocess
import sys
import urllib.request

import pytest
import tomli_w

from tests.support import FLOODWAY, floodway, free_port, small_scenario, wait_for


@pytest.fixture
def folder(tmp_path):
    scenario = small_scenario()
    scenario["links"][0]["name"] = "[/bold]north"
    (tmp_path / "small.toml").write_text(tomli_w.dumps(scenario))
    return tmp_path


def test_a_run_prints_its_summary_and_writes_its_folder(folder):
    done = floodway("run", "small.toml", "--json", "--seed", 7, "--defender", "wcmp", cwd=folder)
    (out,) = (folder / "runs").iterdir()
    summary = json.loads(done.stdout)
    assert done.returncode == 0
    assert summary == json.loads((out / "summary.json").read_text())
    assert (summary["version"], summary["seed"], summary["defender"]) == (3, 7, "wcmp")
    written = {path.name for path in out.iterdir()}
    assert written == {"scenario.toml", "summary.json", "samples.csv", "run.png", "report.html"}


def test_a_missed_expectation_ends_in_a_table_and_exit_1(folder):
    done = floodway("run", "small.toml", "--set", 'expect=[{min_goodput="11Mbps"}]', cwd=folder)
    assert done.returncode == 1
    assert "[/bold]north 50%" in done.stdout
    assert "expected at least 11 Mbit/s, measured 10 Mbit/s (seed 1)" in done.stderr


def test_init_writes_a_scenario_that_check_accepts_and_never_overwrites_it(tmp_path):
    assert floodway("init", cwd=tmp_path).returncode == 0
    assert "scenario: ok" in floodway("check", "scenario.toml", cwd=tmp_path).stdout
    assert floodway("init", cwd=tmp_path).returncode == 2


def test_list_names_the_papers_scenarios(tmp_path):
    names = [line.split()[0] for line in floodway("list", cwd=tmp_path).stdout.splitlines()]
    assert {"paper-2-links", "paper-3-links"} <= set(names)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["dem"], "did you mean 'demo'?"),
        (["small.toml", "--set", "traffic.rate=5"], "small.toml: traffic.rate: 5 has no unit"),
        (["small.toml", "--speed", "0"], "the speed is 0.0"),
        (["small.toml", "--out", "small.toml"], "small.toml: cannot be written"),
    ],
)
def test_bad_input_is_one_line_and_exit_2(folder, arguments, message):
    done = floodway("run", *arguments, cwd=folder)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert message in done.stderr


def test_a_busy_port_is_refused_before_anything_is_written(folder):
    with socket.create_server(("127.0.0.1", 0)) as busy:
        done = floodway("run", "small.toml", "--metrics-port", busy.getsockname()[1], cwd=folder)
    assert done.returncode == 2
    assert "is in use" in done.stderr
    assert not (folder / "runs").exists()


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
@pytest.mark.system
def test_a_stopped_run_leaves_a_partial_result(folder, stop):
    port = free_port()

    def has_sampled():
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            return b"floodway_samples_total" in opener.open(f"http://127.0.0.1:{port}").read()
        except OSError:
            return False

    command = [FLOODWAY, "run", "small.toml", "--set", "duration=5min", "--realtime", "--json"]
    with subprocess.Popen(
        [*command, "--metrics-port", str(port), "--out", "out"],
        cwd=folder,
        stdout=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(stop, signal.SIG_DFL),
    ) as process:
        try:
            wait_for(has_sampled)
            process.send_signal(stop)
            summary = json.loads(process.communicate(timeout=60)[0])
        finally:
            process.kill()
    assert (process.returncode, summary["complete"]) == (130, False)
    assert summary["phases"][0]["goodput_bps"] == pytest.approx(10e6)
    assert len((folder / "out/samples.csv").read_text().splitlines()) == summary["samples"] + 1


def test_the_command_line_starts_without_heavy_imports():
    code = "import sys, scenarios.cli; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numpy", "numba", "pydantic", "matplotlib", "networkx", "scipy"} & set(loaded)
