import re
from dataclasses import replace

import numpy as np
import pytest
from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.parser import text_string_to_metric_families

from defender.config.errors import InputError
from defender.interface import Belief, Network
from defender.metrics.collector import Metrics
from defender.metrics.reading import Bytes, Reading
from defender.metrics.server import serve
from scenarios.results.users import UserTotals
from scenarios.simulation.telemetry import source_rates
from tests.scenarios.monitoring.support import FORMULA, MARKUP, fetch, promtool
from tests.support import ROOT

NETWORK = Network(
    names=(MARKUP, FORMULA),
    capacity_bps=np.array([8e6, 16e6]),
    queues=("fifo", "fifo"),
    sample_interval_s=0.5,
)
COUNTED = Bytes(np.array([300.0, 100.0]), np.array([200.0, 100.0]), np.array([100.0, 0.0]))
EVERYTHING = Belief(
    attacker="delayed",
    weights=np.array([1.0, 0.5]),
    budget_bps=8e6,
    delay_s=2.0,
    decoys=np.array([True, False]),
    changes=1,
    predicted_goodput_bps=4e3,
    observation_error=0.1,
    learning=True,
    exploring=False,
    optimality_residual=0.2,
    excitation=0.3,
)


def reading(split=(0.5, 0.5), **changes):
    fields = {"attack": COUNTED, "queue_packets": np.array([3.0, 0.0]), "belief": EVERYTHING}
    fields |= {"simulated_time_s": 1.0, "lag_s": 0.0}
    fields |= {"measured": np.array([True, True]), "suspect": np.array([False, False])}
    fields |= dict.fromkeys(("announcing", "blocked", "split_ignored", "stepped_back"), False)
    up = np.array([True, True])
    return Reading(
        interval_s=0.5, split=np.array(split), up=up, legitimate=COUNTED, **fields | changes
    )


def registry_after(*readings):
    metrics, registry = Metrics(NETWORK, "adaptive"), CollectorRegistry()
    registry.register(metrics)
    for one in readings:
        metrics.record(one)
    return registry


def test_counters_add_up_and_gauges_follow_the_last_sample():
    value = registry_after(reading(), reading(split=(0.2, 0.8))).get_sample_value
    assert value("floodway_link_dropped_bytes_total", {"link": MARKUP, "class": "attack"}) == 200
    assert value("floodway_measured_seconds_total") == 1
    assert value("floodway_traffic_moved_total") == pytest.approx(0.3)
    assert value("floodway_goodput_bytes_per_second") == 600
    assert value("floodway_split_ratio", {"link": FORMULA}) == 0.8
    assert value("floodway_attacker_budget_bytes_per_second") == 1e6
    assert value("floodway_attacker_model", {"model": "delayed"}) == 1


def test_what_a_router_cannot_count_is_absent_rather_than_zero():
    registry = registry_after(reading(attack=None, queue_packets=None, belief=Belief()))
    assert not re.search("attack|queue", generate_latest(registry).decode())


@pytest.mark.parametrize("readings", [[], [reading()]], ids=["before a sample", "every metric"])
def test_promtool_has_no_complaint_and_names_stay_text(readings):
    text = generate_latest(registry_after(*readings)).decode()
    assert promtool("check", "metrics", text=text) == ""
    samples = [s for family in text_string_to_metric_families(text) for s in family.samples]
    assert {s.labels["link"] for s in samples if "link" in s.labels} == {MARKUP, FORMULA}


def test_the_manual_lists_exactly_the_metrics_that_exist():
    everything = replace(reading(), victims_bps={"demand": 3, "goodput": 2, "undefended": 1})
    everything = replace(everything, sources_bps=source_rates(1.0, UserTotals(*[1.0] * 7)))
    served = {s.name for family in registry_after(everything).collect() for s in family.samples}
    manual = (ROOT / "docs/monitoring.md").read_text()
    assert set(re.findall(r"^\| `(floodway_\w+)`", manual, re.MULTILINE)) == served


def test_a_port_is_refused_while_it_is_served_and_free_again_afterwards():
    with serve(Metrics(NETWORK, "first"), 0) as port:
        refused = pytest.raises(InputError, match="in use")
        with refused, serve(Metrics(NETWORK, "second"), port):
            pass
    with serve(Metrics(NETWORK, "second"), port):
        assert 'defender="second"' in fetch(f"http://127.0.0.1:{port}/metrics")
