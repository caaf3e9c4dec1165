"""The `[traffic]` table, which says what legitimate users send, and `[[demand]]` changes."""

import math
from abc import abstractmethod
from typing import Annotated, Any, Self

from pydantic import Field, SerializeAsAny, field_validator, model_validator

from defender.config.tables import (
    Duration,
    FieldError,
    PositiveDuration,
    PositiveNumber,
    Rate,
    Table,
    by_kind,
)
from emulator.traffic import Congestion, PlacementRule, Traffic
from scenarios.schema.flows import FlowKeys
from scenarios.schema.pairs import Flows, PairKeys
from scenarios.schema.phase import PacketBytes
from scenarios.schema.traces import DemandTrace
from scenarios.schema.users import UserKeys

KINDS = {
    "poisson": "scenarios.schema.traffic:Udp",
    "cbr": "scenarios.schema.traffic:Udp",
    "onoff": "scenarios.schema.traffic:OnOff",
    "tcp": "scenarios.schema.traffic:Tcp",
    "trace": "scenarios.schema.traffic:Replay",
}
MAX_PACKET_SIZES = 16


class TrafficTable(FlowKeys, UserKeys):
    kind: str
    packet_bytes: tuple[PacketBytes, ...] = Field(
        default=(1500,), alias="packet_size", min_length=1, max_length=MAX_PACKET_SIZES
    )
    packet_mix: tuple[PositiveNumber, ...] | None = None

    @field_validator("packet_bytes", mode="before")
    @classmethod
    def _allow_one_size(cls, sizes: Any) -> Any:
        return sizes if isinstance(sizes, list | tuple) else [sizes]

    @model_validator(mode="after")
    def _check_sizes(self) -> Self:
        sizes = len(self.packet_bytes)
        if self.packet_mix is not None and len(self.packet_mix) != sizes:
            raise FieldError(("packet_mix",), f"needs one share for each of the {sizes} sizes")
        if sizes > 1 and self.shape().kind == "tcp":
            raise FieldError(("packet_size",), "TCP sends packets of one size; give one number")
        if self.flow_size is not None and self.shape().kind != "tcp":
            raise FieldError(("flow_size",), 'needs kind = "tcp"; set that, or remove flow_size')
        return self

    def _shape(self, **details: Any) -> Traffic:
        mix = self.packet_mix or (1.0,) * len(self.packet_bytes)
        shares = tuple(share / sum(mix) for share in mix)
        return Traffic(packet_bytes=self.packet_bytes, size_shares=shares, **details)

    @abstractmethod
    def shape(self) -> Traffic: ...

    @abstractmethod
    def demand(self) -> list[tuple[float, float]]:
        """Return (time in s, rate in bit/s) pairs from time 0, each holding until the next."""


class Udp(TrafficTable, PairKeys):
    def shape(self) -> Traffic:
        return self._shape(kind=self.kind)

    def demand(self) -> list[tuple[float, float]]:
        return [(0.0, self.rate_bps or 0.0)]


class OnOff(Udp):
    on_s: PositiveDuration = Field(default=0.1, alias="on", ge=1e-4)
    off_s: PositiveDuration = Field(default=0.1, alias="off", ge=1e-4)

    def shape(self) -> Traffic:
        return self._shape(kind="onoff", on_s=self.on_s, off_s=self.off_s)


class _Flows(TrafficTable):
    congestion: Congestion = "newreno"
    placement: PlacementRule | None = None

    def _tcp(self, flows: int) -> Traffic:
        placement = self.placement or Traffic.placement
        sizes = self.flow_sizes()
        keys = {"flow_sizes": sizes} if sizes else {"flows": flows}
        return self._shape(kind="tcp", congestion=self.congestion, placement=placement, **keys)


class Tcp(_Flows, PairKeys):
    flows: Flows = 10

    def shape(self) -> Traffic:
        return self._tcp(self.flows)

    def demand(self) -> list[tuple[float, float]]:
        return [(0.0, math.inf if self.rate_bps is None else self.rate_bps)]


class Replay(_Flows, DemandTrace):
    """A demand read from a file, sent as a Poisson stream or, given flows of any kind, over TCP."""

    flows: Flows | None = None

    def shape(self) -> Traffic:
        if self.flows is None and self.flow_size is None:
            return self._shape(kind="poisson")
        return self._tcp(self.flows or 0)

    def demand(self) -> list[tuple[float, float]]:
        times_s, rates_bps = self.trace.times_s, self.trace.rates_bps[:, 0]
        return list(zip(times_s.tolist(), rates_bps.tolist(), strict=True))


AnyTraffic = Annotated[SerializeAsAny[TrafficTable], by_kind(KINDS, default="poisson")]


class DemandTable(Table):
    """The legitimate traffic's rate from `start` on. A network's pairs keep their proportions."""

    start_s: Duration = Field(alias="start")
    rate_bps: Rate = Field(alias="rate")
