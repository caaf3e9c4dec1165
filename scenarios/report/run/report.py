"""Putting a run's page and picture together."""

from pathlib import Path

from defender.config.units import counted, show_duration, show_rate
from scenarios.report.charts.picture import write_picture
from scenarios.report.charts.shapes import Chart, Heatmap
from scenarios.report.links import Clock, LinkCharts
from scenarios.report.page import (
    Page,
    Section,
    Verdict,
    percent,
    repeat_section,
    write_page,
)
from scenarios.report.run.baselines import (
    Baseline,
    NoEstimateError,
    estimate_baselines,
    played_by_script,
)
from scenarios.report.run.beliefs import learned
from scenarios.report.run.goodput import goodput_chart, link_table, phase_table
from scenarios.report.run.pairs import pair_tables
from scenarios.report.run.sides import run_map
from scenarios.report.run.timeline import Timeline, timeline_of
from scenarios.report.run.verdict import judge
from scenarios.results.folder import PICTURE, SCENARIO
from scenarios.results.result import Result
from scenarios.results.words import or_dash, size_words


def _baselines(result: Result, timeline: Timeline) -> tuple[list[Baseline], str]:
    """Return the estimates, and the note that goes with them or with their absence."""
    measure = f"For measured baselines, run: floodway compare {SCENARIO}"
    try:
        baselines = estimate_baselines(result, timeline)
    except NoEstimateError as reason:
        left_out = f"Fixed splits are left out, because {reason}."
        return [], left_out if played_by_script(result) else f"{left_out} {measure}"
    if not baselines:
        return [], ""
    names = " and ".join(f"{rival.kind} ({rival.words})" for rival in baselines)
    return baselines, f"The fluid law gives the estimate for {names}, with no packets. {measure}"


def _tiles(result: Result) -> dict[str, str]:
    last = result.phases[-1]
    settled = last["settled"]
    tiles = {
        "Mean goodput": show_rate(result.summary["goodput_bps"]),
        "Settled goodput": show_rate(settled["goodput_bps"]),
        "Of the optimum": or_dash(settled["optimum_share"], percent),
        "Settled peak load": percent(settled["max_utilisation"]) if "pairs" in settled else "-",
        "Recovery": show_duration(last["recovery_s"]),
        "Settled delay": or_dash(settled["delay_s"], show_duration),
    }
    return {name: text for name, text in tiles.items() if text != "-"}


def _facts(result: Result) -> list[str]:
    summary = result.summary
    facts = [
        f"{summary['defender']} defender",
        *size_words(result.scenario),
        show_duration(result.scenario.duration_s),
        f"{summary['engine']} engine",
        f"seed {summary['seed']}",
    ]
    return facts + [counted(summary["packets"], "packet")] * bool(summary["packets"])


def _problems(result: Result) -> list[str]:
    problems = [f"Missed: {miss}" for miss in result.misses]
    if not result.summary["complete"]:
        taken = f"{len(result.samples):,} of {counted(result.scenario.sample_count, 'sample')}"
        problems.append(f"The run ended early, after {taken}.")
    return problems + [f"Warning: {warning}" for warning in result.summary["warnings"]]


def _repeat(result: Result, folder: Path) -> Section:
    if played_by_script(result) or result.summary["defender"] != result.scenario.defender.kind:
        return repeat_section(folder, None)
    return repeat_section(folder, f"floodway run {SCENARIO}")


def _body(result: Result) -> tuple[Verdict, list[Section], list[Chart | Heatmap]]:
    """Return the verdict, the sections, and the charts that the picture shows."""
    if not len(result.samples):
        return Verdict("The run ended before its first sample.", tone="bad"), [], []
    timeline = timeline_of(result.samples)
    means, clock = timeline.means, Clock(timeline.edges_s, [p["start_s"] for p in result.phases])
    load_bps = None if result.scenario.network is None else means["sent_bps"]
    links = LinkCharts(result.scenario.links, clock, means["attack_sent_bps"], load_bps)
    baselines, note = _baselines(result, timeline)
    goodput = goodput_chart(result, timeline, clock, baselines, note)
    traffic = links.traffic(means["delivered_bps"], means["sent_bps"], means["up"])
    split = links.split(means["split"])
    shown = [split] if result.scenario.network is None else traffic[:1]
    body = [
        Section("The network", run_map(result, timeline, baselines)),
        Section("What got through", [goodput, phase_table(result, baselines)]),
        Section("The pairs hit hardest", [*pair_tables(result)]),
        Section("Traffic on each link", [*traffic, link_table(result, timeline)]),
        Section("The split", [split] * (len(result.scenario.links) > 1)),
        Section("What the agent learned", learned(result, timeline, clock, links)),
    ]
    return judge(result, timeline, baselines), body, [goodput, *shown]


def write_run_report(result: Result, folder: Path) -> None:
    """Write run.png and report.html into a run's folder."""
    verdict, body, pictured = _body(result)
    page = Page(
        kind="run",
        name=result.summary["scenario"],
        facts=_facts(result),
        verdict=verdict,
        problems=_problems(result),
        tiles=_tiles(result) if body else {},
        sections=[*body, _repeat(result, folder)],
    )
    write_page(page, folder)
    write_picture(folder / PICTURE, page.name, verdict.headline, pictured)
