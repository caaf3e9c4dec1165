"""The `[[links]]` and `[[faults]]` tables."""

from collections.abc import Sequence
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from defender.config.tables import (
    MAX_LINKS,
    Count,
    Duration,
    FieldError,
    PositiveRate,
    Table,
)
from emulator.clock import instant
from emulator.links import Link, Mask, Queue

MAX_BUFFER_PACKETS = 1_000_000
MAX_TOTAL_BUFFER_PACKETS = 10_000_000
MAX_NAME_LENGTH = 200

BufferPackets = Annotated[Count, Field(le=MAX_BUFFER_PACKETS)]


def _node_name(value: Any) -> Any:
    if isinstance(value, str) and not value.strip().isprintable():
        raise ValueError("holds a control character; keep it to one line of text")
    return str(value).strip() if isinstance(value, str) or type(value) is int else value


def _two(value: Any) -> Any:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError('does not fit; name two nodes, like ["A", "B"]')
    return value


NodeName = Annotated[
    str, Field(min_length=1, max_length=MAX_NAME_LENGTH), BeforeValidator(_node_name)
]
Ends = Annotated[tuple[NodeName, NodeName], BeforeValidator(_two)]


class LinkTable(Table):
    """One link, or `count` alike whose names get a number."""

    name: str | None = Field(default=None, min_length=1, max_length=MAX_NAME_LENGTH)
    capacity_bps: PositiveRate = Field(alias="capacity")
    delay_s: Duration = Field(default=0.01, alias="delay")
    buffer_packets: BufferPackets = Field(default=100, alias="buffer")
    queue: Queue = "fifo"
    count: Count = Field(default=1, ge=1, le=MAX_LINKS, exclude=True)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.name is not None and any(ord(letter) < 32 for letter in self.name):
            raise FieldError(("name",), "holds a control character; keep it to one line of text")
        if self.capacity_bps < 1:
            raise FieldError(("capacity",), "is below the limit; give at least 1bit/s")
        return self

    @classmethod
    def of(cls, link: Link) -> Self:
        return cls.model_construct(**vars(link))

    def links(self, before: int) -> list[Link]:
        """Return the links, given how many come before them in the scenario."""
        if self.name is None:
            names = [f"link{before + number}" for number in range(1, self.count + 1)]
        elif self.count == 1:
            names = [self.name]
        else:
            names = [f"{self.name}{number}" for number in range(1, self.count + 1)]
        return [
            Link(name, self.capacity_bps, self.delay_s, self.buffer_packets, self.queue)
            for name in names
        ]


class FaultTable(Table):
    """What is down from `start` until `end`, or for good.

    In a network that is one direction of a link, all links between two `ends`, or a node's.
    """

    link: str | None = None
    ends: Ends | None = None
    node: NodeName | None = None
    start_s: Duration = Field(alias="start")
    end_s: Duration | None = Field(default=None, alias="end")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if [self.link, self.ends, self.node].count(None) != 2:
            problem = "is missing" if self.link is None and self.ends is None else "is ambiguous"
            raise FieldError(("link",), f"{problem}; give one of link, ends and node")
        if self.end_s is not None and self.end_s <= self.start_s:
            raise FieldError(("end",), "is not after start; give a later time")
        return self


def states_under(
    faults: Sequence[FaultTable], down: Sequence[list[int]], links: int, until_s: float
) -> list[tuple[float, Mask]]:
    """`down` has each fault's links. A link is down while any of its faults lasts."""
    changes = [(instant(fault.start_s), 1, hit) for fault, hit in zip(faults, down, strict=True)]
    changes += [(instant(f.end_s), -1, hit) for f, hit in zip(faults, down, strict=True) if f.end_s]
    open_faults, states = np.zeros(links, np.int64), {}
    for time_s, change, hit in sorted(changes):
        open_faults[hit] += change
        states[time_s] = open_faults == 0
    return [state for state in states.items() if state[0] <= until_s]
