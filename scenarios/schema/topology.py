"""The `[topology]` table, which derives the links from a real network."""

import os
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PrivateAttr,
    ValidationInfo,
    model_validator,
)

from emulator.links import Link, Queue
from scenarios.inputs.options import TopologyOptions
from scenarios.inputs.reading import Reading
from scenarios.schema.links import BufferPackets


def file_or_graph(value: Any) -> Any:
    if not isinstance(value, str | os.PathLike) and not hasattr(value, "is_multigraph"):
        raise ValueError("is not a topology; give a path, a topohub name or a networkx graph")
    return value


NodeName = Annotated[str, BeforeValidator(str)]


class TopologyTable(TopologyOptions):
    """Each link-disjoint path from `source` to `target` becomes one link."""

    file: Annotated[Any, AfterValidator(file_or_graph)]
    source: NodeName
    target: NodeName
    queue: Queue = Link.queue
    buffer_packets: BufferPackets = Field(Link.buffer_packets, alias="buffer")

    _links: tuple[Link, ...] = PrivateAttr(())
    _reading: Reading | None = PrivateAttr(None)

    @model_validator(mode="after")
    def _derive_links(self, info: ValidationInfo) -> Self:
        from scenarios.inputs.topologies import find_paths

        if self._links:
            return self
        folder = (info.context or {}).get("folder", Path())
        paths = find_paths(self.file, self.source, self.target, self, folder)
        self._links = tuple(
            Link(route.name, route.capacity_bps, route.delay_s, self.buffer_packets, self.queue)
            for route in paths.routes
        )
        self._reading = paths.reading
        return self

    def links(self) -> tuple[Link, ...]:
        return self._links

    @property
    def reading(self) -> Reading | None:
        return self._reading
