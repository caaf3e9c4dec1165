"""A run's map, with the ordinary routing beside its defender."""

from collections.abc import Sequence
from contextlib import suppress

from scenarios.report.map.frames import COLUMNS, NetworkMap, Side, network_map
from scenarios.report.run.baselines import (
    Baseline,
    NoEstimateError,
    hold,
    played_by_script,
    why_packets_differ,
)
from scenarios.report.run.timeline import Timeline
from scenarios.results.result import Result

_TITLE = "ecmp, the equal split (estimate)"


def run_map(result: Result, timeline: Timeline, baselines: Sequence[Baseline]) -> list[NetworkMap]:
    """Where the fluid law misjudges goodput, it still shows which links the flood fills."""
    scenario, means, edges_s = result.scenario, timeline.means, timeline.edges_s
    if scenario.routing is None:
        return []
    own = result.summary["defender"]
    sides = [Side(own, {name: means[name] for name in COLUMNS}, means["goodput_bps"])]
    note = ""
    if baselines:
        rival = baselines[0]
        sides.insert(0, Side(_TITLE, rival.link_means(edges_s), rival.goodput_bps(edges_s)))
        note = "The fluid law gives the equal split's side."
    elif own != "ecmp":
        note = "A comparison sets the equal split beside it."
        reason = scenario.engine == "packet" and why_packets_differ(scenario)
        if reason and not played_by_script(result):
            with suppress(NoEstimateError):
                rival = hold(result, timeline, "ecmp", "", scenario.routing.home)
                sides.insert(0, Side(_TITLE, rival.link_means(edges_s), None))
                note = (
                    "The equal split's side shows where the flood falls. Its loss is not to be "
                    f"trusted, since the fluid law misjudges {reason}."
                )
    return [network_map(scenario, edges_s, sides, note)]
