"""The projected estimator of the follower's parameters, with its hysteresis switch."""

import math
from typing import NamedTuple

import numpy as np

from defender.interface import Vector
from defender.learning.costs import Cost
from defender.learning.models import Indices, Matrix, Model
from defender.learning.sets import Box, ConvexSet
from defender.learning.thresholds import Thresholds


class Observation(NamedTuple):
    """One round of the game, beside what the estimate predicted for it."""

    action: Vector
    response: Vector
    cost: float
    predicted_response: Vector
    predicted_cost: float


def observe(
    cost: Cost, model: Model, theta: Vector, action: Vector, response: Vector
) -> Observation:
    """Return the round in which `response` answered `action`, predicted with `theta`."""
    predicted = model.predict(theta, action)
    if response.shape != predicted.shape:
        raise ValueError(f"the response has {response.size} values, the model {predicted.size}")
    return Observation(
        action, response, cost.value(action, response), predicted, cost.value(action, predicted)
    )


def observation_error(seen: Observation) -> Vector:
    """Return e = [f(theta, r) - a; J(r, f(theta, r)) - J(r, a)]."""
    gap = seen.predicted_response - seen.response
    return np.array([*gap.tolist(), seen.predicted_cost - seen.cost])


def gain_matrix(cost: Cost, model: Model, seen: Observation) -> tuple[Indices, Matrix]:
    """Return the active parameters and their columns of K = [I; integral of grad_a J] grad_theta f.

    The integral runs from the observed response to the predicted one.
    """
    active, regressor = model.regressor(seen.action)
    slope = cost.line_integral(seen.action, seen.response, seen.predicted_response)
    return active, np.concatenate((regressor, (slope @ regressor)[None]))


def safe_step(error: float, gradient: Vector, mismatch: float) -> float:
    """Return |e| (|e| - mismatch) / |K'e|^2, half the longest step that cannot do harm.

    A step h changes |estimate - theta|^2 by at most -2 h |e| (|e| - mismatch) + h^2 |K'e|^2.
    A step no longer than this removes at least h off (off - mismatch) while the switch is on, so
    only finitely many updates can happen.
    """
    square = float(gradient @ gradient)
    return error * (error - mismatch) / square if square else 0.0


class Estimator:
    """Holds `theta`, which it changes in place; `error` and `learning` describe the last update."""

    def __init__(
        self,
        cost: Cost,
        model: Model,
        parameters: ConvexSet,
        theta: Vector,
        rate: float,
        thresholds: Thresholds,
    ) -> None:
        self.cost = cost
        self.model = model
        self.parameters = parameters
        self.theta = theta
        self.rate = rate
        self.thresholds = thresholds
        self.error = 0.0
        self.learning = True

    def update(self, action: Vector, response: Vector) -> Observation:
        """Take the step theta <- [theta - h K'e] if the switch is on, with h at most `rate`."""
        seen = observe(self.cost, self.model, self.theta, action, response)
        error = observation_error(seen)
        size = math.hypot(*error.tolist())
        if not math.isfinite(size):
            raise ValueError(f"the response {response} to {action}, or its cost, is not finite")
        self.error = size
        self.learning = self.thresholds.switch(self.learning, size)
        if self.learning:
            active, gain = gain_matrix(self.cost, self.model, seen)
            gradient = error @ gain
            step = min(self.rate, safe_step(size, gradient, self.thresholds.mismatch))
            self._move(active, self.theta[active] - step * gradient)
        return seen

    def _move(self, active: Indices, values: Vector) -> None:
        allowed = self.parameters
        if isinstance(allowed, Box):
            # A box projects each coordinate alone, so the idle parameters need not be read.
            clipped = np.minimum(np.maximum(values, allowed.lower[active]), allowed.upper[active])
            self.theta[active] = clipped
        else:
            self.theta[active] = values
            self.theta[:] = allowed.project(self.theta)
