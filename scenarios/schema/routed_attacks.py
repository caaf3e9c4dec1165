"""The `[[attacks]]` tables whose bots sit at a network's nodes: `crossfire` and `coremelt`."""

import math
from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np
from pydantic import (
    BeforeValidator,
    Field,
    ModelWrapValidatorHandler,
    PrivateAttr,
    StrictBool,
    model_validator,
)

from defender.config.tables import Count, FieldError, Number, PositiveRate
from emulator.attackers.composed import Look, Phase, Sender
from emulator.attackers.interface import Sight, Target
from emulator.links import Mask
from emulator.routes import Indices
from emulator.topology.graph import Graph
from emulator.topology.routing import Routing
from emulator.users import Population
from scenarios.schema.attack_parts import AimedAttack, Period
from scenarios.schema.links import NodeName
from scenarios.schema.network import NetworkTable

if TYPE_CHECKING:
    from emulator.attackers.routed import Cutter

DEFAULT_BOT_NODES = 40
MAX_BOT_PAIRS = 50_000

Nodes = Annotated[
    tuple[NodeName, ...],
    BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value]),
    Field(min_length=1),
]


def _by_route(sight: Sight) -> Sight:
    assert sight.route_bps is not None
    return replace(sight, traffic_bps=sight.route_bps)


def _mask(graph: Graph, names: tuple[str, ...]) -> Mask:
    return np.array([node in names for node in graph.nodes])


class RoutedAttack(AimedAttack):
    """Bots are at the nodes in `bots`, or else at `bot_nodes` that are drawn at random."""

    period_s: Period = Field(default=1.0, alias="period")
    bots: Nodes | None = None
    bot_nodes: Count | None = Field(default=None, ge=1)
    node_rate_bps: PositiveRate | None = Field(default=None, alias="node_rate")
    overload: Number | None = Field(default=None, ge=1, le=100)
    links: Count | None = Field(default=None, ge=1)
    roll: Count | None = Field(default=None, le=100)
    margin: Number | None = None
    disguised: StrictBool | None = None
    reserve: Number | None = Field(default=None, ge=1)
    cover: StrictBool | None = None
    abrupt: StrictBool | None = None

    _bots_is_a_number: bool = PrivateAttr(False)

    @model_validator(mode="wrap")
    @classmethod
    def _note_a_number(cls, data: Any, build: ModelWrapValidatorHandler[Self]) -> Self:
        attack = build(data)
        if isinstance(data, Mapping):
            attack._bots_is_a_number = type(data.get("bots")) is int
        return attack

    @property
    def may_count_bots(self) -> bool:
        """Whether `bots` is a bare number, which names one node but reads like a count."""
        return self._bots_is_a_number

    @property
    def owned_bps(self) -> float:
        """What its bots could send if all were busy."""
        return (self.reserve or 1) * self.budget_bps

    def check_sources(self, has_users: bool) -> None:
        """Raise FieldError for a key that needs bots to be sources, or that they cannot honour."""
        for key in ("reserve", "cover", "abrupt"):
            if getattr(self, key) not in (None, False) and not (self.disguised and has_users):
                missing = "disguised = true" if has_users else "users in [traffic]"
                raise FieldError((key,), f"needs bots that are sources; add {missing}")
        if self.disguised and has_users and self.bot_rate_bps:
            raise FieldError(("bot_rate",), "would tell these bots from the users; remove it")

    @abstractmethod
    def _hosts(self, graph: Graph) -> Mask:
        """Return the nodes at which bots may be placed."""

    @abstractmethod
    def _servers(self, graph: Graph, bots: Indices) -> Indices: ...

    @abstractmethod
    def _victims(self, routing: Routing) -> Mask: ...

    def on_links(self, names: Sequence[str], network: NetworkTable | None) -> Self:
        """Also give each node the name that the network has for it."""
        if network is None:
            raise FieldError(
                ("kind",), f'{self.kind} needs a [network]; on parallel links use "best-response"'
            )
        if self.bots and self.bot_nodes:
            raise FieldError(("bot_nodes",), "stands beside bots; keep one of the two")
        nodes: dict[str, Any] = {}
        for key in ("target", "bots", "decoys"):
            if given := getattr(self, key, None):
                nodes[key] = network.own_names(given, (key,))
        named = super().on_links(names, network).model_copy(update=nodes)
        named._check_placement(network.graph)
        return named

    def _check_placement(self, graph: Graph) -> None:
        hosts = int(self._hosts(graph).sum())
        if not self.bots and (self.bot_nodes or 1) > hosts:
            raise FieldError(
                ("bot_nodes" if self.bot_nodes else "target",),
                f"only {hosts} nodes are left for bots; give fewer",
            )
        bots = self._bots(graph, np.random.default_rng(0))
        pairs = len(bots) * len(servers := self._servers(graph, bots))
        if pairs == len(np.intersect1d(bots, servers)):
            raise FieldError(("bots",), "have no other node to send to; place them at more nodes")
        if pairs > MAX_BOT_PAIRS:
            raise FieldError(
                ("bots",), f"make {pairs:,} flows, and the limit is {MAX_BOT_PAIRS:,}; give fewer"
            )

    def _bots(
        self, graph: Graph, rng: np.random.Generator, by_default: int = DEFAULT_BOT_NODES
    ) -> Indices:
        if self.bots:
            return np.flatnonzero(_mask(graph, self.bots))
        hosts = np.flatnonzero(self._hosts(graph))
        return np.sort(rng.permutation(hosts)[: self.bot_nodes or by_default])

    def chooser(self, target: Target, rng: np.random.Generator) -> "Cutter":
        from emulator.attackers.routed import BotFlows, Cutter, PairFlows

        assert target.routing is not None
        routing, graph, rng = target.routing, target.routing.graph, rng.spawn(1)[0]
        keys: dict[str, Any] = {
            "routing": routing,
            "law": target.law,
            "victims": self._victims(routing),
            "overload": self.overload,
            "most_links": self.links,
            "roll": self.roll or 0,
            "margin": self.margin or 0.0,
        }
        if self.disguised and target.users is not None:
            return self._among_users(target.users, routing, rng, keys)
        bots = self._bots(graph, rng)
        means = bots, self._servers(graph, bots), self.bot_rate_bps
        flows = PairFlows(routing, *means) if self.disguised else BotFlows(graph, *means)
        return Cutter(flows=flows, sender_bps=self.node_rate_bps or math.inf, **keys)

    def _among_users(
        self, users: Population, routing: Routing, rng: np.random.Generator, keys: dict[str, Any]
    ) -> "Cutter":
        """Unless it is told otherwise, it has bots at every node that can be of use."""
        from emulator.attackers.sources import MARGIN, SourceCutter, SourceFlows

        hosts = self._bots(routing.graph, rng, by_default=len(routing.graph.nodes))
        servers = self._servers(routing.graph, hosts)
        manners = {"cover": bool(self.cover), "abrupt": bool(self.abrupt)}
        owned = users.recruit(self.useful_hosts(routing, hosts), self.owned_bps, rng, **manners)
        sender_bps = np.minimum(owned.node_bps(), self.node_rate_bps or math.inf)
        if self.margin is None and not self.roll:
            keys["margin"] = MARGIN
        return SourceCutter(
            flows=SourceFlows(routing, owned, servers), sender_bps=sender_bps, **keys
        )

    def sender(self, chooser: Any) -> Sender:
        return chooser.flows

    def looks(self, phase: Phase) -> Iterator[Look]:
        yield _by_route
        yield from super().looks(phase)

    def useful_hosts(self, routing: Routing, hosts: Indices | None = None) -> Indices:
        """Return the nodes with a pair to a server, among `hosts` or all that may have bots."""
        graph = routing.graph
        if hosts is None:
            hosts = np.flatnonzero(_mask(graph, self.bots) if self.bots else self._hosts(graph))
        served = np.isin(routing.targets, self._servers(graph, hosts))
        return np.intersect1d(hosts, routing.sources[served])

    def lacks_cover(self, routing: Routing) -> bool:
        """Whether disguised bots can find no pair to hide in, wherever they are drawn."""
        return bool(self.disguised) and not len(self.useful_hosts(routing))

    def has_victims(self, routing: Routing) -> bool:
        return bool(self._victims(routing).any())


class CrossfireAttack(RoutedAttack):
    """Bots outside the `target` area send to `decoys`: by default, the area and its neighbours."""

    target: Nodes
    decoys: Nodes | None = None

    def _hosts(self, graph: Graph) -> Mask:
        return ~_mask(graph, self.target)

    def _servers(self, graph: Graph, bots: Indices) -> Indices:
        if self.decoys:
            return np.flatnonzero(_mask(graph, self.decoys))
        inside = _mask(graph, self.target)
        return np.union1d(np.flatnonzero(inside), graph.tail[inside[graph.head]])

    def _victims(self, routing: Routing) -> Mask:
        inside = _mask(routing.graph, self.target)
        return inside[routing.sources] != inside[routing.targets]


class CoremeltAttack(RoutedAttack):
    """Bots send to one another, and all traffic is at stake."""

    def _hosts(self, graph: Graph) -> Mask:
        return np.ones(len(graph.nodes), dtype=np.bool_)

    def _servers(self, graph: Graph, bots: Indices) -> Indices:
        return bots

    def _victims(self, routing: Routing) -> Mask:
        return np.ones(routing.routes.pairs, dtype=np.bool_)
