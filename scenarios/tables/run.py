"""The tables of one run."""

from collections.abc import Iterator

from defender.config.units import counted, show_duration, show_rate
from scenarios.batch.estimates import estimates
from scenarios.results.pairs import hardest_hit, wanted_bps
from scenarios.results.result import Result
from scenarios.results.words import or_dash, show_share
from scenarios.tables.flows import size_tables
from scenarios.tables.measures import measure_tables
from scenarios.tables.table import Table

MAX_PAIRS = 10


def run_tables(result: Result) -> list[Table]:
    rows = [
        (
            {"from": show_duration(row["start_s"]), "attack": row["attack"]},
            row | estimates([row]) | {"runs": 1},
        )
        for row in result.rows
    ]
    by_size = size_tables(result.phases, isinstance(result.scenario.traffic.flow_size, tuple))
    return measure_tables(rows, result.summary["victims"]) + by_size


def pair_tables(result: Result) -> Iterator[Table]:
    """Yield the pairs that each phase hit hardest. Version 1 kept only a phase's last quarter."""
    for phase in result.phases:
        pairs = phase.get("pairs") or phase["settled"].get("pairs", ())
        when = "over the phase" if "pairs" in phase else "in the phase's last quarter"
        if hit := hardest_hit(pairs):
            rows = [
                {
                    "source": pair["source"],
                    "target": pair["target"],
                    "demand": or_dash(pair["demand_bps"], show_rate),
                    "goodput": show_rate(pair["goodput_bps"]),
                    "delivered": show_share(pair["goodput_bps"] / wanted_bps(pair)),
                    "delay": or_dash(pair["delay_s"], show_duration),
                }
                for pair in hit[:MAX_PAIRS]
            ]
            note = f"{len(hit):,} of {counted(len(pairs), 'pair')} fell short {when}."
            title = f"From {show_duration(phase['start_s'])} ({phase['attack']})"
            yield Table.of(title, rows, words=2, note=note)
