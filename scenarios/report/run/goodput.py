"""What got through in a run: the goodput chart, and tables by phase and by link."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from defender.config.units import show_duration, show_rate
from defender.interface import Vector
from scenarios.report.charts.shapes import AMBER, BLUE, GREEN, GREY, PURPLE, Chart
from scenarios.report.links import Clock
from scenarios.report.page import OPTIMUM, SETTLED, Table, percent
from scenarios.report.run.baselines import Baseline, settled_windows
from scenarios.report.run.timeline import Timeline
from scenarios.results.result import Result
from scenarios.results.words import or_dash


def _optimum_bps(result: Result, timeline: Timeline, clock: Clock) -> Vector:
    """A phase's optimum holds only while every link is up and the demand is the settled one."""
    optimum_bps, demand_bps = (
        clock.by_phase([phase["settled"][key] for phase in result.phases])
        for key in ("optimum_bps", "demand_bps")
    )
    holds = np.isclose(timeline.means["demand_bps"], demand_bps, equal_nan=True)
    return np.where(holds & np.isclose(timeline.means["up"], 1).all(axis=1), optimum_bps, np.nan)


def goodput_chart(
    result: Result, timeline: Timeline, clock: Clock, baselines: Sequence[Baseline], note: str
) -> Chart:
    lines = [clock.line(result.summary["defender"], timeline.means["goodput_bps"], BLUE, "area")]
    lines += [
        clock.line(f"{rival.kind} (estimate)", rival.goodput_bps(clock.edges_s), shade, "dashed")
        for rival, shade in zip(baselines, (AMBER, PURPLE), strict=False)
    ]
    lines.append(clock.line(OPTIMUM, _optimum_bps(result, timeline, clock), GREEN, "dashed"))
    lines.append(clock.line("demand", timeline.means["demand_bps"], GREY, "dotted"))
    chart = clock.chart("Goodput", "rate", lines, note=note)
    return chart if result.scenario.network is None else chart.close_up()


def _phase_cells(phase: dict[str, Any], rivals: dict[str, str]) -> dict[str, str]:
    settled = phase["settled"]
    on_network = "pairs" in settled
    return {
        "from": show_duration(phase["start_s"]),
        "attack": phase["attack"],
        "mean goodput": show_rate(phase["goodput_bps"]),
        "settled goodput": show_rate(settled["goodput_bps"]),
        **rivals,
        "optimum": or_dash(settled["optimum_bps"], show_rate),
        **({"fullest link": percent(settled["max_utilisation"])} if on_network else {}),
        "settled loss": percent(settled["loss"]),
        "settled delay": or_dash(settled["delay_s"], show_duration),
        "recovery": show_duration(phase["recovery_s"]),
    }


def phase_table(result: Result, baselines: Sequence[Baseline]) -> Table:
    rows = []
    for phase, window in zip(result.phases, settled_windows(result), strict=True):
        edges_s = window.edges_s(result.scenario)
        rivals = {
            f"settled {rival.kind} (estimate)": show_rate(rival.goodput_bps(edges_s)[0])
            for rival in baselines
        }
        rows.append(_phase_cells(phase, rivals))
    return Table("Phases", [*rows[0]], [[*row.values()] for row in rows], words=2, note=SETTLED)


def link_table(result: Result, timeline: Timeline) -> Table:
    links, shares = result.scenario.links, np.diff(timeline.edges_s) / timeline.edges_s[-1]
    columns = ("sent_bps", "delivered_bps", "attack_sent_bps")
    rates = np.array([shares @ timeline.means[name] for name in columns]).T.round()
    split = result.phases[-1]["settled"]["split"]
    rows = [
        [link.name, link.queue, *map(show_rate, (link.capacity_bps, *means)), percent(share)]
        for link, means, share in zip(links, rates, split, strict=True)
    ]
    header = ["link", "queue", "capacity", "sent", "delivered", "flood", "last settled share"]
    title = "Every link, averaged over the run"
    return Table(title, header, rows, words=2, folded=True, limit=len(rows))
