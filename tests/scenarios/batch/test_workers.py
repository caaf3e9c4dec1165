"""Real processes: local workers, a Dask scheduler on loopback, and kills of both."""

import importlib
import json
import os
import pickle
import signal
import socket
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial
from importlib.util import find_spec

import pytest

from defender.config.errors import InputError
from scenarios import load, stress, sweep
from scenarios.batch.jobs import Job, play
from scenarios.batch.sweep_folder import open_sweep
from scenarios.batch.workers.parcel import packed
from scenarios.simulation.simulation import Players
from tests.scenarios.batch.cases import RANDOM_FLOOD, TWO_LINKS, Dice, dying, saved
from tests.support import FLOODWAY, require, wait_for

RATES = {"traffic.rate": ["40Mbit/s", "120Mbit/s"]}


@contextmanager
def started(*command, cwd, **options):
    with subprocess.Popen(command, cwd=cwd, **options) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.mark.system
def test_a_script_needs_no_main_guard_and_may_use_its_own_classes(tmp_path):
    (tmp_path / "script.py").write_text(
        "from scenarios import compare\n"
        "class Mine:\n"
        "    def __init__(self, network, rng): pass\n"
        "    def step(self, measurement): return [1, 1]\n"
        f"result = compare({saved(tmp_path)!r}, [Mine], seeds=2, workers=2)\n"
        "print(round(result.defenders['Mine']['goodput_bps']['mean']))\n"
    )
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True)
    assert done.stdout == b"60000000\n"
    assert all(line.startswith(b"floodway: ") for line in done.stderr.splitlines())


@pytest.mark.system
def test_a_run_is_repeated_if_its_process_dies_and_fails_alone_if_it_does_so_twice(tmp_path):
    killer = partial(dying, markers=[tmp_path / name for name in "abc"])
    with pytest.warns(RuntimeWarning, match="died twice"):
        result = sweep(RANDOM_FLOOD, defenders={"x": killer, "Dice": Dice}, workers=2)
    assert [row["status"] for row in result.rows] == ["failed", "ok"]
    healed = sweep(RANDOM_FLOOD, defenders={"Dice": killer}, workers=2)
    assert (tmp_path / "c").exists()
    assert healed.rows == [result.rows[1] | {"run": 0}]


@pytest.mark.system
def test_a_killed_or_interrupted_sweep_leaves_no_process_and_resumes_to_the_same_table(tmp_path):
    name = saved(tmp_path, RANDOM_FLOOD | {"duration": "10s"})
    command = FLOODWAY, "sweep", name, "--seeds=40", "--workers=2", "--out=out"
    journal = tmp_path / "out/journal.jsonl"

    def stopped_by(stop):
        size = journal.stat().st_size if journal.exists() else 0
        options = {"stderr": subprocess.PIPE, "text": True, "start_new_session": True}
        with started(*command, cwd=tmp_path, **options) as process:
            wait_for(lambda: journal.exists() and journal.stat().st_size > size + 1)
            stop(process.pid)
            # The pipe closes only when every worker, which shares it, has gone too.
            return process.communicate(timeout=60)[1], process.returncode

    stopped_by(lambda pid: os.kill(pid, signal.SIGKILL))
    errors, status = stopped_by(lambda pid: os.killpg(pid, signal.SIGINT))
    assert (status, "Traceback" in errors, "--out out" in errors) == (130, False, True)
    assert 2 <= open_sweep(tmp_path / "out").summary["finished"] < 40
    resumed = sweep(tmp_path / name, seeds=40, workers=1, out=tmp_path / "out")
    assert resumed.rows == sweep(tmp_path / name, seeds=40, workers=1).rows


def test_a_job_carries_its_trace_and_the_code_of_the_users_defender(tmp_path, monkeypatch):
    trace, code = tmp_path / "day.csv", tmp_path / "only_here.py"
    trace.write_text("time_s,rate_bps\n0,4e7\n1,9e7\n")
    code.write_text(
        "SPLIT = [0, 1]\n"
        "class Mine:\n"
        "    def __init__(self, network, rng): self.initial_split = SPLIT\n"
        "    def step(self, measurement): return SPLIT\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    scenario = load(TWO_LINKS | {"traffic": {"kind": "trace", "file": str(trace)}})
    sent = pickle.dumps(
        packed(Job(0, scenario, 1, Players(importlib.import_module("only_here").Mine)))
    )
    trace.unlink()
    code.unlink()
    del sys.modules["only_here"]
    assert play(pickle.loads(sent)).summary["goodput_bps"] == pytest.approx(6.5e7)


@pytest.fixture
def cluster(tmp_path):
    """A scheduler and two worker processes on loopback."""
    require(find_spec("distributed"), "needs dask.distributed")
    home = tmp_path / "cluster"
    home.mkdir()
    common = "--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"
    common += ("--scheduler-file=address.json",)

    def address():
        try:
            return json.loads((home / "address.json").read_text())["address"]
        except (OSError, ValueError):
            return None

    with ExitStack() as running:

        def dask(role, *options):
            command = sys.executable, "-m", f"distributed.cli.dask_{role}", *common, *options
            return running.enter_context(started(*command, cwd=home, stderr=subprocess.DEVNULL))

        scheduler = dask("scheduler", "--port=0")
        single = "--nthreads=1", "--no-nanny", f"--local-directory={home}"
        workers = [dask("worker", *single) for _ in range(2)]
        from distributed import Client

        with Client(wait_for(address), set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield address(), scheduler, workers


@pytest.mark.system
def test_a_cluster_gives_the_local_table_even_if_a_worker_is_killed_midway(cluster, tmp_path):
    address, scheduler, workers = cluster
    same = partial(sweep, RANDOM_FLOOD, {"engine": ["fluid", "packet"]}, seeds=3)
    players = {"adaptive": "adaptive", "Dice": Dice}
    local = same(defenders=players, workers=1, out=tmp_path / "local")
    assert (local.summary["finished"], len({row["goodput_bps"] for row in local.rows})) == (12, 12)
    players["Dice"] = partial(dying, markers=[tmp_path / "killed"])
    same(defenders=players, scheduler=address, out=tmp_path / "remote")
    assert {worker.poll() for worker in workers} == {None, -signal.SIGKILL}
    tables = [(tmp_path / name / "runs.csv").read_bytes() for name in ("local", "remote")]
    assert tables[0] == tables[1]

    def sabotage(network, rng, pid=scheduler.pid):
        os.kill(pid, signal.SIGKILL)

    with pytest.raises(ConnectionError, match="lost the scheduler"):
        sweep(RANDOM_FLOOD, defenders=sabotage, scheduler=address)


def test_an_autoscaling_cluster_with_no_worker_starts_some_and_they_are_checked(monkeypatch):
    require(find_spec("distributed"), "needs dask.distributed")
    from distributed import LocalCluster

    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    with (
        ThreadPoolExecutor() as aside,
        LocalCluster(n_workers=0, threads_per_worker=1, processes=False, **options) as scaling,
    ):
        scaling.adapt(minimum=0, maximum=2, interval="50ms", wait_count=10_000)
        address = scaling.scheduler_address
        remote = aside.submit(sweep, RANDOM_FLOOD, RATES, scheduler=address).result(timeout=120)
        assert remote.rows == sweep(RANDOM_FLOOD, RATES, workers=1).rows
        found = partial(stress, RANDOM_FLOOD, Dice, trials=4, rivals="wcmp")
        assert found(scheduler=address).summary == found(workers=1).summary

        ours = threading.current_thread()
        patched = "scenarios.batch.workers.cluster."
        monkeypatch.setattr(patched + "_check_workers", lambda client: None)
        monkeypatch.setattr(
            patched + "floodway_code", lambda: str(threading.current_thread() is ours)
        )
        with pytest.raises(InputError, match="a worker that joined the cluster has Floodway False"):
            sweep(RANDOM_FLOOD, scheduler=address)


def test_an_address_without_a_scheduler_gets_a_clear_message(monkeypatch, tmp_path):
    require(find_spec("distributed"), "needs dask.distributed")
    monkeypatch.setattr("scenarios.batch.workers.cluster.CONNECT_TIMEOUT_S", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        place = f"127.0.0.1:{deaf.getsockname()[1]}"
        cases = {f"tcp://{place}": "no Dask scheduler answered", f"htp://{place}": "write it like"}
        for address, message in (cases | {"": "is empty"}).items():
            with pytest.raises(InputError, match=message):
                sweep(RANDOM_FLOOD, RATES, scheduler=address, out=tmp_path / "out")
        monkeypatch.setitem(sys.modules, "distributed", None)
        with pytest.raises(InputError, match=r"pip install 'dask\[distributed\]'"):
            sweep(RANDOM_FLOOD, RATES, scheduler=place)
    assert not (tmp_path / "out").exists()
