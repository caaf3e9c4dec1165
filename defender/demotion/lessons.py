"""What a source's record is worth against this attack.

Bots that were never seen before give themselves away by that, and bots with cover do not. So no
record is trusted in advance. Sources are sorted into kinds by their records, and the sessions on
pairs that do not surge show how often each kind turns up by itself.
"""

import numpy as np
from numpy.typing import NDArray

from defender.demotion.tuning import Tuning
from defender.interface import Vector

STRANGER = 0
"""The kind of a source with no record."""


class Lessons:
    """Fading counts of the ordinary sessions and of the attack's, by the kind of their source.

    Each session is shared between the two by its own odds, which makes this online expectation
    maximisation.
    """

    def __init__(self, tuning: Tuning) -> None:
        self._tuning, self._columns = tuning, len(tuning.alibi_steps) + 1
        self.ordinary, self.hostile = np.zeros(
            (2, 1 + self._columns * (len(tuning.score_steps) + 1))
        )

    def kinds(self, scores: Vector, alibis: Vector) -> NDArray[np.int8]:
        row = np.searchsorted(self._tuning.score_steps, scores)
        column = np.searchsorted(self._tuning.alibi_steps, alibis)
        return (1 + row * self._columns + column).astype(np.int8)

    @property
    def ratios(self) -> Vector:
        """For each kind, P(kind | the attack's session) / P(kind | an ordinary session)."""
        ordinary = self.ordinary + 1 / 2
        ordinary /= ordinary.sum()
        hostile = self.hostile + self._tuning.caution * ordinary
        return hostile / hostile.sum() / ordinary

    def learn(self, kinds: NDArray[np.int8], odds: Vector, seconds: float) -> None:
        """Take in the sessions that started within some seconds."""
        kept, hostile = np.exp(-seconds / self._tuning.lesson_s), odds / (1 + odds)
        self.ordinary = kept * self.ordinary + np.bincount(kinds, 1 - hostile, len(self.ordinary))
        self.hostile = kept * self.hostile + np.bincount(kinds, hostile, len(self.hostile))
