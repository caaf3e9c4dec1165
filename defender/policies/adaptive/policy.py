"""The adaptive defender as the agent sees it: measurements in, splits and beliefs out."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from defender.interface import Belief, Measurement, Network, Vector
from defender.policies.adaptive import saved
from defender.policies.adaptive.beliefs import Account, Witness
from defender.policies.adaptive.estimator.estimator import Estimator
from defender.policies.adaptive.guard import Guard, Plan
from defender.policies.adaptive.routing.proven import Proven
from defender.policies.adaptive.routing.update import RoutingUpdate, promised_bps
from defender.policies.adaptive.sensing.sensor import Sample, Sensor
from defender.policies.adaptive.sensing.switch import Alarm, Stillness
from defender.policies.adaptive.tuning import Tuning
from defender.routing.fabric import TINY, Fabric

DEFAULT_TUNING = Tuning()


class Adaptive:
    def __init__(self, network: Network, tuning: Tuning = DEFAULT_TUNING) -> None:
        self._network, self._tuning, self._fabric = network, tuning, Fabric.of(network)
        self._sensor = Sensor(network, tuning)
        self._alarm = Alarm(tuning)
        self._stillness = Stillness(self._fabric, tuning)
        self._estimator = Estimator(self._fabric, tuning)
        self._routing = RoutingUpdate(self._fabric, network.max_move, tuning)
        self._guard, self._guarded_changes = Guard(tuning), 0
        self._witness = Witness(network)
        self._promised_bps = self._most_bps = 0.0

    def step(self, measurement: Measurement) -> Vector:
        self._stillness.note(measurement)
        holding = self._alarm.attacked and self._guard.plan != Plan.DODGE
        if holding or not self._stillness.may_rest:
            self._think(self._sensor.read(measurement))
        return self._routing.split.copy()

    def explain(self) -> Belief:
        return self._witness.belief

    def state(self) -> dict[str, Any]:
        return saved.dump(self._network, self._estimator, self._guard, self._witness.belief)

    def restore(self, state: Mapping[str, Any]) -> None:
        estimator, guard = Estimator(self._fabric, self._tuning), Guard(self._tuning)
        saved.load(state, self._network, estimator, guard)
        self._estimator, self._guard, self._guarded_changes = estimator, guard, estimator.changes
        self._alarm, self._stillness = Alarm(self._tuning), Stillness(self._fabric, self._tuning)
        self._witness = Witness(self._network, estimator.changes)

    def _think(self, sample: Sample) -> None:
        estimator, routing = self._estimator, self._routing
        self._alarm.note(sample)
        if self._alarm.attacked and sample.fabric.up.any():
            estimator.learn(sample, steady=self._guard.plan == Plan.DECOYS)
            if estimator.mixture.upset and not self._guard.is_trying:
                estimator.start_afresh()
            changes = estimator.changes + self._alarm.endings
            if changes != self._guarded_changes:  # the records are of another attack
                self._guard, self._guarded_changes = Guard(self._tuning), changes
                routing.proven = Proven(self._tuning)
            self._steer(sample)
        else:
            routing.go_home(sample.fabric)
            self._promised_bps = sample.goodput_bps
        account = Account(
            sample, self._alarm, estimator, routing, self._guard.plan, self._promised_bps
        )
        self._witness.note(account, learning=not self._stillness.settled)

    def _steer(self, sample: Sample) -> None:
        estimator, routing, guard = self._estimator, self._routing, self._guard
        most_bps = self._most(sample)
        # On a network the capacity flooded depends on our split, and is no measure of the attack.
        flood = (
            float(sample.flood @ sample.fabric.portion) + TINY if sample.fabric.parallel else 1.0
        )
        delay = sample.late + estimator.mean_lag
        pausing = self._alarm.calm > 0
        if pausing:
            self._promised_bps = sample.goodput_bps
        else:
            guard.note(1 - sample.goodput_bps / most_bps, flood, delay)
            if not sample.fabric.parallel and routing.proven.note(sample, estimator.mixture.prompt):
                guard.forget(Plan.DECOYS)
        routing.begin(sample, self._alarm.calm)
        reviewing = guard.is_due and not pausing
        plans = [*Plan] if reviewing else [guard.plan]
        offers = {plan: routing.offer(plan, sample, estimator) for plan in plans}
        if reviewing:
            promises = np.array([promised_bps(sample, estimator, offers[plan]) for plan in plans])
            guard.review(1 - promises / most_bps, flood, delay)
            self._promised_bps = float(promises[guard.plan])
        routing.play(guard.plan, offers[guard.plan].split, sample, estimator)

    def _most(self, sample: Sample) -> float:
        """Return the goodput that losses are counted from.

        Senders that back off show less demand the worse they are served, which must not lower it.
        """
        most_bps = min(sample.demand_bps.sum(), sample.fabric.live_bps.sum())
        held_bps = (1 - self._tuning.forgetting) * self._most_bps if sample.backs_off else 0.0
        self._most_bps = float(max(most_bps, held_bps))
        return self._most_bps
