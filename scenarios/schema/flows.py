"""The keys of `[traffic]` that make short flows of its demand."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainSerializer, model_validator

from defender.config.errors import suggest
from defender.config.tables import FieldError, PositiveNumber, Table
from defender.config.units import parse_size, size_text
from emulator.flows import HEADER_BYTES, MAX_OPEN_FLOWS, FlowSizes
from emulator.traffic import Traffic

BACKBONE: Literal["backbone"] = "backbone"
MAX_FLOW_SIZES = 16
MAX_FLOW_BYTES = 10**9
_LIFE_IN_DELAYS = 4  # there and back for the handshake, and again for the data


def _payload_bytes(text: Any) -> int:
    size = parse_size(text)
    if not 1 <= size <= MAX_FLOW_BYTES:
        raise ValueError(f"{text!r} is out of range; give 1B to {size_text(MAX_FLOW_BYTES)}")
    return round(size)


def _sizes(given: Any) -> tuple[int, ...] | str | None:
    if given is None or given == BACKBONE:
        return given
    if isinstance(given, str) and given[:1].isalpha():
        raise ValueError(
            f'{given!r} is unknown; give a size like "10kB", or {suggest(given, [BACKBONE])}'
        )
    sizes = given if isinstance(given, list | tuple) else [given]
    if not 1 <= len(sizes) <= MAX_FLOW_SIZES:
        raise ValueError(f"has {len(sizes):,} sizes; give 1 to {MAX_FLOW_SIZES}")
    return tuple(map(_payload_bytes, sizes))


def _texts(sizes: tuple[int, ...] | str | None) -> list[str] | str | None:
    return [*map(size_text, sizes)] if isinstance(sizes, tuple) else sizes


class FlowKeys(Table):
    flow_size: Annotated[
        tuple[int, ...] | Literal["backbone"] | None,
        BeforeValidator(_sizes),
        PlainSerializer(_texts),
    ] = None
    flow_mix: tuple[PositiveNumber, ...] | None = Field(default=None, max_length=MAX_FLOW_SIZES)

    @model_validator(mode="after")
    def _check_mix(self) -> Self:
        if self.flow_mix is None:
            return self
        if not isinstance(self.flow_size, tuple):
            raise FieldError(
                ("flow_mix",), "needs a list of sizes in flow_size; add one or remove it"
            )
        if len(self.flow_mix) != (sizes := len(self.flow_size)):
            raise FieldError(("flow_mix",), f"needs one share for each of the {sizes} sizes")
        return self

    def flow_sizes(self) -> FlowSizes | None:
        if isinstance(self.flow_size, tuple):
            return FlowSizes.listed(self.flow_size, self.flow_mix or (1,) * len(self.flow_size))
        return None if self.flow_size is None else FlowSizes.backbone()


def check_short_flows(shape: Traffic, engine: str, bits_on_links: float) -> None:
    """Raise FieldError unless the engine can carry the flows.

    `bits_on_links` is the most that the demand has on its way at once, if no packet waits.
    It is infinite for bulk TCP.
    """
    sizes, packet_bytes = shape.flow_sizes, shape.packet_bytes[0]
    if sizes is None:
        return
    if engine != "packet":
        raise FieldError(
            ("flow_size",),
            'needs engine = "packet", since a fluid has no flows that finish; '
            "use that engine, or remove flow_size",
        )
    if bits_on_links == math.inf:
        raise FieldError(
            ("flow_size",), "needs a load to offer; give the traffic and its pairs a rate"
        )
    if packet_bytes <= HEADER_BYTES:
        raise FieldError(
            ("packet_size",), f"leaves no payload; give more than {HEADER_BYTES} bytes"
        )
    flows = _LIFE_IN_DELAYS * bits_on_links / (8 * sizes.mean_wire_bytes(packet_bytes))
    if flows > MAX_OPEN_FLOWS:
        raise FieldError(
            ("flow_size",),
            f"keeps about {float(f'{flows:.2g}'):,.0f} flows open even if none waits, and the "
            f"limit is {MAX_OPEN_FLOWS:,}; lower the rate, or give larger sizes",
        )
