"""The report of a comparison of defenders."""

import math
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from defender.config.units import counted, show_duration
from defender.interface import Vector
from scenarios.batch.comparison import Comparison, open_comparison
from scenarios.batch.estimates import is_clear
from scenarios.report.arrivals import arrival_chart, pair_chart, pair_line, shares
from scenarios.report.charts.shapes import GREEN, GREY, Chart, colour
from scenarios.report.links import Clock, LinkCharts
from scenarios.report.map.frames import Side, network_map
from scenarios.report.page import (
    OPTIMUM,
    UNDEFENDED,
    Bar,
    Bars,
    Block,
    Page,
    Section,
    Tone,
    Verdict,
    repeat_section,
    write_page,
)
from scenarios.results.samples import DEMOTED_COLUMNS
from scenarios.results.statistics import EVERYONE, VICTIMS
from scenarios.results.words import belief_text
from scenarios.tables.batch import phase_tables, ranked, ranking, score
from scenarios.tables.costs import cost_tables
from scenarios.tables.flows import apart_from_flows
from scenarios.tables.measures import INTERVALS, has_victims
from scenarios.tables.table import Table

MAX_LINES = 8
MAX_STEPS = 120

Series = tuple[str, str, Mapping[str, Any]]
"""A label, a colour, and an entry of timelines.json."""


def _featured(comparison: Comparison) -> str:
    """Return the defender that the verdict is about: the first that is not the baseline."""
    return min(comparison.defenders, key=lambda name: name == comparison.summary["baseline"])


def _tone(comparison: Comparison) -> Tone:
    """Good only if the featured defender leads and clearly beats the baseline."""
    if not comparison.defenders:
        return "bad"
    own = comparison.defenders[_featured(comparison)]
    gain = own["won_back" if has_victims(own) else "gain"]
    if not is_clear(gain):
        return "even"
    if gain["mean"] < 0:
        return "bad"
    return "good" if score(own)["mean"] == score(ranked(comparison)[0])["mean"] else "even"


def _alike(comparison: Comparison) -> list[list[str]]:
    """Group the defenders whose runs were identical, since one line would hide the other."""
    groups = defaultdict(list)
    for name in comparison.defenders:
        groups[tuple(comparison.timelines["defenders"][name]["goodput_bps"]["mean"])].append(name)
    return [*groups.values()]


def _series(comparison: Comparison) -> list[Series]:
    timelines = comparison.timelines
    series = [
        (" = ".join(names), colour(index), timelines["defenders"][names[0]])
        for index, names in enumerate(_alike(comparison)[:MAX_LINES])
    ]
    undefended = timelines.get("undefended")
    return [*series, (UNDEFENDED, GREY, undefended)] if undefended else series


def ranking_bars(comparison: Comparison) -> Bars:
    """The ranking, with its first figure as a bar and the others in words."""
    table, bars = ranking(comparison), []
    shades = {name: colour(i) for i, names in enumerate(_alike(comparison)) for name in names}
    for entry, (name, first, *others) in zip(ranked(comparison), table.rows, strict=True):
        named = zip(table.header[2:], others, strict=True)
        rest = [f"{cell} {heading}" for heading, cell in named if cell.strip("-")]
        mean, low, high = score(entry)["mean"], score(entry)["low"], score(entry)["high"]
        spread = None if low is None or high is None else (low, high)
        text = f"{first} ({', '.join(rest)})" if rest else first
        bars.append(Bar(name, mean or 0.0, text, shades[name], spread))
    return Bars(table.title, bars, INTERVALS if len(comparison.summary["seeds"]) > 1 else "")


def _clock(comparison: Comparison, timeline: Mapping[str, Any]) -> Clock:
    phases = comparison.defenders[_featured(comparison)]["phases"]
    return Clock(np.array([0.0, *timeline["time_s"]]), [phase["start_s"] for phase in phases])


class _Steps:
    """Several noisy lines are only legible with fewer steps than a single one."""

    def __init__(self, fine: Clock) -> None:
        steps = len(fine.edges_s) - 1
        self._kept = [*range(0, steps, math.ceil(steps / MAX_STEPS)), steps]
        self._fine_s = np.diff(fine.edges_s)
        self.clock = Clock(fine.edges_s[self._kept], fine.phase_starts_s)

    def means(self, timeline: Mapping[str, Any], column: str) -> Vector:
        bits = np.array(timeline[column]["mean"], dtype=float) * self._fine_s
        return np.add.reduceat(bits, self._kept[:-1]) / np.diff(self.clock.edges_s)


def _goodput_chart(comparison: Comparison, series: list[Series], steps: _Steps, note: str) -> Chart:
    clock = steps.clock
    lines = [clock.line(name, steps.means(t, "goodput_bps"), shade) for name, shade, t in series]
    phases = comparison.defenders[_featured(comparison)]["phases"]
    optimum_bps = clock.by_phase([phase["optimum_bps"]["mean"] for phase in phases])
    lines.append(clock.line(OPTIMUM, optimum_bps, GREEN, "dashed"))
    if comparison.scenario.faults or len(comparison.scenario.demand_steps) > 1:
        note += " The optimum is that of the last quarter of each phase."
    chart = clock.chart("Goodput", "rate", lines, note=note.strip())
    return chart if comparison.scenario.network is None else chart.close_up("rate")


def comparison_charts(comparison: Comparison) -> dict[str, Chart]:
    """Return the charts that have something to show, by the names that `figure` takes."""
    if not comparison.defenders:
        return {}
    series, charts, scenario = _series(comparison), {}, comparison.scenario
    stored = series[0][2]
    steps = _Steps(_clock(comparison, stored))
    note = "Lines are means over seeds." if len(comparison.summary["seeds"]) > 1 else ""
    flow = VICTIMS if stored.get(VICTIMS.demand) else EVERYONE
    if stored.get(flow.demand):
        lines = []
        for name, shade, timeline in series:
            demand_bps, goodput_bps = (steps.means(timeline, column) for column in flow)
            lines.append(steps.clock.line(name, shares(goodput_bps, demand_bps), shade))
        charts["delivered"] = arrival_chart(steps.clock, lines, flow is VICTIMS, note)
    charts["goodput"] = _goodput_chart(comparison, series, steps, note)
    if stored.get("pairs"):
        lines = [pair_line(name, shade, t["pairs"]["shares"]) for name, shade, t in series]
        charts["pairs"] = pair_chart(scenario, lines)
    return {name: chart for name, chart in charts.items() if chart.lines}


def _accounts(comparison: Comparison) -> list[Block]:
    rows = [
        [name, show_duration(phase["start_s"]), text]
        for name, entry in comparison.defenders.items()
        for phase in entry["phases"]
        if (text := belief_text(phase["belief"]))
    ]
    header = ["defender", "from", "the agent's account"]
    return [Table("At the end of each phase, first seed", header, rows, words=3)] if rows else []


def link_sections(comparison: Comparison, name: str) -> list[Section]:
    stored = comparison.timelines["defenders"][name]["links"]
    keys = ("split", "delivered_bps", "attack_sent_bps", "estimated_weight", "decoy")
    split, delivered, flood, weights, decoys = (np.array(stored[k], dtype=float) for k in keys)
    load = None if comparison.scenario.network is None else delivered
    links = LinkCharts(comparison.scenario.links, _clock(comparison, stored), flood, load)
    whose = f"{name}, seed {stored['seed']}"
    return [
        Section(f"Traffic on each link: {whose}", links.traffic(delivered)),
        Section(f"The split: {whose}", [links.split(split)] * (split.shape[1] > 1)),
        Section("What was learned", [*_accounts(comparison), *links.beliefs(weights, decoys)]),
    ]


def map_blocks(comparison: Comparison) -> list[Block]:
    """Set the undefended network, or else the baseline, beside the featured defender."""
    timelines, baseline = comparison.timelines, comparison.summary["baseline"]
    undefended = timelines.get("undefended")
    both = {UNDEFENDED: undefended} if undefended else {baseline: timelines["defenders"][baseline]}
    both[_featured(comparison)] = timelines["defenders"][_featured(comparison)]
    stored = {name: timeline["links"] for name, timeline in both.items() if timeline["links"]}
    if comparison.scenario.network is None or not stored:
        return []
    first = next(iter(stored.values()))
    newer = *VICTIMS, *DEMOTED_COLUMNS  # than the first releases
    unknown = dict.fromkeys(newer, np.full(len(first["time_s"]), np.nan))
    plain = comparison.summary["undefended"]
    titles = {plain: f"{plain}, {UNDEFENDED}"}
    sides = [Side(titles.get(name, name), unknown | links) for name, links in stored.items()]
    scenario = comparison.scenario.model_copy(update={"seed": first["seed"]})
    note = f"This is seed {first['seed']}."
    return [network_map(scenario, _clock(comparison, first).edges_s, sides, note)]


def _problems(comparison: Comparison) -> list[str]:
    summary = comparison.summary
    return [
        *["The comparison ended before all its runs had."] * (not summary["complete"]),
        *(f"Failed: {f['defender']}, seed {f['seed']}: {f['error']}" for f in comparison.failures),
        *(
            f"{name} missed an expectation in {entry['missed']} of {counted(entry['runs'], 'run')}."
            for name, entry in comparison.defenders.items()
            if entry["missed"]
        ),
        *(f"Warning: {warning}" for warning in summary["warnings"]),
    ]


def write_comparison_report(folder: Path) -> None:
    comparison = open_comparison(folder)
    summary, sections = comparison.summary, []
    if comparison.defenders:
        charts, ((arrived, rates, *of_users), of_flows) = (
            comparison_charts(comparison),
            apart_from_flows(phase_tables(comparison)),
        )
        first = charts.pop(next(iter(charts)))
        left_out = [f"{kind} was left out ({why})." for kind, why in summary["left_out"].items()]
        sections = [
            Section("What got through", [ranking_bars(comparison), first, arrived, *left_out]),
            Section("Short flows", [*of_flows]),
            Section("Users and bots", [*of_users]),
            Section("The network", map_blocks(comparison)),
            Section("In detail", [*reversed(charts.values()), rates]),
            Section("What an attack costs", [*cost_tables(summary)]),
        ]
        sections += link_sections(comparison, _featured(comparison))
    page = Page(
        kind="comparison",
        name=summary["scenario"],
        facts=[
            counted(len(comparison.defenders), "defender"),
            counted(len(summary["seeds"]), "seed"),
            counted(len(summary["links"]), "link"),
            show_duration(comparison.scenario.duration_s),
            f"{summary['engine']} engine",
        ],
        verdict=Verdict.of(comparison.verdict, _tone(comparison)),
        problems=_problems(comparison),
        sections=[*sections, repeat_section(folder, summary["command"])],
    )
    write_page(page, folder)
