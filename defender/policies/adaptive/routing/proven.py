"""The steady split that is best against a prompt follower on a network.

Such a follower gives the same answer to the same split. So each sample shows what its split would
lose if it were held, and the best one that the dodge has come across can be played again. That
keeps the decoys which the dodge finds by chance, where a near tie draws the flood to cheap links.
"""

from typing import NamedTuple

import numpy as np

from defender.interface import Vector
from defender.policies.adaptive.sensing.sensor import Sample
from defender.policies.adaptive.tuning import Tuning


class Trial(NamedTuple):
    """A split, and the share of the demand that it lost."""

    split: Vector
    loss: float


class Proven:
    def __init__(self, tuning: Tuning) -> None:
        self._tuning = tuning
        self.best: Trial | None = None
        self._contender: Trial | None = None
        self._unbeaten = self._changes = 0
        self._mark = 1.0

    def note(self, sample: Sample, prompt: bool) -> bool:
        """Take in a sample of an attack, and return whether `best` is now another split.

        The loss is by the loss law, which has no noise, and no memory of earlier splits.
        """
        fabric = sample.fabric
        kept_bps = fabric.goodput_bps(sample.traffic_bps, fabric.loss(sample.load, sample.flood))
        trial = Trial(sample.split, 1 - kept_bps / sample.demand_bps.sum())
        if self.best and np.allclose(trial.split, self.best.split):
            self.best = trial
            return False
        contender = self._contend(trial)
        # The dodge gets time to improve, and more with each split that has not lasted.
        if not prompt or self._unbeaten < self._tuning.patience * (1 + self._changes):
            return False
        self._contender = None
        if self.best and self.best.loss < contender.loss:
            return False
        self.best, self._changes = contender, self._changes + 1
        return True

    def _contend(self, trial: Trial) -> Trial:
        """Return the best of the recent trials, and count for how long they have hardly gained."""
        self._unbeaten += 1
        if self._contender is None or trial.loss < self._mark - self._tuning.dead_band:
            self._unbeaten, self._mark = 0, trial.loss
        if self._contender is None or trial.loss < self._contender.loss:
            self._contender = trial
        return self._contender
