"""What the defender has learned, in a form that JSON can hold."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from defender.interface import Belief, Network, Vector
from defender.policies.adaptive.estimator.candidates import CAUSES
from defender.policies.adaptive.estimator.estimator import Estimator
from defender.policies.adaptive.formats import LEAST_WEIGHT, Ledger, Lure, Reply, Saved, upgraded
from defender.policies.adaptive.guard import Guard, Plan


def dump(network: Network, estimator: Estimator, guard: Guard, belief: Belief) -> dict[str, Any]:
    ranking, footprint, replies = estimator.ranking, estimator.footprint, estimator.replies
    usual = estimator.floods.mean(axis=0)
    if not estimator.samples and estimator.usual is not None:
        usual = estimator.usual
    return Saved(
        version=3,
        links=list(network.names),
        changes=belief.changes or 0,
        lure=Lure(
            weights=np.exp(ranking.log_weights - ranking.log_weights.max()).tolist(),
            deviations=np.sqrt(ranking.variance).tolist(),
        ),
        noise=ranking.noise,
        flood_sizes=footprint.size.tolist(),
        usual_floods=usual.tolist(),
        budget_bps=footprint.budget * network.capacity_bps.sum(),
        shares=estimator.mixture.shares.tolist(),
        causes=estimator.mixture.causes.tolist(),
        replies=[
            Reply(
                count=count,
                harm=harm,
                floods={network.names[n]: flood[n] for n in np.flatnonzero(flood)},
            )
            for count, harm, flood in zip(
                replies.counts, replies.harms, replies.floods, strict=True
            )
            if count
        ],
        plan=guard.plan.name.lower(),
        ledger={
            plan.name.lower(): Ledger(
                lost=guard.lost[plan], flood=guard.flood[plan], pace=guard.pace[plan]
            )
            for plan in Plan
        },
    ).model_dump()


def _shares(values: list[float]) -> Vector:
    if not any(values):
        raise ValueError("the state holds shares that are all zero")
    return np.array(values) / sum(values)


def load(stored: Mapping[str, Any], network: Network, estimator: Estimator, guard: Guard) -> None:
    """Fill a new estimator and guard. Raise ValueError unless what was stored fits the network."""
    saved = upgraded(stored, network)
    ranking, footprint, mixture = estimator.ranking, estimator.footprint, estimator.mixture
    estimator.changes, estimator.usual = saved.changes, np.array(saved.usual_floods)
    ranking.log_weights = np.log(np.maximum(saved.lure.weights, LEAST_WEIGHT))
    ranking.variance = np.square(saved.lure.deviations)
    ranking.noise = max(saved.noise, ranking.noise)
    footprint.size = np.where(np.array(saved.flood_sizes) > 0, saved.flood_sizes, 1.0)
    footprint.budget = min(saved.budget_bps / network.capacity_bps.sum(), 1.0)
    mixture.shares, mixture.causes = _shares(saved.shares), _shares(saved.causes)
    mixture.prior[:CAUSES] = mixture.causes
    for reply in saved.replies:
        flood = np.array([reply.floods.get(name, 0.0) for name in network.names])
        estimator.replies.recall(flood, reply.count, reply.harm)
    for plan in Plan:
        if entry := saved.ledger.get(plan.name.lower()):
            guard.lost[plan], guard.flood[plan] = entry.lost, entry.flood
            guard.pace[plan] = entry.pace
        if saved.plan == plan.name.lower():
            guard.plan = plan
