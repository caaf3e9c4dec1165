"""The dashboard and the alerts under promtool, at any pace of samples and scrapes."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest

from defender.interface import Belief, Network
from defender.metrics.collector import Metrics
from defender.metrics.reading import Bytes, Reading
from tests.scenarios.monitoring.support import FIRING, expect, panel, promtool_test, selector

pytestmark = pytest.mark.system

UNKNOWN, CALM, ATTACK, BLACK_HOLE = -1, 0, 1, 2
AGENT = {"job": "floodway", "instance": "edge"}
CAPACITY = 1e6
START_S, END_S = 300, 720
BEFORE, DURING = range(250, START_S, 11), range(560, END_S, 11)
PACES = [(0.25, 0.25), (0.25, 60), (5, 1), (15, 15), (20, 10), (60, 0.25), (60, 60), (47, 59)]


def reading(interval_s, flood=(0, 0, 0), split=(1, 1, 1), **changes):
    """Rates are in capacities, and the queues are drop-tail."""
    split = np.divide(split, sum(split))
    own, other = 0.9 * split, np.array(flood, dtype=float)
    carried = 1 / np.maximum(own + other, 1)
    legitimate, attack = (
        Bytes(*np.array([rate, rate * carried, rate * (1 - carried)]) * CAPACITY * interval_s)
        for rate in (own, other)
    )
    whole = Reading(
        interval_s=interval_s,
        split=split,
        up=np.ones(3, dtype=bool),
        legitimate=legitimate,
        attack=attack,
        queue_packets=None,
        belief=Belief(),
    )
    return replace(whole, **changes)


def scraped(sample_s, scrape_s, trouble):
    """`trouble(number)` gives the changes to each reading after START_S, or None for no reading."""
    capacity_bps = np.full(3, 8 * CAPACITY)
    network = Network(
        names=("a", "b", "c"),
        capacity_bps=capacity_bps,
        queues=("fifo",) * 3,
        sample_interval_s=sample_s,
    )
    metrics, series, number = Metrics(network, "ecmp"), defaultdict(dict), 1
    scrapes = range(int(END_S / scrape_s) + 1)
    for scrape in scrapes:
        while (time_s := number * sample_s) <= scrape * scrape_s:
            changes = trouble(number) if time_s > START_S else {}
            metrics.stale = changes is None
            if changes is not None:
                metrics.record(reading(sample_s, **changes), time_s)
            number += 1
        for family in metrics.collect():
            for sample in family.samples:
                series[selector(sample.name, sample.labels | AGENT)][scrape] = f"{sample.value:f}"
    return {name: " ".join(points.get(i, "_") for i in scrapes) for name, points in series.items()}


def check(folder, pace, trouble, status, alerts, *more):
    query = panel("Status")
    expected = [
        *(expect(query, second, {}, value=CALM) for second in BEFORE),
        *(expect(FIRING, second) for second in BEFORE),
        *(expect(query, second, {}, value=status) for second in DURING),
        *(expect(FIRING, second, *alerts) for second in DURING),
    ]
    interval = f"{round(pace[1] * 1000)}ms"
    promtool_test(folder, scraped(*pace, trouble), interval, [*expected, *more], evaluation="7s")


@pytest.mark.parametrize("pace", PACES, ids=str)
def test_a_steady_flood_never_reads_calm_and_every_figure_is_right(tmp_path, pace):
    figures = {
        "Flood": 2.7 * 8 * CAPACITY,
        "Delivered": 0.7 * 8 * CAPACITY,
        "Links flooded": 1,
        "Links": 1,
        "Agent": 0,
        "Traffic moved": 0,
    }
    more = [
        expect(f"round(sum({panel(title)}))", second, {}, value=round(value))
        for title, value in figures.items()
        for second in DURING[::4]
    ]
    alerts = [
        {"alertname": "FloodwayLinkFlooded", "link": "a"},
        {"alertname": "FloodwayGoodputLow"},
    ]
    check(tmp_path, pace, lambda _: {"flood": (2.7, 0, 0)}, ATTACK, alerts, *more)


@pytest.mark.parametrize("pace", [(0.25, 60), (5, 1)], ids=str)
def test_a_hopping_flood_that_is_dodged_raises_an_alert(tmp_path, pace):
    def hop(number):
        target = np.arange(3) == number % 3
        return {"flood": 0.95 * target, "split": ~target}

    check(tmp_path, pace, hop, ATTACK, [{"alertname": "FloodwayFloodHopping"}])


LAST = np.array([False, False, True])


@pytest.mark.parametrize(
    ("changes", "status", "alerts"),
    [
        pytest.param(None, UNKNOWN, [{"alertname": "FloodwayAgentStale"}], id="stale"),
        pytest.param(
            {"measured": ~LAST},
            UNKNOWN,
            [{"alertname": "FloodwayLinkUnmeasured", "link": "c"}],
            id="one link without counters",
        ),
        pytest.param(
            {"suspect": LAST},
            BLACK_HOLE,
            [{"alertname": "FloodwayLinkSuspect", "link": "c"}],
            id="a black hole",
        ),
    ],
)
def test_what_cannot_be_seen_is_not_calm(tmp_path, changes, status, alerts):
    check(tmp_path, (5, 15), lambda _: changes, status, alerts)


def test_a_drained_link_whose_flood_is_not_counted_and_a_missing_agent_are_unknown(tmp_path):
    series = scraped(5, 15, lambda _: {"split": (0, 1, 1)})
    own = {name: values for name, values in series.items() if '"attack"' not in name}
    statuses = {BEFORE[0]: CALM, DURING[0]: UNKNOWN, END_S + 600: UNKNOWN}
    expected = [expect(panel("Status"), at, {}, value=status) for at, status in statuses.items()]
    promtool_test(tmp_path, own, "15s", expected, evaluation="1m")


def test_of_many_links_the_panels_show_the_ten_worst(tmp_path):
    series = {}
    for link in range(30):
        labels = AGENT | {"link": str(link)}
        series[selector("floodway_split_ratio", labels)] = "1x9"
        series[selector("floodway_link_capacity_bytes_per_second", labels)] = "100x9"
        for fate, kind, step in (
            ("sent", "attack", link),
            ("dropped", "legitimate", 99 * (link == 3)),
        ):
            name = selector(f"floodway_link_{fate}_bytes_total", labels | {"class": kind})
            series[name] = f"0+{step}x9"
    shown = [{"link": str(link)} for link in (3, *range(21, 30))]
    promtool_test(
        tmp_path, series, "1s", [expect(f"sum by (link) ({panel('The split')})", 9, *shown)]
    )
