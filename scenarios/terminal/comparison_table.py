"""The tables that end a comparison."""

from typing import Any

from rich.bar import Bar
from rich.console import RenderableType
from rich.table import Table

from defender.config.units import show_duration
from scenarios.batch.comparison import Comparison
from scenarios.batch.costs import cost_tables
from scenarios.results.words import belief_text, or_dash
from scenarios.terminal import console, table
from scenarios.terminal.batch import FIGURES, RateScale, figures

_BAR_WIDTH = 30


def _bar(share: float) -> RenderableType:
    if "utf" not in console().encoding:
        return "#" * round(share * _BAR_WIDTH)
    return Bar(1, 0, share, width=_BAR_WIDTH, color="cyan")


def _phase_table(phases: dict[str, dict[str, Any]], scale: RateScale) -> Table:
    made = table("defender", f"mean\n{scale.unit}", f"settled\n{scale.unit}", *FIGURES)
    for name, phase in phases.items():
        rates = scale(phase["goodput_bps"]), scale(phase["settled_goodput_bps"])
        made.add_row(name, *rates, *figures(phase))
    return made


def _scale(comparison: Comparison) -> RateScale:
    return RateScale([entry["goodput_bps"] for entry in comparison.defenders.values()])


def ranking(comparison: Comparison) -> Table:
    baseline, scale = comparison.summary["baseline"], _scale(comparison)
    ranked = sorted(comparison.defenders.values(), key=lambda entry: -entry["goodput_bps"]["mean"])
    most = ranked[0]["goodput_bps"]["mean"] or 1
    made = table("defender", "", scale.unit, f"over {baseline}", words=2)
    for entry in ranked:
        gain = "" if entry["name"] == baseline else or_dash(entry["gain"]["mean"], "{:+.1%}".format)
        rate = entry["goodput_bps"]
        made.add_row(entry["name"], _bar(rate["mean"] / most), scale(rate), gain)
    return made


def _notes(comparison: Comparison) -> list[str]:
    summary, notes = comparison.summary, []
    for kind, reason in summary["left_out"].items():
        notes.append(f"Left out {kind}, which cannot run here: {reason}")
    for name, entry in comparison.defenders.items():
        if entry["runs"] < len(summary["seeds"]):
            notes.append(f"{name} finished {entry['runs']} of {len(summary['seeds'])} runs.")
        if entry["missed"]:
            notes.append(f"{name} missed an expectation in {entry['missed']} of its runs.")
    return notes


def print_comparison(comparison: Comparison) -> None:
    out, summary, defenders = console(), comparison.summary, comparison.defenders
    count = len(summary["seeds"])
    seeds = f"{count} seeds, 95% confidence" if count > 1 else f"seed {summary['seeds'][0]}"
    out.print(
        f"{summary['scenario']}: goodput, {summary['engine']} engine, {seeds}\n", style="bold"
    )
    scale = _scale(comparison)
    for row in zip(*(entry["phases"] for entry in defenders.values()), strict=True):
        phases = dict(zip(defenders, row, strict=True))
        out.print(f"From {show_duration(row[0]['start_s'])}, attack: {row[0]['attack']}")
        out.print(_phase_table(phases, scale))
        for name, phase in phases.items():
            if believed := belief_text(phase["belief"]):
                out.print(f"{name} believes: {believed}")
        out.print()
    if len(defenders) > 1:
        out.print("The whole run, learning included", ranking(comparison), "", sep="\n")
    for costs in cost_tables(summary):
        made = table(*costs.header)
        for cells in costs.rows:
            made.add_row(*cells)
        out.print(costs.title, made, sep="\n")
        out.print(costs.note + "\n", style="dim")
    for note in _notes(comparison):
        out.print(note, style="dim")
    out.print(comparison.verdict + "\n", style="bold")
