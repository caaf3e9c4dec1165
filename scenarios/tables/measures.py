"""The tables of measures: what arrived, the rates and loads behind that, and who was demoted."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from defender.config.units import parse_rate, show_duration, show_rate
from scenarios.batch.estimates import Estimate
from scenarios.results.flows import FLOW_FIGURES
from scenarios.results.words import listed, or_dash, show_share
from scenarios.tables.flows import flow_table
from scenarios.tables.table import Table

Figures = Mapping[str, Any]
"""A phase's `attack`, `start_s` and number of `runs`, and an estimate of each measure."""
Labelled = Sequence[tuple[Mapping[str, str], Figures]]
"""For each row, the cells that say what it is about, and its figures."""

PLUS_MINUS = "\N{PLUS-MINUS SIGN}"
INTERVALS = f"{PLUS_MINUS} is the 95% confidence interval of the mean over seeds."
_LEAST_LOST_S = 5e-4


def rate_cell(estimate: Estimate) -> str:
    mean, high = estimate["mean"], estimate["high"]
    if mean is None:
        return "-"
    if high is None or not mean or high - mean <= 1e-9 * mean:
        return show_rate(mean)
    number, unit = show_rate(mean).split()
    half = float(f"{(high - mean) / parse_rate(f'1 {unit}'):.2g}")
    return f"{number} {PLUS_MINUS} {half:g} {unit}"


def share_cell(estimate: Estimate, show: Callable[[float], str] = show_share) -> str:
    mean, high = estimate["mean"], estimate["high"]
    if mean is None:
        return "-"
    if high is None or high - mean < 5e-4:
        return show(mean)
    return f"{show(mean).removesuffix('%')} {PLUS_MINUS} {high - mean:.1%}"


def has_victims(figures: Figures) -> bool:
    return figures["victim_share"]["mean"] is not None


def leading(figures: Figures) -> Estimate:
    """Return the share of the victims' traffic that arrives or, with no victims, of all traffic."""
    return figures["victim_share" if has_victims(figures) else "delivered_share"]


def _mean(figures: Figures, key: str, show: Callable[[float], str]) -> str:
    return or_dash(figures[key]["mean"], show)


def _recovery(figures: Figures) -> str:
    never, runs = figures["never_recovered"], figures["runs"]
    if never:
        return "never" if never == runs else f"never in {never} of {runs}"
    if figures["attack"] == "none" and not figures["start_s"]:
        return "-"  # there is nothing yet to recover from
    return _mean(figures, "recovery_s", show_duration)


def _of_the_optimum(share: float) -> str:
    """Packets can pass the optimum, which is that of a fluid and a steady split."""
    return "reached" if share > 1 - 1e-6 else show_share(share)


def _lost(lost_s: float) -> str:
    return show_duration(lost_s if lost_s >= _LEAST_LOST_S else 0)


def _arrived_cells(figures: Figures) -> dict[str, str]:
    victims = has_victims(figures)
    return {
        "delivered": share_cell(leading(figures)),
        "with no defence": _mean(figures, "undefended_share", show_share),
        "won back": share_cell(figures["won_back"]),
        "worst second": _mean(figures, "worst_share", show_share),
        "time lost": _mean(figures, "victim_lost_s" if victims else "lost_s", _lost),
        "recovery": _recovery(figures),
        "all traffic": _mean(figures, "delivered_share", show_share) if victims else "-",
        "victims' goodput": "-" if victims else rate_cell(figures["victim_goodput_bps"]),
    }


def _rate_cells(figures: Figures) -> dict[str, str]:
    return {
        "mean goodput": rate_cell(figures["goodput_bps"]),
        "settled goodput": rate_cell(figures["settled_goodput_bps"]),
        "of the optimum": _mean(figures, "optimum_share", _of_the_optimum),
        "peak load": _mean(figures, "peak_utilisation", "{:,.0%}".format),
        "settled delay": _mean(figures, "delay_s", show_duration),
        "traffic moved": _mean(figures, "traffic_moved", "{:,.2f}x".format),
    }


def _user_cells(figures: Figures) -> dict[str, str]:
    return {
        "bots owned": _mean(figures, "bots_owned", "{:,.0f}".format),
        "bots busy": _mean(figures, "bots_busy", "{:,.0f}".format),
        "bots demoted": _mean(figures, "bots_demoted", show_share),
        "users demoted": _mean(figures, "users_demoted", show_share),
        "of that, lost": _mean(figures, "demoted_loss", show_share),
        "users' loss to limits": or_dash(figures["limited_bps"]["mean"] or None, show_rate),
    }


def _whose_traffic(victims: Sequence[str]) -> str:
    return f"The victims: traffic to and from {listed(victims)}" if victims else "The victims"


def measure_tables(rows: Labelled, victims: Sequence[str] = ()) -> list[Table]:
    """`victims` names the attacked nodes, if they are the same in every row."""
    if not rows:
        return []
    attacked = [has_victims(figures) for _, figures in rows]
    title = _whose_traffic(victims) if any(attacked) else "The traffic that arrives"
    if any(attacked) and not all(attacked):
        title = "The victims' traffic, or all traffic where there are none"
    keys = {"words": len(rows[0][0]), "limit": len(rows)}
    arrived = [{**labels, **_arrived_cells(figures)} for labels, figures in rows]
    rates = [{**labels, **_rate_cells(figures)} for labels, figures in rows]
    rates_title = "Rates and loads; settled is the last quarter of a phase"
    tables = [Table.of(title, arrived, **keys), Table.of(rates_title, rates, **keys)]
    telling = "bots_owned", "users_demoted", "limited_bps"
    if any(figures[key]["mean"] for _, figures in rows for key in telling):
        users = [{**labels, **_user_cells(figures)} for labels, figures in rows]
        tables.append(Table.of("Users and bots; shares are of their traffic", users, **keys))
    if any(figures["started_flows"]["mean"] for _, figures in rows):
        means = [(labels, {key: own[key]["mean"] for key in FLOW_FIGURES}) for labels, own in rows]
        tables.append(flow_table(means))
    return tables
