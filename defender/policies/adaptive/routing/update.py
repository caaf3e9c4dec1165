"""The routing update: the split of each plan, and what the model promises for it."""

from collections import deque
from typing import NamedTuple

import numpy as np

from defender.agent import avoid_down_routes, limit_move
from defender.interface import Vector
from defender.policies.adaptive.estimator.estimator import Estimator, Forecast
from defender.policies.adaptive.guard import Plan
from defender.policies.adaptive.routing.decoys import Decoys
from defender.policies.adaptive.routing.dodge import dodge
from defender.policies.adaptive.routing.probes import Probes
from defender.policies.adaptive.routing.proven import Proven
from defender.policies.adaptive.sensing.sensor import LATEST, Sample
from defender.policies.adaptive.tuning import Tuning
from defender.routing.fabric import TINY, Fabric


class Offer(NamedTuple):
    split: Vector
    forecast: Forecast | None = None
    """What the split answers, unless it is meant to be held."""
    loss: float | None = None
    """The share of the demand that it is known to lose."""


def promised_bps(sample: Sample, estimator: Estimator, offer: Offer) -> float:
    """Return a plan's goodput by the model: beside the flood that is decided, or once answered."""
    if offer.loss is not None:
        return (1 - offer.loss) * float(sample.demand_bps.sum())
    forecast, fabric = offer.forecast, sample.fabric
    traffic_bps = fabric.traffic_bps(sample.demand_bps, offer.split)
    load = fabric.loads(traffic_bps)
    if forecast is None:
        answering = estimator.mixture.follows
        loss = fabric.mean_loss(load, sample.flood, estimator.footprint.peak(sample.flood))
    else:
        answering = forecast.undecided
        odds = forecast.odds / (forecast.odds.sum(axis=0) + TINY)
        loss = (odds * fabric.loss(load, forecast.floods)).sum(axis=0)
    answered_bps = estimator.answered_bps(sample, traffic_bps, load)
    return answering * answered_bps + (1 - answering) * fabric.goodput_bps(traffic_bps, loss)


class RoutingUpdate:
    """In each sample: `begin`, then `offer` for any plans, then `play` one of them."""

    def __init__(self, fabric: Fabric, max_move: float, tuning: Tuning) -> None:
        self._max_move, self._tuning = max_move, tuning
        self.split = fabric.home
        """The split in force, as far as we know."""
        self.decoys = Decoys(len(fabric.up))
        self.probes = Probes(len(fabric.up), tuning)
        self.proven = Proven(tuning)
        self._paused = False
        self._unmeasured: deque[Vector] = deque(maxlen=LATEST)

    def go_home(self, fabric: Fabric) -> None:
        self.split = fabric.home
        self._unmeasured.clear()
        self.probes.stop()

    def begin(self, sample: Sample, calm: float) -> None:
        """`calm` counts the samples for which the flood has paused."""
        fabric, self._paused = sample.fabric, calm >= self._tuning.linger
        # A router may hold a split back, or round it, and only a fresh sample tells.
        split = self.split if sample.late else sample.split
        self.split = avoid_down_routes(split, fabric.up, fabric.routes)
        if sample.late:
            load = fabric.loads(fabric.traffic_bps(sample.demand_bps, self.split))
            self._unmeasured.extendleft([load] * sample.ticks)

    def offer(self, plan: Plan, sample: Sample, estimator: Estimator) -> Offer:
        fabric = sample.fabric
        if plan == Plan.HOME:
            return Offer(fabric.home)
        if plan == Plan.DECOYS:
            return self._against_follower(sample, estimator)
        traffic_bps = fabric.traffic_bps(sample.demand_bps, self.split)
        pending = [fabric.loads(traffic_bps), *self._unmeasured, *[sample.load] * sample.late]
        forecast = estimator.forecast(sample, traffic_bps, pending[: 1 + sample.late])
        # The next pulse may be aimed at what it sees, so detours are shown only if it is foreseen.
        if self._paused and (2 * forecast.mean < estimator.footprint.size).all():
            return Offer(fabric.home, forecast)
        traffic_bps = dodge(sample, estimator, forecast, traffic_bps, self._tuning)
        totals_bps = fabric.routes.pair_totals(traffic_bps)
        split = np.divide(traffic_bps, totals_bps, self.split.copy(), where=totals_bps > 0)
        return Offer(split, forecast)

    def _against_follower(self, sample: Sample, estimator: Estimator) -> Offer:
        """Offer a steady split: solved for on parallel links, and found by trial on a network."""
        fabric = sample.fabric
        if fabric.parallel and _is_follower(estimator):
            return Offer(_split_for(fabric, self.decoys.loads(sample, estimator)))
        if best := self.proven.best:
            return Offer(best.split, loss=best.loss)
        return Offer(fabric.home)

    def play(self, plan: Plan, split: Vector, sample: Sample, estimator: Estimator) -> None:
        fabric = sample.fabric
        if plan == Plan.DODGE or not (fabric.parallel and _is_follower(estimator)):
            self.probes.stop()
        elif (probe := self.probes.loads(sample, estimator, self.decoys)) is not None:
            split = _split_for(fabric, probe)
        if sample.blind and fabric.parallel:
            split = self._with_scouts(split, sample)
        if self._max_move < 1:
            split = limit_move(self.split, split, self._max_move, fabric.routes)
        self.split = split

    def _with_scouts(self, split: Vector, sample: Sample) -> Vector:
        """Keep enough packets on every link that their loss could not be chance."""
        tuning, home = self._tuning, sample.fabric.home
        packets = tuning.sigmas * sample.packet_bps / sample.demand_bps
        scouts = np.minimum(np.maximum(tuning.scouts * home, packets), home)
        return sample.fabric.routes.shares(np.maximum(split, scouts))


def _is_follower(estimator: Estimator) -> bool:
    return estimator.mixture.follows > 1 / 2


def _split_for(fabric: Fabric, loads: Vector) -> Vector:
    return fabric.routes.shares((loads + TINY**2) * fabric.portion)
