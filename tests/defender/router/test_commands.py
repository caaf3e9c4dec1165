"""`floodway-agent` as a process, on a router without traffic."""

import configparser
import shutil
import socket
import subprocess
import sys

import numpy as np
import pytest

from defender.router.check import _metrics, diagnose
from defender.router.config import load_config
from defender.router.telemetry.tc import TcSource
from defender.router.testbed.agent import AGENT_COMMAND
from tests.defender.router.support import AgentProcess, config_data, make_config
from tests.support import ROOT, require

DRAINING = config_data(sample_interval="50ms", defender={"kind": "static", "split": [0, 1, 2]})


def holding(capabilities):
    require(shutil.which("setpriv"), "needs setpriv, from util-linux")
    return ["setpriv", "--inh-caps=-all", f"--bounding-set=-all{capabilities}"]


def test_with_net_admin_alone_it_steers_refuses_a_rival_and_restores_on_sigterm(router, tmp_path):
    router.set_route([3, 2, 1])
    agent = AgentProcess(
        router.namespace, tmp_path, DRAINING, "--apply", prefix=holding(",+net_admin")
    ).wait_for_log("INFO set")
    rival = AgentProcess(router.namespace, tmp_path, DRAINING | {"state": "other.json"}, "--apply")
    assert rival.finish() == 1
    assert f"another agent (process {agent.process.pid})" in rival.log
    assert router.weights() == [0, 1, 2]
    assert agent.stop() == 0
    assert router.weights() == [3, 2, 1]


def test_without_privileges_it_advises_and_cannot_apply(router, tmp_path):
    router.set_route([3, 2, 1])
    (tmp_path / "locked").mkdir(mode=0o500)
    unwritable = DRAINING | {"state": "locked/state.json"}
    agent = AgentProcess(router.namespace, tmp_path, unwritable, prefix=holding(""))
    agent.wait_for_log("advise a 0.0%, b 33.3%, c 66.7%")
    assert agent.stop() == 0
    assert "nothing learned is kept" in agent.log
    applying = AgentProcess(router.namespace, tmp_path, DRAINING, "--apply", prefix=holding(""))
    assert applying.finish() == 1
    assert "needs CAP_NET_ADMIN" in applying.log
    assert router.weights() == [3, 2, 1]


def test_restore_undoes_a_killed_agent_which_check_notices(router, tmp_path):
    router.set_route([3, 2, 1])
    agent = AgentProcess(router.namespace, tmp_path, DRAINING, "--apply").wait_for_log("INFO set")
    agent.process.kill()
    agent.finish()
    assert "did not put the route back" in findings(router, make_config(tmp_path))["warn", "agent"]
    assert AgentProcess(router.namespace, tmp_path, DRAINING, command="restore").finish() == 0
    assert router.weights() == [3, 2, 1]


def findings(router, config):
    found = router.call(lambda: list(diagnose(config)))
    return {(finding.verdict, finding.topic): finding.text for finding in reversed(found)}


@pytest.mark.parametrize("router", [6], indirect=True)
def test_check_passes_a_sound_router_and_leaves_no_trace(router, tmp_path):
    router.set_route([1, 1, 1])
    router.namespace.sysctl("ipv6/fib_multipath_hash_policy", 1)
    found = findings(router, make_config(tmp_path, 6))
    topics = {"permissions", "state", "interface", "route", "hash policy", "counters"}
    assert {topic for verdict, topic in found if verdict == "ok"} == topics
    assert "FAIL" not in {verdict for verdict, _ in found}
    assert not list(tmp_path.iterdir())


def test_check_fails_a_metrics_port_that_run_could_not_open(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as busy:
        config = make_config(tmp_path, 4, metrics={"port": busy.getsockname()[1]})
        (finding,) = _metrics(config)
    assert (finding.verdict, "is in use" in finding.text) == ("FAIL", True)
    assert [finding.verdict for finding in _metrics(config)] == ["ok"]


def test_check_names_every_fault_and_fails(router, tmp_path):
    router.ip("link del eth1", "link set peer2 down")
    router.namespace.sysctl("ipv4/fib_multipath_hash_policy", 0)
    router.namespace.batch("tc", "qdisc del dev eth0 root")
    (tmp_path / "state.json").write_text("junk")
    check = AgentProcess(router.namespace, tmp_path, DRAINING, command="check", prefix=holding(""))
    assert check.finish() == 1
    for text in (
        "--apply needs CAP_NET_ADMIN",
        "will be set aside",
        "b: there is no eth1",
        "c: eth2 is down",
        "does not exist; add it",
        "sysctl -w net.ipv4.fib_multipath_hash_policy=1",
        "eth0 has no tc class or qdisc root",
    ):
        assert text in check.log


def test_bad_input_exits_with_2(tmp_path):
    done = subprocess.run(
        [*AGENT_COMMAND, "run", "nowhere.toml"], cwd=tmp_path, capture_output=True
    )
    assert (done.returncode, done.stderr[:35]) == (2, b"error: nowhere.toml: cannot be read")


def test_the_command_loads_lightly():
    program = "import sys, defender.router.cli; print({'numpy', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "set()\n"


def test_the_units_are_valid_and_the_agent_asks_for_net_admin_only(tmp_path):
    require(shutil.which("systemd-analyze"), "needs systemd-analyze")
    text = (ROOT / "examples/router/floodway-agent.service").read_text()
    unit = configparser.ConfigParser()
    unit.read_string(text)
    service = unit["Service"]
    assert service["AmbientCapabilities"] == service["CapabilityBoundingSet"] == "CAP_NET_ADMIN"
    path = tmp_path / "floodway-agent.service"
    path.write_text(text.replace("/opt/floodway/bin/floodway-agent", sys.executable))
    setup = shutil.copy(ROOT / "examples/router/floodway-setup.service", tmp_path)
    assert "floodway-setup.service" in unit["Unit"]["After"]
    done = subprocess.run(
        ["systemd-analyze", "verify", path, setup], capture_output=True, text=True
    )
    assert done.returncode == 0
    assert "floodway" not in done.stderr


def test_the_example_set_up_counts_each_kind_of_traffic_and_can_be_run_again(router):
    def set_up():
        assert router.namespace.start(["sh", ROOT / "examples/router/setup.sh"]).wait() == 0

    config = load_config(ROOT / "examples/router/agent.toml")
    router.namespace.sysctl("ipv6/conf/all/disable_ipv6", 1)
    for link in config.links:
        router.ip(
            f"address add {link.gateway}0/24 dev {link.interface}",
            f"neighbour add {link.gateway} lladdr 2:0:0:0:0:9 dev {link.interface}",
        )
    set_up()
    assert router.weights() == [0, 1, 1]
    router.ip(f"route replace {router.prefix} via 192.0.2.1")
    set_up()
    assert router.weights() == [0, 1, 0]

    seconds = iter(np.repeat(range(2), 3))
    source, up = TcSource(config, lambda: next(seconds)), np.ones(2, dtype=bool)
    router.call(source.read, up)
    with router.call(socket.socket, socket.AF_INET, socket.SOCK_DGRAM) as sender:
        for address in ["203.0.113.9"] * 5 + ["192.0.2.1"] * 2:
            sender.sendto(bytes(1000 - 42), (address, 9))
    rates = router.call(source.read, up)
    assert (rates.delivered_bps.tolist(), rates.other_bps.tolist()) == ([40e3, 0], [16e3, 0])
