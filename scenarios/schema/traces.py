"""The tables that replay a file of rates: as the demand, or as an attack."""

import difflib
import re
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
from scenarios.inputs.reading import Reading
from scenarios.inputs.tables.headings import spelling
from scenarios.inputs.traces.trace import Trace
from scenarios.schema.phase import AttackTable, PacketBytes

MAX_LISTED = 10


class TraceFile(TraceOptions):
    """Reads its file when it is validated and keeps the data, so that it can go to any machine."""

    _trace: Trace | None = PrivateAttr(None)
    _reading: Reading | None = PrivateAttr(None)

    @model_validator(mode="after")
    def _load(self, info: ValidationInfo) -> Self:
        from scenarios.inputs.traces.reader import read_trace

        if self.columns is not None and (self.source or self.target):
            raise FieldError(("columns",), "is not for demand matrices; keep source and target")
        if self._trace is None:
            folder = (info.context or {}).get("folder", Path())
            trace, self._reading = read_trace(self, folder, isinstance(self, DemandTrace))
            self._trace = self._arrange(trace)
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
    def reading(self) -> Reading:
        assert self._reading is not None
        return self._reading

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


def _nearest(name: str, links: list[str]) -> str | None:
    """Return the one link that a column's name resembles most, if it resembles any."""
    words = re.findall(r"[^\W\d_]+|\d+", name)
    scores = {}
    for link in links:
        own = re.findall(r"[^\W\d_]+|\d+", spelling(link))
        # link-2 is no misspelling of link-1.
        if words and own and {*filter(str.isdigit, own)} <= {*words}:
            within = {*own} <= {*words} or {*words} <= {*own}
            scores[link] = (
                within + difflib.SequenceMatcher(None, "".join(own), "".join(words)).ratio()
            )
    best = [link for link in scores if scores[link] == max(0.75, *scores.values())]
    return best[0] if len(best) == 1 else None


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
        rates_bps = self.trace.rates_bps[:, self.column_of_each([k.name for k in target.links])]
        shape = Flood(rates_bps[0], arrivals=self.arrivals, packet_bytes=self.packet_bytes)
        return Replay(target.start_s + self.trace.times_s, rates_bps, shape)

    def column_of_each(self, links: list[str]) -> list[int]:
        """Unless `columns` gives the order, a column headed with a link's name is that link's."""
        names = dict(enumerate(map(spelling, self.trace.names)))
        if self._columns_are_chosen:
            return list(names)
        by_name = {name: column for column, name in names.items()}
        matched = [by_name.pop(spelling(link), None) for link in links]
        rest = [column for column in names if column not in matched]
        unnamed = [link for link, column in zip(links, matched, strict=True) if column is None]
        for column, link in zip(rest, unnamed, strict=True):
            nearest = _nearest(names[column], links)
            if nearest not in (None, link):
                raise FieldError(
                    ("columns",),
                    f"is missing, and the column {self.trace.names[column]!r} of {self.file} "
                    f"resembles the link {nearest!r} but would go to {link!r}; "
                    "name one column for each link, in the links' order",
                )
        return [rest.pop(0) if column is None else column for column in matched]

    def peak_bps(self) -> float:
        return float(self.trace.rates_bps.sum(axis=1).max())
