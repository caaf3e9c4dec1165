"""What an attack costs."""

from collections.abc import Callable, Iterator, Mapping
from statistics import fmean
from typing import Any, NamedTuple

from defender.config.units import show_rate
from scenarios.tables.table import Table


class _Cost(NamedTuple):
    """The keys under which comparison.json holds a cost, and how to write one."""

    heading: str
    mean: str
    each: str
    most: str
    show: Callable[[float], str]

    def by_seed(self, entry: Mapping[str, Any]) -> dict[int, float]:
        both = zip(entry["seeds"], entry[self.each], strict=True)
        return {seed: cost for seed, cost in both if cost is not None}

    def rank(self, entry: Mapping[str, Any]) -> tuple[int, float]:
        return entry[self.each].count(None), sum(self.by_seed(entry).values())

    def words(self, entry: Mapping[str, Any], most: float) -> str:
        mean, low, high = (entry[self.mean][key] for key in ("mean", "low", "high"))
        if mean is None:
            found = self.by_seed(entry).values()
            if not found:
                return f"over {self.show(most)}"
            seeds = f"{len(found)} of {len(entry[self.each])} seeds"
            return f"{self.show(fmean(found))} on {seeds}, else over {self.show(most)}"
        if not mean:
            return "none: it is lost with no attack"
        return self.show(mean) + (f" ± {self.show(high - mean)}" if low not in (None, mean) else "")

    def table(self, found: Mapping[str, Any], baseline: str, title: str, note: str) -> Table:
        """A ratio covers the seeds on which both costs were found."""
        entries = sorted(found["defenders"], key=self.rank, reverse=True)
        theirs = next((self.by_seed(entry) for entry in entries if entry["name"] == baseline), {})
        rows = []
        for entry in entries:
            ours = self.by_seed(entry)
            own, other = (
                sum(side[seed] for seed in ours if seed in theirs) for side in (ours, theirs)
            )
            times = f"{own / other:.2f}" if own and other else "-"
            rows.append([entry["name"], self.words(entry, found[self.most]), times])
        if any(None in entry[self.each] for entry in entries):
            note += (
                " No budget is enough if the attack's target holds too little of the traffic, "
                "or if keys such as overload, links and node_rate keep it from spending more."
            )
        return Table(title, ["defender", self.heading, f"times {baseline}'s"], rows, note=note)


_BUDGET = _Cost("budget", "budget_bps", "each_bps", "most_bps", show_rate)
_BOTS = _Cost("bots", "bots", "each", "most", "{:,.0f}".format)


def _links(ranked: list[dict[str, Any]]) -> Table:
    rows = [
        [
            link["link"],
            *(show_rate(link[key]) for key in ("capacity_bps", "flood_bps", "destroyed_bps")),
            f"{link['flood_bps'] / link['destroyed_bps']:.1f}",
            f"{link['no_detour_bps'] / link['traffic_bps']:.0%}",
        ]
        for link in ranked
    ]
    return Table(
        "The links that are cheapest to attack",
        ["link", "capacity", "a flood of", "destroys", "cost", "no detour"],
        rows,
        note="Each is flooded alone under the ordinary routing, and its cost is the flood for each "
        "bit destroyed. No defender can move the share of its traffic that has no detour.",
    )


def cost_tables(summary: Mapping[str, Any]) -> Iterator[Table]:
    if (found := summary.get("attack_budget")) and found["defenders"]:
        title = f"The attack budget needed to destroy {found['destroyed']:.0%} of the traffic"
        note = "It is the budget of the scenario's largest attack, judged over its whole phase."
        yield _BUDGET.table(found, summary["baseline"], title, note)
    if (found := summary.get("bots_needed")) and found["defenders"]:
        whose = "the victims' traffic" if summary["victims"] else "the traffic"
        title = f"The bots needed to keep destroying {found['destroyed']:.0%} of {whose}"
        note = "They are all that the attacker owns, judged over the last quarter of its phase."
        yield _BOTS.table(found, summary["baseline"], title, note)
    if summary.get("cheapest_links"):
        yield _links(summary["cheapest_links"])
