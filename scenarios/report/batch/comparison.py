"""The report of a comparison of defenders."""

import math
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from defender.config.units import counted, show_duration
from scenarios.batch.comparison import EQUAL_SPLIT, NOTICEABLE_GAIN, Comparison, open_comparison
from scenarios.batch.costs import cost_tables
from scenarios.report.batch.cells import INTERVALS, measure_cells, measure_table, rate_with_interval
from scenarios.report.charts.shapes import GREEN, Chart, colour
from scenarios.report.links import Clock, LinkCharts
from scenarios.report.map.frames import Side, network_map
from scenarios.report.page import (
    OPTIMUM,
    Bar,
    Bars,
    Block,
    Page,
    Section,
    Table,
    Tone,
    Verdict,
    repeat_section,
    write_page,
)
from scenarios.results.words import belief_text

MAX_LINES = 8
MAX_STEPS = 120
MAX_PHASE_ROWS = 400


def _featured(comparison: Comparison) -> str:
    """Return the defender that the verdict is about: the first that is not the baseline."""
    return min(comparison.defenders, key=lambda name: name == comparison.summary["baseline"])


def _tone(comparison: Comparison) -> Tone:
    """Good only if the featured defender leads and clearly beats the baseline."""
    if not comparison.defenders:
        return "bad"
    own = comparison.defenders[_featured(comparison)]
    mean, low, high = (own["gain"][key] for key in ("mean", "low", "high"))
    if mean is None:
        return "even"
    if (mean if high is None else high) < -NOTICEABLE_GAIN:
        return "bad"
    best_bps = max(entry["goodput_bps"]["mean"] for entry in comparison.defenders.values())
    leads = own["goodput_bps"]["mean"] == best_bps
    return "good" if leads and (mean if low is None else low) > NOTICEABLE_GAIN else "even"


def _verdict(comparison: Comparison) -> Verdict:
    headline, stop, detail = comparison.verdict.partition(". ")
    return Verdict(headline + stop.strip(), detail, _tone(comparison))


def _alike(comparison: Comparison) -> list[list[str]]:
    """Group the defenders whose runs were identical, since one line would hide the other."""
    groups = defaultdict(list)
    for name in comparison.defenders:
        groups[tuple(comparison.timelines["defenders"][name]["goodput_bps"]["mean"])].append(name)
    return [*groups.values()]


def goodput_bars(comparison: Comparison) -> Bars:
    bars, baseline = [], comparison.summary["baseline"]
    shades = {name: colour(i) for i, names in enumerate(_alike(comparison)) for name in names}
    for name, entry in comparison.defenders.items():
        goodput, gain = entry["goodput_bps"], entry["gain"]["mean"]
        text = rate_with_interval(goodput)
        if name != baseline and gain is not None:
            text += f" ({gain:+.1%} on {baseline})" if gain else f" (as {baseline})"
        spread = None if goodput["low"] is None else (goodput["low"], goodput["high"])
        bars.append(Bar(name, goodput["mean"], text, shades[name], spread))
    bars.sort(key=lambda bar: -bar.value)
    return Bars("Goodput over the whole run", bars, INTERVALS)


def _clock(comparison: Comparison, timeline: Mapping[str, Any]) -> Clock:
    phases = comparison.defenders[_featured(comparison)]["phases"]
    return Clock(np.array([0.0, *timeline["time_s"]]), [phase["start_s"] for phase in phases])


def goodput_chart(comparison: Comparison) -> Chart:
    timelines, featured = comparison.timelines["defenders"], _featured(comparison)
    fine = _clock(comparison, timelines[featured])
    # Several noisy lines are only legible with fewer steps than a single one.
    steps = len(fine.edges_s) - 1
    kept = [*range(0, steps, math.ceil(steps / MAX_STEPS)), steps]
    clock = Clock(fine.edges_s[kept], fine.phase_starts_s)
    lines = []
    for index, names in enumerate(_alike(comparison)[:MAX_LINES]):
        bits = np.array(timelines[names[0]]["goodput_bps"]["mean"]) * np.diff(fine.edges_s)
        goodput_bps = np.add.reduceat(bits, kept[:-1]) / np.diff(clock.edges_s)
        lines.append(clock.line(" = ".join(names), goodput_bps, colour(index)))
    phases = comparison.defenders[featured]["phases"]
    optimum_bps = clock.by_phase([phase["optimum_bps"]["mean"] for phase in phases])
    lines.append(clock.line(OPTIMUM, optimum_bps, GREEN, "dashed"))
    note = "Lines are means over seeds."
    if comparison.scenario.faults or len(comparison.scenario.demand_steps) > 1:
        note += " The optimum is that of the last quarter of each phase."
    chart = clock.chart("Goodput", "rate", lines, note=note)
    return chart if comparison.scenario.network is None else chart.close_up()


def _phase_table(comparison: Comparison) -> Table:
    entries = comparison.defenders.values()
    rows = [
        {"from": show_duration(phase["start_s"]), "attack": phase["attack"], "defender": name}
        | measure_cells(phase)
        for phases in zip(*(entry["phases"] for entry in entries), strict=True)
        for name, phase in zip(comparison.defenders, phases, strict=True)
    ]
    title = "Phases" if len(rows) <= MAX_PHASE_ROWS else "The first phases"
    return measure_table(title, rows[:MAX_PHASE_ROWS], words=3)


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
    """Set the baseline beside the featured defender, on the first seed."""
    names = dict.fromkeys((comparison.summary["baseline"], _featured(comparison)))
    stored = {name: comparison.timelines["defenders"][name]["links"] for name in names}
    stored = {name: links for name, links in stored.items() if links}
    if comparison.scenario.network is None or not stored:
        return []
    sides = [
        Side(name + ", the equal split" * (name == EQUAL_SPLIT), links, links["goodput_bps"])
        for name, links in stored.items()
    ]
    first = next(iter(stored.values()))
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
        blocks: list[Block] = [goodput_bars(comparison), goodput_chart(comparison)]
        blocks.append(_phase_table(comparison))
        blocks += [f"{kind} was left out ({why})." for kind, why in summary["left_out"].items()]
        sections.append(Section("The network", map_blocks(comparison)))
        sections.append(Section("What got through", blocks))
        costs = [Table(t.title, t.header, t.rows, note=t.note) for t in cost_tables(summary)]
        sections.append(Section("What an attack costs", costs))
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
        verdict=_verdict(comparison),
        problems=_problems(comparison),
        sections=[*sections, repeat_section(folder, summary["command"])],
    )
    write_page(page, folder)
