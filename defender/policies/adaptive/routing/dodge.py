"""The step that loses least to the forecast: it dodges what is decided, and hedges the rest."""

import numpy as np

from defender.interface import Vector
from defender.policies.adaptive.estimator.estimator import Estimator, Forecast
from defender.policies.adaptive.estimator.ranking import LONGEST_ODDS
from defender.policies.adaptive.routing.descent import Flow, Links, Paths, sweep
from defender.policies.adaptive.sensing.sensor import Sample
from defender.policies.adaptive.tuning import Tuning
from defender.routing.fabric import TINY


def _tightness(sample: Sample) -> float:
    """Return the mean square of the fullest load on the way. Given room, moved flows catch up."""
    fullest = sample.fabric.routes.along(np.maximum, np.minimum(sample.load + sample.flood, 1.0))
    return float(sample.traffic_bps @ fullest**2 / (sample.traffic_bps.sum() + TINY))


def move_price(sample: Sample, estimator: Estimator, forecast: Forecast, tuning: Tuning) -> float:
    """A move is paid for once, and serves for as long as the flood then stays.

    Against an answer the steepness limits each step, and a price would only stop it short.
    """
    price = tuning.chase * estimator.footprint.abrupt
    if sample.backs_off:
        price += tuning.stall * _tightness(sample)
    price = price * estimator.rhythm.rate + tuning.hesitation * estimator.mixture.error
    return float(price * (1 - forecast.undecided))


def _links(
    sample: Sample, estimator: Estimator, forecast: Forecast, load: Vector, tuning: Tuning
) -> Links:
    fabric, footprint, possible = sample.fabric, estimator.footprint, forecast.odds.T > TINY
    least = np.exp(-LONGEST_ODDS)
    levelling = tuning.tcp_levelling if sample.backs_off and fabric.parallel else tuning.levelling
    mean_hops = len(fabric.routes.links) / len(fabric.home)
    return Links(
        capacity_bps=fabric.capacity_bps,
        floor=fabric.floor,
        shared=fabric.shared,
        skew=sample.skew,
        start=load,
        home=sample.home_load,
        room=np.maximum(1 - forecast.mean, np.maximum(fabric.floor, tuning.kink + TINY)),
        first_flood=np.concatenate([[0], possible.sum(axis=1).cumsum()]),
        floods=forecast.floods.T[possible],
        odds=forecast.odds.T[possible],
        size=footprint.size,
        log_odds=np.log((forecast.chance + least) / (1 - forecast.chance + least)),
        undecided=forecast.undecided,
        steepness=float(tuning.steepness / max(footprint.hit_load, tuning.visible)),
        kink=float(tuning.kink),
        levelling=levelling / mean_hops,
    )


def dodge(
    sample: Sample, estimator: Estimator, forecast: Forecast, traffic_bps: Vector, tuning: Tuning
) -> Vector:
    """Return each route's traffic after a step from `traffic_bps`."""
    fabric, routes = sample.fabric, sample.fabric.routes
    load = fabric.loads(traffic_bps)
    links = _links(sample, estimator, forecast, load, tuning)
    moving = move_price(sample, estimator, forecast, tuning)
    # As the forecast nears a blind guess, whose error is 1/2, the way home gets to be free.
    blindness = min(2 * estimator.mixture.error, 1.0) ** 2
    away = tuning.detour + blindness * moving
    price = away * (fabric.home == 0) - forecast.undecided * forecast.discounts
    paths = Paths(
        first_route=routes.first_route,
        first_hop=routes.first_hop,
        hops=routes.links,
        price=np.where(fabric.whole, price, np.inf),
        start_bps=traffic_bps,
        move_price=moving,
        dead_band=float(tuning.dead_band),
    )
    flow = Flow(traffic_bps.copy(), load.copy(), np.zeros(len(load)), np.zeros(len(load)))
    for _ in range(tuning.sweeps):
        if not sweep(links, paths, flow):
            break
    return flow.traffic_bps
