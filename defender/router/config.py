"""The agent's configuration file."""

import re
from ipaddress import ip_address
from pathlib import Path
from typing import Annotated, Self

import numpy as np
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    field_validator,
    model_validator,
)

from defender.config.errors import InputError
from defender.config.tables import (
    Count,
    Duration,
    FieldError,
    Fraction,
    Number,
    PositiveDuration,
    PositiveRate,
    Table,
    read_toml,
    require_one_per_link,
    validate,
)
from defender.interface import Network, Queue, Vector
from defender.policies import NEED_SOURCES, DefenderTable
from defender.router.bgp.settings import BgpSettings
from defender.router.fields import Address, Destination, InterfaceName, LocalPath
from defender.router.telemetry.settings import PrometheusSettings, Queries, TcSettings

VERSION = 1
MAX_NEXT_HOPS = 128
MAIN_TABLE = 254
MIN_SAMPLE_INTERVAL_S = 0.05
SMALLEST_MAX_MOVE = 0.01


def _table(value: object) -> object:
    if isinstance(value, str) and value != "main":
        raise ValueError(f'{value!r} is not a number; write "main" or the number in rt_tables')
    return MAIN_TABLE if value == "main" else value


def _name(text: str) -> str:
    if not text.strip() or re.search(r"[\x00-\x1f\x7f-\x9f]", text):
        raise ValueError(f"{text!r} is not a name; write one line of text")
    return text


class RouteSettings(Table):
    """Either the route to a `destination` is steered, or a nexthop `group`."""

    destination: Destination | None = None
    group: Annotated[Count, Field(gt=0, lt=2**32)] | None = None
    table: Annotated[Count, Field(gt=0, lt=2**32), BeforeValidator(_table)] = MAIN_TABLE
    metric: Annotated[Count, Field(lt=2**32)] | None = None
    fallback: tuple[Number, ...] | None = None
    hold_s: Duration = Field(default=0.0, alias="hold")
    min_move: Fraction = 0.005
    standby: bool = Field(default=True, strict=True)
    suspect_after_s: PositiveDuration | None = Field(default=None, alias="suspect_after")
    judge_after_s: PositiveDuration | None = Field(default=None, alias="judge_after")

    @property
    def target(self) -> str:
        return f"group {self.group}" if self.group else str(self.destination)

    @model_validator(mode="after")
    def _one_target(self) -> Self:
        if self.group is None and self.destination is None:
            raise FieldError(("destination",), "is missing; add it, or the id of a nexthop `group`")
        for key in ("destination", "table", "metric"):
            if self.group and key in self.model_fields_set:
                raise FieldError((key,), "is not used with `group`; remove one of the two")
        return self

    def __str__(self) -> str:
        if self.group:
            return f"the nexthop group {self.group}"
        table = "" if self.table == MAIN_TABLE else f" table {self.table}"
        metric = "" if self.metric is None else f" metric {self.metric}"
        return f"the route {self.destination}{table}{metric}"


class LinkSettings(Table):
    name: Annotated[str, AfterValidator(_name)]
    interface: InterfaceName = ""
    gateway: Address | None = None
    capacity_bps: PositiveRate = Field(alias="capacity")
    queue: Queue = "fifo"
    tc: TcSettings | None = None
    queries: Queries | None = None

    @property
    def path(self) -> tuple[str, str | None]:
        return self.interface, self.gateway

    @property
    def tc_places(self) -> tuple[tuple[str, str], tuple[str, str]]:
        """The interface and the handle that count the link's own traffic, and its total."""
        assert self.tc is not None
        own_at, total_at = self.tc.mirror or self.interface, self.tc.port or self.interface
        return (own_at, self.tc.own), (total_at, self.tc.total)


class MetricsSettings(Table):
    port: Annotated[Count, Field(le=65535)]
    address: str = "127.0.0.1"


class Config(Table):
    version: Count = VERSION
    sample_interval_s: PositiveDuration = Field(default=1.0, alias="sample_interval")
    stale_after_s: PositiveDuration | None = Field(default=None, alias="stale_after")
    state: LocalPath
    seed: Count | None = None
    route: RouteSettings
    links: tuple[LinkSettings, ...]
    prometheus: PrometheusSettings | None = None
    bgp: BgpSettings | None = None
    metrics: MetricsSettings | None = None
    defender: DefenderTable = Field(default={}, validate_default=True)  # type: ignore[assignment]

    @property
    def patience_s(self) -> float:
        """How old the last measurement may be before the agent falls back."""
        return self.stale_after_s or max(5 * self.sample_interval_s, 3 * self._refresh_s, 3.0)

    @property
    def judge_after_s(self) -> float:
        """How long traffic must stray from the split before the agent says so."""
        return self.route.judge_after_s or max(4 * self.sample_interval_s, 3 * self._refresh_s, 5.0)

    @property
    def calm_after_s(self) -> float:
        """How long a flood must be gone before the agent withdraws its announcements."""
        given_s = self.bgp.calm_after_s if self.bgp else None
        return given_s or max(3 * self.sample_interval_s, 3 * self._refresh_s, 15.0)

    @property
    def _refresh_s(self) -> float:
        return self.prometheus.refresh_s if self.prometheus else 0.0

    @property
    def network(self) -> Network:
        return Network(
            names=tuple(link.name for link in self.links),
            capacity_bps=np.array([link.capacity_bps for link in self.links]),
            queues=tuple(link.queue for link in self.links),
            sample_interval_s=self.sample_interval_s,
            max_move=self.defender.max_move,
        )

    @property
    def fallback_split(self) -> Vector:
        shares = np.array(self.route.fallback or self.network.capacity_bps, dtype=np.float64)
        return shares / shares.sum()

    @property
    def sees_other_traffic(self) -> bool:
        if self.prometheus is not None:
            return "other" in self.queries_of(self.links[0])
        return all(own != total for own, total in (link.tc_places for link in self.links))

    @field_validator("links")
    @classmethod
    def _links_differ(cls, links: tuple[LinkSettings, ...]) -> tuple[LinkSettings, ...]:
        if not 1 <= len(links) <= MAX_NEXT_HOPS:
            raise ValueError(f"has {len(links)} links; give from 1 to {MAX_NEXT_HOPS}")
        for index, link in enumerate(links):
            if link.name in (earlier.name for earlier in links[:index]):
                raise FieldError((index, "name"), f"{link.name!r} is used twice; rename one")
            if link.path in (earlier.path for earlier in links[:index]):
                raise FieldError((index,), "repeats an interface and gateway; list each once")
        return links

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        self._check_timing()
        self._check_splits()
        self._check_bgp()
        for index, link in enumerate(self.links):
            try:
                self._check_link(link)
            except FieldError as error:
                raise FieldError(("links", index, *error.place), str(error)) from None
        return self

    def _check_timing(self) -> None:
        if self.sample_interval_s < MIN_SAMPLE_INTERVAL_S:
            raise FieldError(("sample_interval",), "is too short; give at least 50ms")
        if self.patience_s < 2 * self.sample_interval_s:
            raise FieldError(("stale_after",), "is too short; give at least two sample intervals")
        if self.patience_s < 2 * self._refresh_s:
            raise FieldError(("stale_after",), "is too short; give at least twice the `refresh`")

    def _check_bgp(self) -> None:
        if self.bgp is None:
            return
        for key in ("group", "table", "metric"):
            if key in self.route.model_fields_set:
                raise FieldError(("route", key), "is not used with [bgp]; give only a destination")
        assert self.route.destination is not None
        version = self.route.destination.version
        if any(prefix.version != version for prefix in self.bgp.prefixes):
            raise FieldError(("bgp", "prefixes"), f"must all be IPv{version}, as `destination` is")
        gateways = [link.gateway for link in self.links]
        for index, gateway in enumerate(gateways):
            if not gateway or ip_address(gateway).version != version or gateway in gateways[:index]:
                problem = f"BGP knows a path by its next hop; give each link its IPv{version} one"
                raise FieldError(("links", index, "gateway"), problem)

    def _check_splits(self) -> None:
        table = "route"
        try:
            require_one_per_link("fallback", self.route.fallback, len(self.links))
            if self.route.fallback is not None and not any(self.route.fallback):
                raise FieldError(("fallback",), "is all zero; give at least one link a share")
            if 2 * self.route.min_move > max(self.defender.max_move, SMALLEST_MAX_MOVE):
                raise FieldError(("min_move",), "is too large; give at most half of max_move")
            table = "defender"
            if self.defender.max_move < SMALLEST_MAX_MOVE:
                raise FieldError(
                    ("max_move",), f"is finer than weights are; give at least {SMALLEST_MAX_MOVE}"
                )
            if self.defender.kind in NEED_SOURCES:
                problem = "limits sources, which the router agent cannot do; use another kind"
                raise FieldError(("kind",), f"{self.defender.kind} {problem}")
            if self.defender.demote:
                raise FieldError(("demote",), "is only for the emulator so far; remove it")
            if self.defender.install_delay_s:
                raise FieldError(("install_delay",), "is only for the emulator; remove it")
            self.defender.check(len(self.links))
        except FieldError as error:
            raise FieldError((table, *error.place), str(error)) from None

    def _check_link(self, link: LinkSettings) -> None:
        if not link.interface and (self.bgp is None or link.tc is not None):
            raise FieldError(("interface",), "is missing; add it")
        destination = self.route.destination
        if destination and destination.version == 6 and ":" not in (link.gateway or ""):
            raise FieldError(("gateway",), "an IPv6 multipath route needs an IPv6 gateway; add it")
        if self.prometheus is None:
            if link.tc is None:
                raise FieldError(
                    ("tc",), 'is missing; add tc = { own = "1:10" }, or a [prometheus] table'
                )
            if link.queries is not None:
                raise FieldError(("queries",), "needs a [prometheus] table; add one")
        elif link.tc is not None:
            raise FieldError(("tc",), "is not read when there is a [prometheus] table; remove one")
        else:
            self._check_queries(link)

    def _check_queries(self, link: LinkSettings) -> None:
        needed = {"sent", "delivered"}.union(*map(self.queries_of, self.links))
        if missing := needed - self.queries_of(link).keys():
            raise FieldError(
                ("queries", min(missing)),
                "is missing; give it here, or for all links in [prometheus.queries]",
            )

    def queries_of(self, link: LinkSettings) -> dict[str, str]:
        """Return the link's own queries over the shared ones, with its names filled in."""
        shared = self.prometheus.queries if self.prometheus else None
        names = {"link": link.name, "interface": link.interface}
        return {
            key: query
            for queries in (shared, link.queries)
            if queries is not None
            for key, query in queries.filled(names).items()
        }


def load_config(path: Path) -> Config:
    data = read_toml(path)
    if data.get("version", VERSION) != VERSION:
        raise InputError(
            f"{path}: version: {data['version']!r} is unknown; "
            f"write `version = {VERSION}` or upgrade Floodway"
        )
    return validate(Config, {"state": f"{path.stem}.state.json", **data}, str(path), path.parent)
