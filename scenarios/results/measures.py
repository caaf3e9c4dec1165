"""A phase of a run as one flat row of measures, which every table and frame is made from."""

from collections.abc import Mapping, Sequence
from typing import Any

from scenarios.results.flows import FLOW_FIGURES
from scenarios.results.users import USER_FIGURES

Row = dict[str, Any]
Phase = Mapping[str, Any]
"""One of a summary's `phases`."""

LEAST_LOSS = 0.001
"""Of the demand. Where an undefended network loses less, there is nothing to win back."""
NOTHING_WON = 0.02

_OF_SETTLED = {
    "settled_goodput_bps": "goodput_bps",
    "median_goodput_bps": "median_goodput_bps",
    "optimum_bps": "optimum_bps",
    "optimum_share": "optimum_share",
    "loss": "loss",
    "delay_s": "delay_s",
    "max_utilisation": "max_utilisation",
}
_OF_WHOLE = (
    "goodput_bps",
    "p99_delay_s",
    "recovery_s",
    "traffic_moved",
    "demand_bps",
    "victim_demand_bps",
    "victim_goodput_bps",
    "lost_s",
    "victim_lost_s",
    "worst_share",
    "peak_utilisation",
)
_SHARES = ("delivered_share", "victim_share", "undefended_share", "won_back")
MEASURES = (*_OF_WHOLE, *_OF_SETTLED, *_SHARES, *USER_FIGURES, *FLOW_FIGURES)
WHEN = ("attack", "start_s", "end_s")


def _ratio(part: float | None, whole: float | None) -> float | None:
    return part / whole if whole and part is not None else None


def leading_share(row: Mapping[str, Any]) -> float | None:
    """Return the share of the victims' traffic that arrived or, with no victims, of all traffic."""
    return row["delivered_share"] if row["victim_share"] is None else row["victim_share"]


def won_back(share: float | None, undefended_share: float | None) -> float | None:
    """Return (share - undefended) / (1 - undefended): 1 for all of the loss, 0 for none of it."""
    if share is None or undefended_share is None or undefended_share > 1 - LEAST_LOSS:
        return None
    return (share - undefended_share) / (1 - undefended_share)


def beside(row: Row, undefended_share: float | None) -> Row:
    """Hold a row against the share that arrives with no defence.

    Goodput can rise by itself, as when a flood pauses. That is no recovery unless something is won.
    """
    won = None if row["attack"] == "none" else won_back(leading_share(row), undefended_share)
    never = won is not None and won < NOTHING_WON
    recovery_s = None if never else row["recovery_s"]
    return row | {"undefended_share": undefended_share, "won_back": won, "recovery_s": recovery_s}


def measures(phase: Phase, undefended: Phase | None = None) -> Row:
    """Return WHEN and the MEASURES of a phase, given the same phase with no defence if known."""
    row = {name: phase[name] for name in (*WHEN, *_OF_WHOLE, *USER_FIGURES, *FLOW_FIGURES)}
    row |= {name: phase["settled"].get(key) for name, key in _OF_SETTLED.items()}
    row["delivered_share"] = _ratio(row["goodput_bps"], row["demand_bps"])
    row["victim_share"] = _ratio(row["victim_goodput_bps"], row["victim_demand_bps"])
    if undefended is None:
        return beside(row, None)
    key = "delivered_share" if row["victim_share"] is None else "victim_share"
    return beside(row, measures(undefended)[key])


def rows_of(summary: Mapping[str, Any], undefended: Mapping[str, Any] | None) -> list[Row]:
    """Return a row for each phase of a run."""
    others = undefended["phases"] if undefended else [None] * len(summary["phases"])
    return [
        {"phase": index} | measures(phase, other)
        for index, (phase, other) in enumerate(zip(summary["phases"], others, strict=True))
    ]


def attacked(rows: Sequence[Any]) -> list[Any]:
    """Return the phases that have an attack or, if none has, all of them."""
    return [row for row in rows if row["attack"] != "none"] or list(rows)


def under_attack(rows: Sequence[Row]) -> Row:
    """Return the shares of one run over all its attacks, so that no calm dilutes them."""
    rows = [row for row in attacked(rows) if row["demand_bps"] != 0]

    def pooled(key: str, demand: str) -> float | None:
        known = [row for row in rows if row[key] is not None and row[demand]]
        bits = [row[demand] * (row["end_s"] - row["start_s"]) for row in known]
        return _ratio(sum(b * row[key] for b, row in zip(bits, known, strict=True)), sum(bits))

    shares = {
        "delivered_share": pooled("delivered_share", "demand_bps"),
        "victim_share": pooled("victim_share", "victim_demand_bps"),
    }
    demand = "demand_bps" if shares["victim_share"] is None else "victim_demand_bps"
    shares["undefended_share"] = pooled("undefended_share", demand)
    calm = all(row["attack"] == "none" for row in rows)
    won = None if calm else won_back(leading_share(shares), shares["undefended_share"])
    return shares | {"won_back": won}
