"""What is remembered of each source, in a table of bounded size."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from defender.interface import Indices, Vector

NONE = -1


class Rows(NamedTuple):
    source: Indices
    seen_s: Vector
    started_s: Vector
    """When its latest session began. Its score and its alibis are as of then."""
    score: Vector
    alibis: Vector
    kind: NDArray[np.int8]
    pair: NDArray[np.int32]
    odds: Vector
    """These two are of its latest session."""
    habits: NDArray[np.int32]
    """The pairs of its latest alibis, the newest first."""


def blank(count: int, habits: int) -> Rows:
    def filled(value: float, dtype: type = np.float64) -> NDArray[Any]:
        return np.full(count, value, dtype)

    return Rows(
        source=filled(NONE, np.int64),
        seen_s=filled(-np.inf),
        started_s=filled(-np.inf),
        score=filled(0),
        alibis=filled(0),
        kind=filled(0, np.int8),
        pair=filled(NONE, np.int32),
        odds=filled(0),
        habits=np.full((count, habits), NONE, np.int32),
    )


def _columns(first: Rows, second: Rows) -> Iterator[tuple[Any, Any]]:
    return zip(first, second, strict=True)


class Table:
    """A source's place is its number modulo the size. The table grows as far as it is used."""

    def __init__(self, size: int, habits: int) -> None:
        self._size, self._habits = size, habits
        self.rows = blank(0, habits)
        self.numbers = 0
        """One more than the highest that has been seen."""

    def admit(self, numbers: Indices, idle_s: float) -> Indices:
        """Return each source's place, or NONE if another that was seen since `idle_s` holds it."""
        places = numbers % self._size
        self.numbers = max(self.numbers, int(numbers.max(initial=NONE)) + 1)
        if (missing := min(self.numbers, self._size) - len(self.rows.source)) > 0:
            more = blank(missing, self._habits)
            self.rows = Rows._make(
                np.concatenate([old, new]) for old, new in _columns(self.rows, more)
            )
        rows = self.rows
        strangers = np.flatnonzero(rows.source[places] != numbers)
        admitted = strangers[rows.seen_s[places[strangers]] < idle_s]
        for column, empty in _columns(rows, blank(1, self._habits)):
            column[places[admitted]] = empty
        rows.source[places[admitted]] = numbers[admitted]
        return np.where(rows.source[places] == numbers, places, NONE)
