"""Users and bots in reports, metrics, comparisons and stress tests."""

import io
import math
import time

import numpy as np
import pytest
from matplotlib.text import Text
from prometheus_client.parser import text_string_to_metric_families

import scenarios
from defender import Action
from scenarios.batch.bots import BotDial
from scenarios.batch.stress.search import Search
from scenarios.monitoring.export import write_openmetrics
from scenarios.monitoring.stack import write_stack
from scenarios.simulation.runner import Run
from scenarios.simulation.simulation import Players
from scenarios.tables.costs import cost_tables
from tests.scenarios.monitoring.support import fetch, prometheus, promtool
from tests.scenarios.networks.cases import pairs
from tests.scenarios.users.cases import BOTS, peopled
from tests.support import free_port


class Odd:
    """Demotes every other source."""

    def __init__(self, network, rng):
        pass

    def step(self, measurement):
        return Action(measurement.split, np.arange(20_000) % 2)


class Silencing(Odd):
    """Cuts off every other source."""

    def step(self, measurement):
        return Action(measurement.split, limit_bps=np.where(np.arange(20_000) % 2, 0, np.inf))


def test_the_metrics_add_up_to_the_summary_live_and_exported_with_no_label_for_a_source():
    with Run(scenarios.load(peopled(BOTS)), Players(Odd)) as run:
        port = run.serve_metrics(0, "127.0.0.1", undefended=False)
        result, live = run.play(), fetch(f"http://127.0.0.1:{port}/metrics")
    samples = [s for family in text_string_to_metric_families(live) for s in family.samples]
    assert {label for s in samples for label in s.labels} == {"defender", "link", "class"}
    write_openmetrics(result, exported := io.StringIO(), "run", 0)
    lines = (line.split() for line in exported.getvalue().splitlines() if line[0] != "#")
    stored = {name.partition("{")[0]: float(value) for name, value, _ in lines}
    for served in ({s.name: s.value for s in samples}, stored):
        users, demoted, got, bots, bots_demoted = (
            served[f"floodway_{name}_bytes_total"]
            for name in (
                "user_offered",
                "user_demoted",
                "user_demoted_goodput",
                "bot_offered",
                "bot_demoted",
            )
        )
        expected = [result.phases[0][k] for k in ("users_demoted", "demoted_loss", "bots_demoted")]
        assert [demoted / users, 1 - got / demoted, bots_demoted / bots] == pytest.approx(expected)


def panels_of(result, tmp_path):
    start, stack, data = int(time.time()) - 4 * 3600, tmp_path / "stack", tmp_path / "data"
    with (tmp_path / "metrics.om").open("w") as file:
        write_openmetrics(result, file, "run", start)
    promtool("tsdb", "create-blocks-from", "openmetrics", tmp_path / "metrics.om", data)
    write_stack(stack, [f"127.0.0.1:{free_port()}"], free_port(), 3000)
    with prometheus(stack, data) as server:
        return server.panels(stack, "run", start, start + 30)


@pytest.mark.system
def test_the_dashboard_counts_what_limits_cut_off_as_lost(tmp_path):
    result = scenarios.run(peopled(duration="30s"), defender=Silencing)
    shown = [
        float(series[0]["values"][-1][1])
        for (name, _), series in panels_of(result, tmp_path).items()
        if name == "Share delivered"
    ]
    assert shown == pytest.approx([0.5], abs=0.1)


@pytest.mark.system
def test_the_dashboard_shows_who_is_demoted(tmp_path):
    result = scenarios.run(peopled(BOTS, duration="30s"), defender=Odd)
    panels = panels_of(result, tmp_path)
    shown = [
        float(series[0]["values"][-1][1])
        for (name, _), series in panels.items()
        if "demoted" in name or "top priority" in name
    ]
    expected = [result.phases[0][k] for k in ("bots_demoted", "users_demoted", "demoted_loss")]
    assert shown == pytest.approx(expected, abs=0.05)


@pytest.mark.system
def test_a_comparison_shows_who_was_demoted_and_finds_the_bots_needed(tmp_path):
    """A's users lose a tenth once the link is offered 111 Mbit/s, of which 51 are the bots'."""
    keys = peopled(
        BOTS, duration="2s", traffic={"pairs": pairs(AB=60), "users": 8000, "session": "0.1s"}
    )
    options = {"seeds": 1, "workers": 1, "out": tmp_path, "bots_needed": True}
    comparison = scenarios.compare(keys, [Odd, "ecmp"], **options)
    found = {
        entry["name"]: entry["each"] for entry in comparison.summary["bots_needed"]["defenders"]
    }
    assert found["ecmp"] == pytest.approx([51 / (240 / 8000)], rel=0.25)
    assert "bots needed to keep destroying 10%" in next(cost_tables(comparison.summary)).title
    assert comparison.defenders["Odd"]["phases"][0]["users_demoted"]["mean"] == pytest.approx(
        0.5, abs=0.07
    )
    page = (tmp_path / "report.html").read_text()
    assert "bots demoted" in page
    assert "traffic demoted" in page


@pytest.mark.parametrize(("best", "expected"), [(1, 3000), (8, 3000), (None, math.inf)])
def test_the_search_finds_the_reserve_that_needs_the_fewest_bots(best, expected):
    """With the best reserve 3,000 bots are enough, and with any other it takes three times that."""
    search, phase = BotDial(scenarios.load(peopled(BOTS))).search(), None
    with pytest.raises(StopIteration) as end:  # noqa: PT012
        while True:
            owned_bps, reserve = search.send(phase)
            bots = owned_bps / 120e3
            destroys = best and bots >= (3000 if reserve == best else 9000)
            settled = {"victim_demand_bps": 1, "victim_goodput_bps": 0.8 if destroys else 1}
            phase = {"bots_owned": bots, "settled": settled}
    assert expected <= end.value.value <= 1.1 * expected


def test_bots_cannot_be_counted_where_they_are_no_sources():
    with pytest.raises(scenarios.InputError, match="has no bots to count"):
        scenarios.compare(peopled(), bots_needed=True)


def test_a_run_charts_who_was_demoted():
    result = scenarios.run(peopled(BOTS, duration="1s"), defender=Odd)
    labels = [text.get_text() for text in result.figure("demoted").findobj(Text)]
    assert {"bots", "users"} <= set(labels)


def test_stress_draws_reserves_up_to_the_scenarios_and_cover_and_timing():
    search, rng = (
        Search(scenarios.load(peopled(BOTS)), None, None, 1, None),
        np.random.default_rng(0),
    )
    drawn = [search._space.draw(rng)[0] for _ in range(40)]
    for attack in drawn[:10]:
        search._against(attack)
    single = [attack for attack in drawn if attack["kind"] == "crossfire"]
    assert (
        1 <= min(a["reserve"] for a in single) < 1.5 < 2.5 < max(a["reserve"] for a in single) <= 3
    )
    assert len({(a.get("cover"), a.get("abrupt")) for a in single}) == 4
    assert "acc" in [contender.name for contender in search.contenders]
