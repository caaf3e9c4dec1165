"""Putting a run's page and picture together."""

from pathlib import Path

from defender.config.units import counted, show_duration
from scenarios.report.charts.figures import write_picture
from scenarios.report.charts.shapes import Chart, Heatmap
from scenarios.report.links import LinkCharts
from scenarios.report.page import Block, Page, Section, Verdict, repeat_section, write_page
from scenarios.report.run.beliefs import learned
from scenarios.report.run.goodput import Goodput, link_table
from scenarios.report.run.verdict import judge, tiles
from scenarios.results.folder import PICTURE, SCENARIO
from scenarios.results.result import Result
from scenarios.results.words import size_words
from scenarios.tables.flows import apart_from_flows
from scenarios.tables.run import pair_tables, run_tables
from scenarios.waiting import waiting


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
    if result.scripted or result.summary["defender"] != result.scenario.defender.kind:
        return repeat_section(folder, None)
    return repeat_section(folder, f"floodway run {SCENARIO}")


def _body(result: Result) -> tuple[Verdict, list[Section], list[Chart | Heatmap]]:
    """Return the verdict, the sections, and the charts that the picture shows."""
    if not len(result.samples):
        return Verdict("The run ended before its first sample.", tone="bad"), [], []
    goodput = Goodput(result)
    timeline, clock, charts = goodput.timeline, goodput.clock, goodput.charts()
    means = timeline.means
    load_bps = None if result.scenario.network is None else means["sent_bps"]
    links = LinkCharts(result.scenario.links, clock, means["attack_sent_bps"], load_bps)
    traffic = links.traffic(means["delivered_bps"], means["sent_bps"], means["up"])
    split = links.split(means["split"])
    (arrived, rates, *of_users), of_flows = apart_from_flows(run_tables(result))
    first = next(iter(charts.values()))
    by_pair: list[Block] = [charts["pairs"]] if "pairs" in charts else []
    demoted: list[Block] = [charts["demoted"]] if "demoted" in charts else []
    by_rate: list[Block] = [] if first is charts["goodput"] else [charts["goodput"]]
    body = [
        Section("What got through", [first, arrived]),
        Section("Short flows", [*of_flows]),
        Section("Users and bots", [*demoted, *of_users]),
        Section("The network", goodput.maps()),
        Section("Pair by pair", [*by_pair, *pair_tables(result)]),
        Section("Rates", [*by_rate, rates]),
        Section("Traffic on each link", [*traffic, link_table(result, timeline)]),
        Section("The split", [split] * (len(result.scenario.links) > 1)),
        Section("What the agent learned", learned(result, timeline, clock, links)),
    ]
    return judge(result), body, [first, split if load_bps is None else traffic[0]]


def write_run_report(result: Result, folder: Path) -> None:
    """Write run.png and report.html into a run's folder."""
    _ = result.undefended  # which says for itself what it is waiting for
    with waiting("writing the report"):
        verdict, body, pictured = _body(result)
        page = Page(
            kind="run",
            name=result.summary["scenario"],
            facts=_facts(result),
            verdict=verdict,
            problems=_problems(result),
            tiles=tiles(result) if body else {},
            sections=[*body, _repeat(result, folder)],
        )
        write_page(page, folder)
        write_picture(folder / PICTURE, page.name, verdict.headline, pictured)
