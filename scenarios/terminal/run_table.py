"""The table that ends a run."""

import sys
from collections.abc import Callable
from typing import Any

from defender.config.units import counted, show_duration, show_rate
from scenarios.results.folder import REPORT
from scenarios.results.pairs import hardest_hit, wanted_bps
from scenarios.results.result import Result
from scenarios.results.summary import beyond_the_optimum
from scenarios.results.words import belief_text, listed, or_dash
from scenarios.schema.cautions import cautions
from scenarios.schema.scenario import Scenario
from scenarios.terminal import console, table
from scenarios.terminal.progress import NOTICEABLE_LAG_S

_NAMED = 3
_COLUMNS: dict[str, Callable[[dict[str, Any]], str]] = {
    "from": lambda phase: show_duration(phase["start_s"]),
    "attack": lambda phase: phase["attack"],
    "mean\ngoodput": lambda phase: show_rate(phase["goodput_bps"]),
    "settled\ngoodput": lambda phase: show_rate(phase["settled"]["goodput_bps"]),
    "of the\noptimum": lambda phase: or_dash(phase["settled"]["optimum_share"], "{:.1%}".format),
    "fullest\nlink": lambda phase: f"{phase['settled']['max_utilisation']:.0%}",
    "settled\ndelay": lambda phase: or_dash(phase["settled"]["delay_s"], show_duration),
    "recovery": lambda phase: show_duration(phase["recovery_s"]),
}


def print_warnings(scenario: Scenario) -> None:
    for warning in cautions(scenario):
        print(f"warning: {warning}", file=sys.stderr)


def _split(links: list[str], settled: dict[str, Any]) -> str:
    shares = zip(links, settled["split"], strict=True)
    return "settled split " + listed([f"{link} {share:.0%}" for link, share in shares])


def _where_it_hurt(links: list[str], settled: dict[str, Any]) -> str:
    loads = sorted(zip(settled["link_utilisation"], links, strict=True), key=lambda load: -load[0])
    text = "fullest links " + ", ".join(f"{link} {load:.0%}" for load, link in loads[:_NAMED])
    if not (hit := hardest_hit(settled["pairs"])):
        return f"{text}\n  no pair fell short"
    worst = ", ".join(
        f"{pair['source']} to {pair['target']} "
        f"(got {pair['goodput_bps'] / wanted_bps(pair):.0%} of {show_rate(wanted_bps(pair))})"
        for pair in hit[:_NAMED]
    )
    pairs = counted(len(settled["pairs"]), "pair")
    return f"{text}\n  {len(hit):,} of {pairs} fell short, most of all {worst}"


def print_run(result: Result) -> None:
    out, summary = console(), result.summary
    out.print(
        f"{summary['scenario']}: {summary['defender']} defender, "
        f"{summary['engine']} engine, seed {summary['seed']}\n",
        style="bold",
    )
    on_network = result.scenario.network is not None
    columns = {n: cell for n, cell in _COLUMNS.items() if on_network or n != "fullest\nlink"}
    phases = table(*columns, words=2)
    for phase in result.phases:
        phases.add_row(*(cell(phase) for cell in columns.values()))
    out.print(phases, "")
    for phase in result.phases:
        account = (_where_it_hurt if on_network else _split)(summary["links"], phase["settled"])
        out.print(f"From {show_duration(phase['start_s'])}: {account}")
        if believed := belief_text(phase["belief"]):
            out.print(f"  believes: {believed}")
        if phase["moved_flows"]:
            out.print(
                f"  {phase['moved_flows']:,} flows moved, "
                f"{phase['reordered_packets']:,} packets reordered"
            )
    out.print()


def print_closing(result: Result, wall_s: float, stderr: bool) -> None:
    summary = result.summary
    packets = f"{summary['packets']:,} packets and " if summary["packets"] else ""
    lines = [f"{packets}{summary['samples']:,} samples in {show_duration(wall_s)}."]
    if not summary["complete"]:
        lines.append("Interrupted: the results cover only these samples.")
    if summary.get("max_lag_s", 0) > NOTICEABLE_LAG_S:
        lines.append(f"The run lagged up to {show_duration(summary['max_lag_s'])}; lower --speed.")
    lines += [f"Note: {note}." for note in beyond_the_optimum(result.phases)]
    if result.scenario.expect and summary["complete"] and not result.misses:
        lines.append("Every expectation was met.")
    if result.folder is not None:
        lines.append(f"Results: {result.folder}\nReport:  {result.folder / REPORT}")
    print(*lines, sep="\n", file=sys.stderr if stderr else sys.stdout, flush=True)
    for miss in result.misses:
        print(f"missed: {miss}", file=sys.stderr)
