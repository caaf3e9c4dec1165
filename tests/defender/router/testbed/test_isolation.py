"""The testbed stays inside its namespaces and leaves nothing behind."""

import os
import signal
import subprocess
from contextlib import suppress
from pathlib import Path

import pytest

from defender.config.errors import InputError
from defender.router.testbed import traffic, trial, worker
from defender.router.testbed.agent import AGENT_COMMAND
from defender.router.testbed.demand import DEMAND_BPS
from defender.router.testbed.scratch import scratch_folder
from tests.defender.router.support import require_frr, require_namespaces
from tests.support import wait_for


def host_network():
    shown = subprocess.check_output(
        ["ip", "-batch", "-"], input=b"link show\nroute show table all\nnetns list\n"
    )
    settings = ("ip_forward", "fib_multipath_hash_policy", "conf/all/rp_filter")
    return shown, [Path("/proc/sys/net/ipv4", name).read_text() for name in settings]


def thread_namespaces(process="*"):
    found = set()
    for link in Path("/proc").glob(f"{process}/task/*/ns/net"):
        with suppress(OSError):
            found.add(str(link.readlink()))
    return found


def test_no_namespace_has_a_way_out(testbed):
    namespaces = (testbed.source, testbed.router, testbed.sink)
    for namespace in namespaces:
        assert "default" not in namespace.batch("ip", "route show table all")
    veths = [namespace.batch("ip", "link show type veth").count("mtu") for namespace in namespaces]
    assert veths == [1, 4, 3]  # Both ends of all four pairs are inside.


def test_the_traffic_stops_by_itself(testbed, monkeypatch):
    monkeypatch.setattr(worker, "MAX_DURATION_S", 0.2)
    with traffic.Traffic(testbed) as sending:
        wait_for(lambda: not sending._thread.is_alive())
    assert 0 < sending.sent_packets < 1.5 * 0.2 * DEMAND_BPS / 12_000


@pytest.mark.parametrize("text", ["61s", "1s", "forever", "inf s"])
def test_a_stage_cannot_be_made_longer_than_a_minute(text):
    with pytest.raises(InputError, match="--duration"):
        trial.option_s("--duration", text)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
@pytest.mark.system
def test_nothing_outlives_an_interrupted_testbed(number, tmp_path, monkeypatch):
    require_namespaces()
    require_frr()
    before, mine = host_network(), thread_namespaces(os.getpid())
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    with subprocess.Popen(
        [*AGENT_COMMAND, "testbed", "--defender=ecmp", "--duration=2s", "--steer=bgp", "--tcp"],
        env=os.environ | {"TMPDIR": str(tmp_path)},
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        # Only a kill can orphan the agent, so only that case waits for it to be started.
        awaited = "ecmp, with" if number == signal.SIGKILL else "equal split, with"
        assert any(awaited in line for line in process.stderr)
        made = thread_namespaces(process.pid) - mine
        held = [
            os.open(path, os.O_RDONLY)
            for path in Path("/proc").glob(f"{process.pid}/task/*/ns/net")
        ]
        assert (len(made), host_network()) == (3, before)
        process.send_signal(number)
        assert "Traceback" not in process.stderr.read()
    wait_for(lambda: not made & thread_namespaces(), timeout_s=20)
    for descriptor in held:  # Held until now, so that no other test's namespace got their numbers.
        os.close(descriptor)
    assert any(tmp_path.iterdir()) == (number == signal.SIGKILL)
    with scratch_folder() as folder, scratch_folder():
        assert folder.exists()
    assert not any(tmp_path.iterdir())
