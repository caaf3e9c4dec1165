"""The guard: whatever the model promises, play the plan that has really lost least."""

from enum import IntEnum

import numpy as np

from defender.interface import Vector
from defender.policies.adaptive.tuning import Tuning
from defender.routing.fabric import TINY

TRIAL_REVIEWS = 3
SLOWEST = 1 / 32
"""The least pace of a record, so that no plan is given up for more than a few thousand samples."""


class Plan(IntEnum):
    DODGE = 0
    HOME = 1
    DECOYS = 2


class Guard:
    """Keeps one ledger of each plan's losses, and of the floods that caused them.

    A plan that is played enters what it lost. Every plan enters its promise, with a small weight.
    So a plan that disappoints is dropped, and is tried again once that has been forgotten. The
    more it disappoints, and the more often, the longer the forgetting takes.
    """

    def __init__(self, tuning: Tuning) -> None:
        self._tuning = tuning
        self.plan = Plan.DODGE
        self.lost, self.flood = np.zeros((2, len(Plan)))
        self.pace = np.ones(len(Plan))
        """How fast each plan's record changes while it is not played."""
        self._held = self._since_review = 0
        self._lately = np.zeros(2)

    @property
    def is_due(self) -> bool:
        """Whether the plans should now be reviewed."""
        return self._since_review >= self._tuning.review or self._held == 1 == self._since_review

    @property
    def is_trying(self) -> bool:
        """Whether the plan is so new that surprises may be of its own making."""
        return self._held <= TRIAL_REVIEWS * self._tuning.review

    def note(self, lost: float, flood: float, delay: int) -> None:
        """Enter a sample: the share of the traffic lost, and of the capacity flooded.

        For `delay` samples after a change, the flood and the counters still answer the old plan.
        """
        if not self.flood.any():  # the attack met the home split, and the model has yet to learn
            self.lost[Plan.HOME], self.flood[Plan.HOME] = lost, flood
            self.pace[Plan.HOME] = self._tuning.home_pace
            self.flood[Plan.DODGE] = self._tuning.head_start * flood
        kept = 1 - self._tuning.record_gain * self.pace
        kept[self.plan] = 1 - self._tuning.record_gain
        self.lost *= kept
        self.flood *= kept
        if self._held > delay:
            self.lost[self.plan] += lost
            self.flood[self.plan] += flood
        self._lately += lost, flood
        self._held += 1
        self._since_review += 1

    def forget(self, plan: Plan) -> None:
        """Clear the record of a plan that has changed its split."""
        self.lost[plan] = self.flood[plan] = 0.0

    def review(self, promised_losses: Vector, flood: float, delay: int) -> None:
        """Enter the promises, and change to a better plan once this one has had its chance."""
        tuning, plan = self._tuning, self.plan
        weight = tuning.trust * self._since_review * self.pace
        self.lost += weight * promised_losses
        self.flood += weight * flood
        expected = 1 - flood * self.lost / self.flood
        best = Plan(int(expected.argmax()))
        lately = 1 - flood * self._lately[0] / self._lately[1]
        self._since_review, self._lately = 0, np.zeros(2)
        gain = expected[best] - max(expected[plan], lately)
        if gain > tuning.margin * abs(expected[best]) and self._held > tuning.review + 2 * delay:
            lasted = self._held * tuning.record_gain > 1
            shortfall = (expected[best] - expected[plan]) / (abs(expected[best]) + TINY)
            slower = max(self.pace[plan] / (1 + tuning.backing_off * shortfall), SLOWEST)
            self.pace[plan] = 1.0 if lasted else slower
            self.plan, self._held = best, 1
