"""The tables that replay a file of rates: as the demand, or as an attack."""

import os
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, PrivateAttr, ValidationInfo, model_validator

from defender.config.tables import FieldError
from emulator.attackers.interface import Attacker, Target
from emulator.attackers.replay import Replay
from emulator.topology.network import listing
from emulator.traffic import Flood
from scenarios.inputs.options import TraceOptions
from scenarios.inputs.traces.headings import spelling
from scenarios.inputs.traces.trace import Trace
from scenarios.schema.phase import AttackTable, PacketBytes

MAX_LISTED = 10


class TraceFile(TraceOptions):
    """Reads its file when it is validated and keeps the data, so that it can go to any machine."""

    _trace: Trace | None = PrivateAttr(None)
    _notes: tuple[str, ...] = PrivateAttr(())

    @model_validator(mode="after")
    def _load(self, info: ValidationInfo) -> Self:
        from scenarios.inputs.traces.reader import read_trace

        if self.columns is not None and (self.source or self.target):
            raise FieldError(("columns",), "is not for demand matrices; keep source and target")
        if self._trace is None:
            folder = (info.context or {}).get("folder", Path())
            trace, notes = read_trace(folder / os.path.expanduser(self.file), self)  # noqa: PTH111
            self._trace, self._notes = self._arrange(trace), tuple(notes)
        return self

    def _arrange(self, trace: Trace) -> Trace:
        return trace

    @property
    def _columns_are_chosen(self) -> bool:
        return bool(self.columns or self.source or self.target)

    @property
    def trace(self) -> Trace:
        assert self._trace is not None
        return self._trace

    @property
    def notes(self) -> tuple[str, ...]:
        """What had to be assumed about the file, to be shown as warnings."""
        return self._notes

    def write_resolved(self, path: Path) -> dict[str, Any]:
        """Write the trace as a clean CSV file, and return the keys that read it back exactly."""
        self.trace.write(path)
        keys: dict[str, Any] = {"file": path.name, "separator": ",", "decimal": "."}
        if self._columns_are_chosen:
            keys["columns"] = list(range(2, 2 + len(self.trace.names)))
        return keys


def _listing(trace: Trace) -> str:
    names = [repr(name[:60]) for name in trace.names if name]
    return f" ({listing(names, MAX_LISTED)})" if names else ""


class DemandTrace(TraceFile):
    """One column of rates: the file's only one, or the sum of those that are chosen."""

    def _arrange(self, trace: Trace) -> Trace:
        if len(trace.names) > 1 and not self._columns_are_chosen:
            raise FieldError(
                ("columns",),
                f"is missing, and {self.file} has {len(trace.names)} columns of rates"
                f"{_listing(trace)}; name those to add up or, for demand matrices, "
                "set source and target",
            )
        return Trace(trace.times_s, trace.rates_bps.sum(axis=1, keepdims=True), ("demand",))


class TraceAttack(AttackTable, TraceFile):
    """One column of rates for each link, with times counted from the start of the phase."""

    arrivals: Literal["poisson", "cbr"] = "poisson"
    packet_bytes: PacketBytes = Field(default=1500, alias="packet_size")

    def check(self, links: int) -> None:
        if len(self.trace.names) != links:
            raise FieldError(
                ("columns",),
                f"{self.file} gives {len(self.trace.names)} columns of rates{_listing(self.trace)} "
                f'for {links} links; name one for each link, with "" for a link that is left alone',
            )

    def build(self, target: Target, rng: np.random.Generator) -> Attacker:
        rates_bps = self.trace.rates_bps[:, self._column_of_each([k.name for k in target.links])]
        shape = Flood(rates_bps[0], arrivals=self.arrivals, packet_bytes=self.packet_bytes)
        return Replay(target.start_s + self.trace.times_s, rates_bps, shape)

    def _column_of_each(self, links: list[str]) -> list[int]:
        """Unless `columns` gives the order, a column headed with a link's name is that link's."""
        names = dict(enumerate(map(spelling, self.trace.names)))
        if self._columns_are_chosen:
            return list(names)
        by_name = {name: column for column, name in names.items()}
        matched = [by_name.pop(spelling(link), None) for link in links]
        rest = (column for column in names if column not in matched)
        return [next(rest) if column is None else column for column in matched]

    def peak_bps(self) -> float:
        return float(self.trace.rates_bps.sum(axis=1).max())
