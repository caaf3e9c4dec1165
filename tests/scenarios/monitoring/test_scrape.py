import json
import subprocess
import time
from contextlib import contextmanager

import numpy as np
import pytest
import tomli_w

from defender.interface import Belief, Network
from defender.metrics.collector import Metrics
from defender.metrics.reading import Bytes, Reading
from defender.metrics.server import serve
from scenarios.monitoring.stack import write_stack
from tests.scenarios.monitoring.support import (
    NAMES,
    NEED_VICTIMS_OR_USERS,
    SCENARIO,
    fetch,
    prometheus,
    promtool,
)
from tests.support import FLOODWAY, free_port, wait_for

NEED_A_COUNT = {"Flood", "Flood on each link", "Queues"}


class FastRouter(Metrics):
    """Sees only its own traffic, loses half of it on one link, and measures 7 s for each scrape."""

    def __init__(self):
        capacity = np.array([8e6, 8e6])
        network = Network(
            names=("a", "b"), capacity_bps=capacity, queues=("fifo",) * 2, sample_interval_s=7
        )
        super().__init__(network, "adaptive")

    def collect(self):
        sent, delivered = np.array([[4e5, 4e5], [2e5, 4e5]]) * 7
        self.record(
            Reading(
                interval_s=7,
                split=np.array([0.5, 0.5]),
                up=np.array([True, True]),
                legitimate=Bytes(sent, delivered, sent - delivered),
                attack=None,
                queue_packets=None,
                belief=Belief(),
            )
        )
        return super().collect()


@contextmanager
def paced_run(folder, port):
    """Yield the summary of a run at ten times the clock, while its final metrics linger."""
    exact = SCENARIO | {"engine": "fluid"}  # so few packets would not settle the weights
    (folder / "s.toml").write_text(tomli_w.dumps(exact), encoding="utf-8")
    options = f"run s.toml --out out --speed 10 --metrics-port {port} --linger 5m".split()
    with subprocess.Popen([FLOODWAY, *options], cwd=folder, stdout=subprocess.DEVNULL) as run:
        try:
            wait_for(lambda: (folder / "out/summary.json").exists() or run.poll() is not None)
            yield json.loads((folder / "out/summary.json").read_text())
        finally:
            run.kill()


def last(series):
    return {one["metric"].get("link"): float(one["values"][-1][1]) for one in series}


def check_run(server, panels, summary, instance):
    own = f'instance="{instance}"'
    delivered = f'sum(floodway_link_delivered_bytes_total{{{own}, class="legitimate"}})'
    goodput = server.values(f"8 * {delivered} / sum(floodway_measured_seconds_total{{{own}}})")
    assert goodput == [pytest.approx(summary["goodput_bps"], rel=1e-9)]
    assert [key for key, series in panels.items() if not series] == NEED_VICTIMS_OR_USERS
    assert last(panels["The split", "{{link}}"]).keys() == set(NAMES)
    assert "1" in {value for _, value in panels["Status", "Status"][0]["values"]}
    (sent,) = panels["Goodput", "sent"]
    assert np.median([float(value) for _, value in sent["values"]]) == pytest.approx(15e6, rel=0.1)


def check_router(panels):
    assert not any(series for (title, _), series in panels.items() if title in NEED_A_COUNT)
    assert last(panels["Links", "{{link}}"]) == {"a": 1, "b": 0}
    assert last(panels["Links flooded", "Links flooded"]) == {None: 1}
    assert last(panels["Delivered", "Delivered"]) == {None: pytest.approx(4.8e6)}
    assert last(panels["Share delivered", "Share delivered"]) == {None: pytest.approx(0.75)}
    assert last(panels["Agent", "Agent"]) == {None: 0}


@pytest.mark.system
def test_the_stacks_prometheus_scrapes_a_run_and_a_router_and_answers_every_panel(tmp_path):
    stack, port = tmp_path / "stack", free_port()
    with serve(FastRouter(), 0) as router_port:
        run, router = f"127.0.0.1:{port}", f"127.0.0.1:{router_port}"
        write_stack(stack, [run, router], free_port(), 3000)
        with prometheus(stack, tmp_path / "data") as server:
            wait_for(lambda: server.values("up"))
            start = time.time()
            with paced_run(tmp_path, port) as summary:
                taken = f'floodway_samples_total{{instance="{run}"}}'
                wait_for(lambda: server.values(taken) == [summary["samples"]])
                assert promtool("check", "metrics", text=fetch(f"http://{run}/metrics")) == ""
                check_run(server, server.panels(stack, run, start, time.time()), summary, run)
            check_router(server.panels(stack, router, start, time.time()))
            (group,) = server.api("rules")["groups"]
            assert {rule["health"] for rule in group["rules"]} == {"ok"}
            flooded = f'ALERTS{{instance="{run}", alertname="FloodwayLinkFlooded"}}'
            assert wait_for(lambda: server.api("series", **{"match[]": flooded}))
