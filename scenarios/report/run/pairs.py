"""The pairs of a network that each attack hit hardest."""

from collections.abc import Iterator

from defender.config.units import counted, show_duration, show_rate
from scenarios.report.page import Table, percent
from scenarios.results.pairs import hardest_hit, wanted_bps
from scenarios.results.result import Result
from scenarios.results.words import or_dash

MAX_PAIRS = 10


def pair_tables(result: Result) -> Iterator[Table]:
    for phase in result.phases:
        pairs = phase["settled"].get("pairs", ())
        if hit := hardest_hit(pairs):
            rows = [
                [
                    pair["source"],
                    pair["target"],
                    or_dash(pair["demand_bps"], show_rate),
                    show_rate(pair["goodput_bps"]),
                    percent(1 - pair["goodput_bps"] / wanted_bps(pair)),
                    or_dash(pair["delay_s"], show_duration),
                ]
                for pair in hit[:MAX_PAIRS]
            ]
            yield Table(
                f"From {show_duration(phase['start_s'])} ({phase['attack']})",
                ["source", "target", "demand", "goodput", "short by", "delay"],
                rows,
                words=2,
                note=f"{len(hit):,} of {counted(len(pairs), 'pair')} fell short in the phase's "
                "last quarter. summary.json lists every pair.",
            )
