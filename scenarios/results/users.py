"""What became of users and bots: who was demoted or limited, and what that cost the users."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from emulator.engine import RouteCounter
from emulator.users.population import BOTS, USERS, Sessions
from scenarios.results.samples import Samples

USER_FIGURES = (
    "users_demoted",
    "bots_demoted",
    "demoted_loss",
    "demoted_lost_bps",
    "limited_bps",
    "bots_owned",
    "bots_busy",
)
"""Those of a phase in the summary."""


class UserTotals(NamedTuple):
    """A sample's USER_COLUMNS. Shares are of what was offered, before any limit."""

    users_demoted: float
    bots_demoted: float
    demoted_goodput_bps: float
    limited_bps: float
    bot_bps: float
    bots_owned: float
    bots_busy: float


def _share(part: float, whole: float) -> float:
    return part / whole if whole else math.nan


def user_totals(sessions: Sessions, by_route: NDArray[np.float64], interval_s: float) -> UserTotals:
    offered_bps = sessions.offered_bps.sum(axis=1)
    users_bps, bots_bps = offered_bps[USERS], offered_bps[BOTS]
    limited_bps = (sessions.offered_bps[USERS] - sessions.admitted_bps[USERS]).sum()
    return UserTotals(
        users_demoted=_share(users_bps[1:].sum(), users_bps.sum()),
        bots_demoted=_share(bots_bps[1:].sum(), bots_bps.sum()),
        demoted_goodput_bps=8 * by_route[RouteCounter.DEMOTED_DELIVERED_BYTES].sum() / interval_s,
        limited_bps=limited_bps,
        bot_bps=bots_bps.sum(),
        bots_owned=sessions.bots_owned,
        bots_busy=sessions.bots_busy,
    )


def user_figures(samples: Samples, first: int, stop: int) -> dict[str, Any]:
    """Return the USER_FIGURES over these samples of a run with users."""
    seconds = samples.column("interval_s", first, stop)

    def mean(*factors: str) -> float:
        columns = [samples.column(name, first, stop) for name in factors]
        return float(np.nansum(seconds * np.prod(columns, axis=0)) / seconds.sum())

    demoted_bps = mean("users_demoted", "demand_bps")
    lost_bps = max(demoted_bps - mean("demoted_goodput_bps"), 0.0)
    return {
        "users_demoted": _share(demoted_bps, mean("demand_bps")),
        "bots_demoted": _share(mean("bots_demoted", "bot_bps"), mean("bot_bps")),
        "demoted_loss": _share(lost_bps, demoted_bps),
        "demoted_lost_bps": lost_bps,
        "limited_bps": mean("limited_bps"),
        "bots_owned": round(samples.column("bots_owned", first, stop).max()),
        "bots_busy": mean("bots_busy"),
    }
