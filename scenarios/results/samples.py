"""A run's samples, one row each, kept on disk so that memory stays flat."""

import tempfile
import weakref
from collections.abc import Iterator, Sequence
from typing import get_args

import numpy as np
from numpy.typing import NDArray

from defender.interface import AttackerModel

Rows = NDArray[np.void]

VICTIM_COLUMNS = ("victim_demand_bps", "victim_goodput_bps")
DEMOTED_COLUMNS = ("users_demoted", "bots_demoted")
USER_COLUMNS = (
    *DEMOTED_COLUMNS,
    "demoted_goodput_bps",
    "limited_bps",
    "bot_bps",
    "bots_owned",
    "bots_busy",
)
COLUMNS = (
    "time_s",
    "interval_s",
    "demand_bps",
    "goodput_bps",
    "delay_s",
    "attack_delay_s",
    "traffic_moved",
    "packets",
    "delivered_packets",
    "moved_flows",
    "reordered_packets",
    "attacker_model",
    "estimated_budget_bps",
    "estimated_delay_s",
    "attacker_changes",
    "predicted_goodput_bps",
    "observation_error",
    "learning",
    "exploring",
    "optimality_residual",
    "excitation",
    *VICTIM_COLUMNS,
    *USER_COLUMNS,
)
LINK_COLUMNS = (
    "split",
    "sent_bps",
    "delivered_bps",
    "dropped_bps",
    "attack_sent_bps",
    "attack_delivered_bps",
    "attack_dropped_bps",
    "queue_packets",
    "up",
    "estimated_weight",
    "decoy",
)
ATTACKER_MODELS: tuple[AttackerModel, ...] = get_args(AttackerModel)
"""The column `attacker_model` holds an index into this."""

_CHUNK_BYTES = 1 << 18
_MEMORY_BYTES = 1 << 20


def row_type(links: int) -> np.dtype[np.void]:
    """Every field is a float, and NaN where it has no value."""
    per_link = [(name, np.float64, (links,)) for name in LINK_COLUMNS]
    return np.dtype([*((name, np.float64) for name in COLUMNS), *per_link])


def rows_per_chunk(links: int) -> int:
    return max(_CHUNK_BYTES // row_type(links).itemsize, 16)


class Samples:
    """`samples["goodput_bps"]` is a column; a per-link one has the shape (samples, links)."""

    def __init__(self, links: Sequence[str]) -> None:
        self.links = tuple(links)
        self._type = row_type(len(links))
        self._count = 0
        self._file = tempfile.SpooledTemporaryFile(_MEMORY_BYTES)  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, name: str) -> NDArray[np.float64]:
        return self.column(name)

    def keys(self) -> tuple[str, ...]:
        return COLUMNS + LINK_COLUMNS

    def column(self, name: str, first: int = 0, stop: int | None = None) -> NDArray[np.float64]:
        if name not in self.keys():
            raise KeyError(f"no column is named {name!r}; use one of {', '.join(self.keys())}")
        empty = np.empty(0, self._type)[name]
        return np.concatenate([empty, *(rows[name].copy() for rows in self.chunks(first, stop))])

    def chunks(self, first: int = 0, stop: int | None = None) -> Iterator[Rows]:
        """Yield the rows from `first` up to `stop`, as structured arrays of bounded size."""
        stop = self._count if stop is None else min(stop, self._count)
        size, step = self._type.itemsize, rows_per_chunk(len(self.links))
        for start in range(first, stop, step):
            self._file.seek(start * size)
            yield np.frombuffer(self._file.read(min(step, stop - start) * size), self._type)

    def append(self, rows: Rows) -> None:
        self._file.seek(self._count * self._type.itemsize)
        self._file.write(rows.tobytes())
        self._count += len(rows)
