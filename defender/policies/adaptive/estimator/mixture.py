"""The candidates' shares theta, by ridge regression on the simplex."""

import numpy as np

from defender.interface import Vector
from defender.learning.recursive import fit_shares
from defender.policies.adaptive.estimator.candidates import (
    ANSWERS,
    ANYWHERE,
    CANDIDATES,
    CAUSES,
    LAST,
    REPLY,
    UNDECIDED,
)
from defender.policies.adaptive.tuning import Tuning
from defender.routing.fabric import TINY


class Mixture:
    """Keeps G = sum of e e' over past samples, where e holds each candidate's own error.

    For shares that sum to 1, theta' G theta is then the mixture's squared error. There is one G for
    the samples in which the flood stayed, and one for those in which it moved.
    """

    def __init__(self, tuning: Tuning) -> None:
        self._tuning = tuning
        self.prior = np.zeros(CANDIDATES)
        self.prior[[LAST, ANYWHERE]] = tuning.persistence, 1 - tuning.persistence
        self.shares = self.prior.copy()
        self.causes = self.prior[:CAUSES].copy()
        """The shares that the causes get when they are fitted alone."""
        self._gramians = np.zeros((2, CANDIDATES, CANDIDATES))
        self._counts = np.zeros(2)
        self.gramian = self._gramians[0]
        self.error = self._usual_error = 0.0

    @property
    def follows(self) -> float:
        """How far the flood, when it moves, goes where the traffic is rather than anywhere."""
        answering = self.causes[:ANSWERS].sum() + self.causes[REPLY]
        return float(answering / (answering + self.causes[ANYWHERE] + TINY))

    @property
    def prompt(self) -> bool:
        """Whether the flood rather answers the split of the same sample than stays or strays."""
        return bool(self.causes @ UNDECIDED[:CAUSES] > self.causes[[LAST, ANYWHERE]].max())

    @property
    def upset(self) -> bool:
        """Whether its errors have grown so much that the attacker must be another."""
        tuning = self._tuning
        knows_usual = self._counts.sum() > 2 / tuning.error_gain
        return knows_usual and self.error > tuning.upset_ratio * self._usual_error + tuning.upset

    def learn(self, candidates: Vector, flood: Vector, weight: Vector, moved: bool) -> None:
        """Take in a flood and what each candidate had foreseen, with a weight for each link."""
        tuning, errors = self._tuning, candidates - flood
        self._gramians *= 1 - tuning.forgetting
        self._counts *= 1 - tuning.forgetting
        self._gramians[int(moved)] += (errors * weight) @ errors.T
        self._counts[int(moved)] += 1
        self.gramian = self._gramians[0] + self._gramians[1]
        error = float((self.shares @ errors) ** 2 @ weight)
        self._usual_error += (self.error - self._usual_error) / self._counts.sum()
        self.error += max(tuning.error_gain, 1 / self._counts.sum()) * (error - self.error)
        self._fit(self.gramian, self.causes)

    def shares_for(self, chance: float | None) -> Vector:
        """Return the shares for a sample in which the flood moves with this chance, if known."""
        gramian = self.gramian
        if chance is not None:
            stayed, moved = np.array([1 - chance, chance]) * self._counts.sum() / (self._counts + 1)
            gramian = stayed * self._gramians[0] + moved * self._gramians[1]
        self._fit(gramian, self.shares)
        return self.shares

    def _fit(self, gramian: Vector, shares: Vector) -> None:
        ridge = self._tuning.ridge + self._tuning.noise_ridge * self.error
        fit_shares(gramian, shares, self.prior, ridge, np.empty(len(shares)))
