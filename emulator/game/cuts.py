"""Which links of a network to cut with flows between given nodes, as an integer program.

A link is cut when the flows offer it the flood that it needs. The program maximises the traffic
that crosses a cut link, within the budget and each sender's rate. No link may be offered more than
its ceiling, since a flood that drowns a narrow link on its way never reaches the wide one behind.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint

from emulator.highs import milp
from emulator.links import Vector
from emulator.routes import Indices

# The problem is NP-hard. These bound the search by work and not by time, so that it repeats.
MAX_CANDIDATES = 16
MAX_BRANCHES = 200
GAP = 0.02
"""Where some links are left out anyway, the search stops this near the best of the others."""
_THRIFT = 1e-5  # of the traffic at stake; of two equal cuts this picks the smaller and cheaper
_TIERS = (0.5, 0.5, 1.0, 3.0)  # of a flow's even share; each costs more than the one before


@dataclass(frozen=True, eq=False)
class Means:
    """`reach[l, f]` is the share of flow f that crosses link l. `senders[f]` is where it starts.

    `sender_bps` is the most that a sender can send: one rate, or one for each. With `usual_bps`,
    the flows keep as near as they can to the proportions of that ordinary traffic.
    """

    reach: sparse.csr_array
    senders: Indices
    budget_bps: float
    sender_bps: float | Vector
    usual_bps: Vector | None = None


@dataclass(frozen=True, eq=False)
class Stakes:
    """`victims_bps[r]` is the traffic at stake on route r, which has the links of `crossings[r]`.

    It counts by the `weights` of its cut links added up, but by no more than its heaviest.
    """

    victims_bps: Vector
    crossings: sparse.csr_array
    weights: Vector
    need_bps: Vector
    ceiling_bps: Vector


class Cut(NamedTuple):
    """`severed_bps` is the traffic that crosses `links`. No cut severs more than `bound_bps`."""

    links: Indices
    severed_bps: float
    bound_bps: float


def _candidates(stakes: Stakes, possible: Indices, count: int) -> Indices:
    """Return a greedy cover of the traffic, by gain for each bit/s, and then the busiest links."""
    if len(possible) <= count:
        return possible
    crossings = sparse.csc_array(stakes.crossings[:, possible])
    weights, left_bps = stakes.weights[possible], stakes.victims_bps.copy()
    busiest = np.argsort(-(left_bps @ crossings) * weights, kind="stable").tolist()
    chosen: list[int] = []
    while len(chosen) < count // 2 and (gains := left_bps @ crossings * weights).any():
        chosen.append(int((gains / stakes.need_bps[possible]).argmax()))
        left_bps[crossings[:, [chosen[-1]]].indices] = 0
    return np.sort(possible[[*dict.fromkeys(chosen + busiest)][:count]])


class _Supply:
    """What limits the flows that cross any of `links`. A flow's variable is in budgets."""

    def __init__(self, means: Means, stakes: Stakes, links: Indices) -> None:
        self.flows = np.unique(means.reach[links].indices)
        count, budget_bps = len(self.flows), means.budget_bps
        reach = means.reach[:, self.flows]
        self.of_need = sparse.diags_array(budget_bps / stakes.need_bps[links]) @ reach[links]
        tight = np.flatnonzero((np.diff(reach.indptr) > 0) & (stakes.ceiling_bps < budget_bps))
        self.of_ceiling = sparse.diags_array(budget_bps / stakes.ceiling_bps[tight]) @ reach[tight]
        self.of_limit = sparse.csr_array(np.ones((1, count)))
        if np.min(means.sender_bps) < budget_bps:
            senders, most_bps = means.senders[self.flows], np.asarray(means.sender_bps)
            shares = np.full(count, budget_bps) / (most_bps[senders] if most_bps.ndim else most_bps)
            by_sender = sparse.csr_array((shares, (senders, np.arange(count))))
            self.of_limit = sparse.vstack([self.of_limit, by_sender])


def best_cut(
    means: Means, stakes: Stakes, most_links: int | None = None, candidates: int = MAX_CANDIDATES
) -> Cut:
    """Return the best cut among that many links. It is the best of all if no more could be cut."""
    within_reach = means.reach.max(axis=1).toarray().ravel() * means.budget_bps >= stakes.need_bps
    worth_bps = stakes.victims_bps @ stakes.crossings * stakes.weights
    possible = np.flatnonzero(within_reach & (worth_bps > 0))
    if not len(possible):
        return Cut(possible, 0.0, 0.0)
    links = _candidates(stakes, possible, candidates)
    # Routes that cross the same candidates stand or fall together.
    marks = np.zeros(len(worth_bps))
    marks[links] = np.random.default_rng(0).integers(2**40, size=len(links))
    _, first, group = np.unique(stakes.crossings @ marks, return_index=True, return_inverse=True)
    group_bps, unit_bps = np.bincount(group, stakes.victims_bps), worth_bps[possible].max()
    hits = stakes.crossings[first][:, links].toarray() * stakes.weights[links]
    supply, count, groups = _Supply(means, stakes, links), len(links), len(first)
    # The variables: whether each link is cut, how far each group is severed, and the flows.
    rows = [
        [-sparse.csr_array(hits), sparse.eye_array(groups), None],
        [sparse.eye_array(count), None, -supply.of_need],
        [sparse.csr_array(np.ones((1, count))), None, None],
        [None, None, sparse.vstack([supply.of_ceiling, supply.of_limit])],
    ]
    matrix = sparse.block_array(rows)
    most = np.ones(matrix.shape[0])
    most[: groups + count + 1] = np.append(np.zeros(groups + count), most_links or count)
    flows = np.ones(len(supply.flows))
    result = milp(
        np.concatenate([np.full(count, _THRIFT), -group_bps / unit_bps, _THRIFT * flows]),
        constraints=LinearConstraint(matrix, ub=most),
        integrality=np.arange(matrix.shape[1]) < count,
        bounds=Bounds(0, np.concatenate([np.ones(count), hits.max(axis=1), flows])),
        options={"node_limit": MAX_BRANCHES, "mip_rel_gap": GAP * (len(links) < len(possible))},
    )
    cut = np.zeros(count, dtype=np.bool_) if result.x is None else result.x[:count] > 0.5
    severed_bps = float(group_bps @ np.minimum(hits @ cut, hits.max(axis=1)))
    proved_bps = np.inf if result.x is None else (result.fun - result.mip_dual_bound) * unit_bps
    bound_bps = severed_bps + proved_bps + _at_stake_bps(stakes, np.setdiff1d(possible, links))
    return Cut(links[cut], severed_bps, min(bound_bps, _at_stake_bps(stakes, possible)))


def _at_stake_bps(stakes: Stakes, links: Indices) -> float:
    crossed = np.diff(stakes.crossings[:, links].indptr) > 0
    return float(stakes.victims_bps @ crossed * stakes.weights.max())


def flows_bps(means: Means, stakes: Stakes, links: Indices, spend_all: bool) -> Vector:
    """Return the cheapest flows that cut these links.

    With `spend_all`, the links' needs and ceilings are first raised by the largest common factor.
    """
    rates_bps = np.zeros(means.reach.shape[1])
    if not len(links):
        return rates_bps
    supply = _Supply(means, stakes, links)
    sizes = _tiers(means, supply.flows)
    limits = sparse.vstack([-supply.of_need, supply.of_ceiling, supply.of_limit])
    kinds = len(links), supply.of_ceiling.shape[0], supply.of_limit.shape[0]
    factor = np.repeat([1.0, -1.0, 0.0], kinds)[:, None]
    # Of flows that cost the same, those with the fewest hops disturb the least on their way.
    costs = 1e-3 + 1e-5 * means.reach.sum(axis=0)[supply.flows]
    result = milp(
        np.append(costs + 1e-4 * np.arange(len(sizes))[:, None], -1),
        constraints=LinearConstraint(
            sparse.hstack([*[limits] * len(sizes), factor]), ub=np.repeat([0.0, 0.0, 1.0], kinds)
        ),
        bounds=Bounds(0, np.append(sizes, np.inf if spend_all else 1)),
    )
    shares = result.x[:-1].reshape(sizes.shape).sum(axis=0)
    shares[shares <= 1e-9] = 0
    rates_bps[supply.flows] = shares / max(shares.sum(), 1) * means.budget_bps
    return rates_bps


def _tiers(means: Means, flows: Indices) -> Vector:
    """Return the size of each tier of each flow, in budgets. The last tier takes any amount."""
    rest = np.ones((1, len(flows)))
    if means.usual_bps is None or not means.usual_bps[flows].any():
        return rest
    even = means.usual_bps[flows] / means.usual_bps[flows].sum()
    return np.vstack([np.outer(_TIERS, even), rest])
