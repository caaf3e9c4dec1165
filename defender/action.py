"""What a defender can ask for besides a split: a priority and a rate limit for each source."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

LOWEST_PRIORITY = 3
MAX_SOURCE_NUMBER = 10**8

BySource = ArrayLike | Mapping[int, float] | None


class ActionError(ValueError):
    """A defender returned something that cannot be carried out."""


@dataclass(frozen=True, eq=False, slots=True)
class Action:
    """A split, and how to treat the sources that `Measurement.sources` has named.

    `priority` and `limit_bps` are each an array that is indexed by a source's number, or a dict
    from numbers to values. A source that is left out, or is beyond the array's end, has the top
    priority and no limit. Each answer replaces the last one whole, so a plain split lifts both.
    """

    split: ArrayLike
    priority: BySource = None
    """From 0, which a link serves first, to 3."""
    limit_bps: BySource = None
    """What a source sends above its limit is lost where it enters. Infinity is no limit."""

    @classmethod
    def of(cls, answer: "Action | ArrayLike") -> "Action":
        """Return whatever a defender's `step` returned as an Action, for code that wraps it."""
        return answer if isinstance(answer, Action) else cls(answer)


class Rules(NamedTuple):
    """An action's tables, checked and copied into arrays that are indexed by number."""

    priority: NDArray[np.int8] | None = None
    limit_bps: NDArray[np.float64] | None = None


NO_RULES = Rules()


def _numbers(values: Any, kinds: str, name: str) -> NDArray[Any]:
    try:
        array = np.asarray(values)
    except ValueError:
        array = np.asarray(None)
    if array.ndim != 1 or (len(array) and array.dtype.kind not in kinds):
        raise ActionError(
            f"Action.{name} holds {repr(values)[:200]}; "
            "give an array that is indexed by source number, or a dict from numbers to values"
        )
    return array


def _table(given: BySource, default: float, name: str) -> NDArray[Any]:
    if not isinstance(given, Mapping):
        return _numbers(given, "biuf", name)
    sources = _numbers([*given], "iu", name).astype(np.int64)
    if sources.min(initial=0) < 0 or sources.max(initial=0) > MAX_SOURCE_NUMBER:
        raise ActionError(f"Action.{name} names no source; use the numbers in measurement.sources")
    table = np.full(sources.max(initial=-1) + 1, default)
    table[sources] = _numbers([*given.values()], "biuf", name)
    return table


def _require(fits: NDArray[np.bool_], table: NDArray[Any], name: str, cure: str) -> None:
    if not fits.all():
        source = int(fits.argmin())
        raise ActionError(f"Action.{name} is {table[source]} for source {source}; give {cure}")


def rules_of(action: Action) -> Rules:
    """Raise ActionError for a table that does not fit."""
    priority = limit_bps = None
    if action.priority is not None:
        table = _table(action.priority, 0.0, "priority")
        fits = (table >= 0) & (table <= LOWEST_PRIORITY)
        if table.dtype.kind == "f":
            fits &= table == np.rint(table)
        _require(fits, table, "priority", f"a whole number from 0, the top, to {LOWEST_PRIORITY}")
        priority = table.astype(np.int8)
    if action.limit_bps is not None:
        limit_bps = _table(action.limit_bps, np.inf, "limit_bps").astype(np.float64)
        _require(limit_bps >= 0, limit_bps, "limit_bps", "a rate from 0, or infinity for no limit")
    return Rules(priority, limit_bps)
