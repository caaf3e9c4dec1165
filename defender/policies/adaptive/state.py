"""Everything that the learner knows, as records that its kernels change in place."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from defender.interface import Network, Routes, Vector
from defender.policies.adaptive import tuning
from defender.routing.costs import Yielding, loss_law

# The candidates for the next flood. First come the answers to past splits, each with its way of
# averaging and its lag. They and the next two are the causes; the rest only sharpen the forecast.
_LAGS = (range(tuning.LAGS), *tuning.AVERAGED_LAGS)
AVERAGE, LAG = np.array([(kind, lag) for kind, lags in enumerate(_LAGS) for lag in lags]).T.copy()
ANSWERS = ANYWHERE = len(LAG)
LAST = ANYWHERE + 1
CAUSES = LAST + 1
TREND, RECALLED, RECENT, USUAL, CANDIDATES = (LAST + tuning.PAST_FLOODS + n for n in range(5))

# The columns of a route's shares.
HOME, PLAYED, ASKED, STEP, LURE, DRAFT, BEST = range(7)
PRICE_TERMS = 5


def _record(floats: str, whole: str = "", flags: str = "", **arrays: Any) -> np.dtype[np.void]:
    kinds = (("f8", floats), ("i8", whole), ("?", flags))
    fields = [(name, kind) for kind, names in kinds for name in names.split()]
    return np.dtype([*((name, "f8", shape) for name, shape in arrays.items()), *fields], align=True)


LINK = _record(
    "capacity floor "  # bit/s; the share that a flood cannot take
    "sent carried flood hit was_hit lost hurt excess skew "  # the last sample
    "home load planned passed "  # our load: at home, in hand, as asked; the share that passes
    "log_weight variance width run long_run size usual restless "  # its weight and its flood
    "score chance aimed wavering "  # how it would rank the link, and its chance of flooding it
    "mean spread room shift "  # the forecast, and which way a move shifts its load
    "tilt wanted stake expected piled lean",  # the search for decoys, and for a pile of floods
    whole="outcomes",
    flags="shared up moved decoy unproved",
    floods=tuning.HISTORY,
    recent=tuning.HISTORY,
    seen=(len(tuning.AVERAGING), tuning.HISTORY),
    answers=(len(tuning.AVERAGING), tuning.HISTORY),
    outcome=CANDIDATES - ANSWERS,
    odds=CANDIDATES - ANSWERS,
)
ROUTE = _record("demand detour", whole="first stop", flags="open", share=BEST + 1)
PAIR = _record("demand capacity", whole="first stop")
AGENT = _record(
    "max_move packet capacity demand goodput flood waste "  # in bit/s, but for the first
    "votes moved churn exposure "  # whether senders back off, and how much they are disturbed
    "budget size noise anywhere follows flipping abrupt gap_square gap_lost "  # the attacker
    "error blind_error lately normally surprise spread scatter skill shock "  # the forecasts
    "boldness_price disturbance move_price exposure_price bold_square bold_lost predicted "
    "unit record promise shortfall "  # what moving freely has delivered, and what decoys would
    "before flood_before harm pile hope stake lead "  # a trial
    "credit peak most mark old_mark away "  # the guard
    "home_loss home_flood home_peak home_bias home_weight",
    whole="tick next late lag alike samples "  # the last sample sensed, and the next one steered
    "readings calm pause steady still stayed dwell at_home "  # for how many samples
    "kinds changes plays holds trials untried unprobed rounds probed",
    flags="parallel blind backs_off attacked onset flipped "
    "trying gathering luring holding probing settled retreat disappointed",
    shares=CANDIDATES,
    causes=CAUSES,
    prior=CANDIDATES,
    gramian=(CANDIDATES, CANDIDATES),
    candidates=CANDIDATES,
    slope=CANDIDATES,
    price_shares=PRICE_TERMS,
    price_prior=PRICE_TERMS,
    price_gramian=(PRICE_TERMS, PRICE_TERMS),
)


class State(NamedTuple):
    agent: NDArray[np.void]
    links: NDArray[np.void]
    pairs: NDArray[np.void]
    routes: NDArray[np.void]
    hops: NDArray[Any]  # the links of all routes, in as few bytes as will hold them
    scratch: Vector  # a number for each link, which a walk over all hops finds in the cache

    @classmethod
    def of(cls, network: Network) -> "State":
        table = network.routes or Routes.parallel(network.capacity_bps)
        agent, links = np.zeros(1, AGENT), np.zeros(len(network.names), LINK)
        pairs, routes = np.zeros(len(table.first_route) - 1, PAIR), np.zeros(len(table.home), ROUTE)
        agent["max_move"], agent["parallel"] = network.max_move, network.routes is None
        agent["prior"][0, [ANYWHERE, LAST]] = 1 - tuning.PERSISTENCE, tuning.PERSISTENCE
        agent["shares"], agent["causes"] = agent["prior"], agent["prior"][:, :CAUSES]
        agent["price_shares"][0, 0] = agent["price_prior"][0, 0] = agent["scatter"] = 1
        agent["credit"] = tuning.FIRST_CREDIT
        laws = [loss_law(queue, 1.0) for queue in network.queues]
        links["capacity"] = network.capacity_bps
        links["floor"] = [law.floor if isinstance(law, Yielding) else 0 for law in laws]
        links["shared"] = [not isinstance(law, Yielding) for law in laws]
        links["variance"] = tuning.DEVIATIONS[1] ** 2
        pairs["first"], pairs["stop"] = table.first_route[:-1], table.first_route[1:]
        routes["first"], routes["stop"] = table.first_hop[:-1], table.first_hop[1:]
        routes["detour"] = tuning.DETOUR * (table.home == 0)
        routes["share"] = table.home[:, None]
        hops = table.links.astype(np.uint16 if len(links) < 2**16 else np.uint32)
        return cls(agent, links, pairs, routes, hops, np.zeros(len(links)))
