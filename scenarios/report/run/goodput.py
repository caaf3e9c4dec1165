"""What got through in a run, beside the same run with no defence."""

import numpy as np

from defender.config.units import show_rate
from defender.interface import Vector
from scenarios.report.arrivals import arrival_chart, pair_chart, pair_line, shares
from scenarios.report.charts.shapes import AMBER, BLUE, GREEN, GREY, Chart, Line
from scenarios.report.links import Clock
from scenarios.report.map.frames import NetworkMap, Side, network_map
from scenarios.report.page import OPTIMUM, UNDEFENDED, percent
from scenarios.report.run.timeline import Timeline, timeline_of
from scenarios.results.distribution import ordered, pair_shares
from scenarios.results.result import Result
from scenarios.results.statistics import EVERYONE, VICTIMS
from scenarios.tables.table import Table

_FEW_SAMPLES = 2


class Goodput:
    """The run must have a sample."""

    def __init__(self, result: Result) -> None:
        self._result, self._name = result, result.summary["defender"]
        self.timeline = timeline_of(result.samples)
        self.clock = Clock(self.timeline.edges_s, [phase["start_s"] for phase in result.phases])
        self._rival = None if result.undefended is result else result.undefended
        self._theirs = None if self._rival is None else timeline_of(self._rival.samples).means

    def charts(self) -> dict[str, Chart]:
        """Return the charts that have something to show, by the names that `figure` takes."""
        charts = {"delivered": self._delivered(), "goodput": self._rates(), "pairs": self._pairs()}
        charts["demoted"] = self._demoted()
        return {name: chart for name, chart in charts.items() if chart and chart.lines}

    def _delivered(self) -> Chart:
        means, clock, note, band = self.timeline.means, self.clock, "", None
        victims = bool((means[VICTIMS.demand] > 0).any())
        demand, goodput = VICTIMS if victims else EVERYONE
        ours = shares(means[goodput], means[demand])
        if (samples := self.timeline.stops[0]) > _FEW_SAMPLES:
            band = self.timeline.lowest[goodput], ours
            note = f"A step is the mean of {samples:,} samples, and the shade reaches its lowest."
        lines = [Line(self._name, clock.edges_s, ours, BLUE, band=band)]
        if self._theirs is not None:
            theirs = shares(self._theirs[goodput], self._theirs[demand])
            lines.append(clock.line(UNDEFENDED, theirs, AMBER, "dashed"))
        return arrival_chart(clock, lines, victims, note)

    def _optimum_bps(self) -> Vector:
        """A phase's optimum holds only while every link is up and the demand is the settled one."""
        means = self.timeline.means
        optimum_bps, demand_bps = (
            self.clock.by_phase([phase["settled"][key] for phase in self._result.phases])
            for key in ("optimum_bps", "demand_bps")
        )
        holds = np.isclose(means["demand_bps"], demand_bps, equal_nan=True)
        return np.where(holds & np.isclose(means["up"], 1).all(axis=1), optimum_bps, np.nan)

    def _rates(self) -> Chart:
        means, clock = self.timeline.means, self.clock
        lines = [clock.line(self._name, means["goodput_bps"], BLUE, "area")]
        if self._theirs is not None:
            lines.append(clock.line(UNDEFENDED, self._theirs["goodput_bps"], AMBER, "dashed"))
        lines.append(clock.line(OPTIMUM, self._optimum_bps(), GREEN, "dashed"))
        lines.append(clock.line("demand", means["demand_bps"], GREY, "dotted"))
        chart = clock.chart("Goodput", "rate", lines)
        return chart if self._result.scenario.network is None else chart.close_up("rate")

    def _demoted(self) -> Chart | None:
        means, clock = self.timeline.means, self.clock
        if not ((means["users_demoted"] > 0) | (means["bots_demoted"] > 0)).any():
            return None
        lost = means["users_demoted"] - shares(means["demoted_goodput_bps"], means["demand_bps"])
        lines = [
            clock.line("bots", means["bots_demoted"], AMBER),
            clock.line("users", means["users_demoted"], BLUE),
            clock.line("users, demoted and lost", lost.clip(min=0), GREY, "area"),
        ]
        note = "Each is a share of its class's traffic. A demoted user loses only on a full link."
        return clock.chart("Traffic below the top priority", "share", lines, note=note)

    def _pairs(self) -> Chart | None:
        if "pairs" not in self._result.phases[0]:
            return None
        lines = [pair_line(self._name, BLUE, ordered(pair_shares(self._result)))]
        if self._rival is not None:
            lines.append(pair_line(UNDEFENDED, AMBER, ordered(pair_shares(self._rival))))
        return pair_chart(self._result.scenario, lines)

    def maps(self) -> list[NetworkMap]:
        if self._result.scenario.network is None:
            return []
        sides = [Side(self._name, self.timeline.means)]
        if self._theirs is not None:
            sides.insert(0, Side(UNDEFENDED, self._theirs))
        return [network_map(self._result.scenario, self.clock.edges_s, sides, "")]


def link_table(result: Result, timeline: Timeline) -> Table:
    links, weights = result.scenario.links, np.diff(timeline.edges_s) / timeline.edges_s[-1]
    columns = ("sent_bps", "delivered_bps", "attack_sent_bps")
    rates = np.array([weights @ timeline.means[name] for name in columns]).T.round()
    peaks = np.max([phase["link_peak_utilisation"] for phase in result.phases], axis=0)
    rows = [
        [link.name, link.queue, *map(show_rate, (link.capacity_bps, *means)), percent(peak)]
        for link, means, peak in zip(links, rates, peaks, strict=True)
    ]
    header = ["link", "queue", "capacity", "mean sent", "mean delivered", "mean flood", "peak load"]
    return Table("Every link, over the run", header, rows, words=2, folded=True, limit=len(rows))
