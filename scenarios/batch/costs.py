"""What an attack costs, in the words that the terminal and the report share."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from defender.config.units import show_rate


class CostTable(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]
    note: str


def _budget_words(entry: Mapping[str, Any], most_bps: float) -> str:
    mean, low, high = (entry["budget_bps"][key] for key in ("mean", "low", "high"))
    if mean is None:
        beyond, seeds = entry["each_bps"].count(None), len(entry["each_bps"])
        return f"over {show_rate(most_bps)}" + f" on {beyond} of {seeds} seeds" * (beyond < seeds)
    if not mean:
        return "none: it is lost with no attack"
    return show_rate(mean) + (f" ± {show_rate(high - mean)}" if low not in (None, mean) else "")


def _budgets(found: Mapping[str, Any], baseline: str) -> CostTable:
    means = {entry["name"]: entry["budget_bps"]["mean"] for entry in found["defenders"]}
    rows = []
    for entry in sorted(found["defenders"], key=lambda e: _rank(means[e["name"]])):
        ours, theirs = means[entry["name"]], means.get(baseline)
        times = f"{ours / theirs:.2f}" if ours and theirs else "-"
        rows.append([entry["name"], _budget_words(entry, found["most_bps"]), times])
    return CostTable(
        f"The attack budget needed to destroy {found['destroyed']:.0%} of the traffic",
        ["defender", "budget", f"times {baseline}'s"],
        rows,
        "It is the budget of the scenario's largest attack, judged over that attack's whole phase. "
        "Its other keys stay as they are, and can keep it from spending more.",
    )


def _rank(mean_bps: float | None) -> float:
    return -float("inf") if mean_bps is None else -mean_bps


def _links(ranked: list[dict[str, Any]]) -> CostTable:
    rows = [
        [
            link["link"],
            *(show_rate(link[key]) for key in ("capacity_bps", "flood_bps", "destroyed_bps")),
            f"{link['flood_bps'] / link['destroyed_bps']:.1f}",
            f"{link['no_detour_bps'] / link['traffic_bps']:.0%}",
        ]
        for link in ranked
    ]
    return CostTable(
        "The links that are cheapest to attack",
        ["link", "capacity", "a flood of", "destroys", "cost", "no detour"],
        rows,
        "Each is flooded alone under the ordinary routing, and its cost is the flood for each bit "
        "destroyed. No defender can move the share of its traffic that has no detour.",
    )


def cost_tables(summary: Mapping[str, Any]) -> Iterator[CostTable]:
    if (found := summary.get("attack_budget")) and found["defenders"]:
        yield _budgets(found, summary["baseline"])
    if summary.get("cheapest_links"):
        yield _links(summary["cheapest_links"])
