"""What a map shows of each link at each step of time, packed for the page's script."""

import base64
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from defender.config.units import show_duration, show_rate
from defender.interface import Vector
from scenarios.report.arrivals import shares
from scenarios.report.links import Grid
from scenarios.report.map import layout
from scenarios.results.samples import DEMOTED_COLUMNS
from scenarios.results.statistics import VICTIMS
from scenarios.results.words import show_share
from scenarios.schema.scenario import Scenario
from scenarios.simulation.users import offered_steps

COLUMNS = ("sent_bps", "dropped_bps", "attack_sent_bps", "split", "up")
MAX_STEPS = 150
MAX_CELLS = 20_000
LANE_WIDTH = 3.0
ALIKE = 1e-3
VACATED = 0.01
"""A link that keeps less than this share of its ordinary traffic is not shown as losing it."""


@dataclass(frozen=True, eq=False)
class Side:
    """One defender's play: a grid for each of COLUMNS, its goodput, victims and demoted shares."""

    title: str
    columns: Any


class Panel(NamedTuple):
    """`cells` is base64 of 16-bit thousandths, by step, then by link, then as in map.js."""

    title: str
    cells: str
    goodput: list[str]


@dataclass(frozen=True, kw_only=True)
class NetworkMap:
    width: int
    height: int
    nodes: list[tuple[str, float, float, bool]]
    """Each node's name, its place, and whether it is one of the victims."""
    links: list[tuple[str, str, float]]
    """Each link's name with its capacity, its stroke, and the width of that."""
    labels: list[layout.Label]
    weight: float
    """How heavily to draw, which is less in a crowded map."""
    times: list[str]
    opening: int
    panels: list[Panel]
    note: str


def _home_loads_bps(scenario: Scenario, edges_s: Vector) -> tuple[Grid, Vector]:
    """Return what the ordinary routing sends over each link in each step, and the whole demand."""
    routing = scenario.routing
    assert routing is not None
    bits = np.zeros((len(edges_s) - 1, len(scenario.links) + 1))
    steps = itertools.takewhile(lambda step: step[0] < edges_s[-1], offered_steps(scenario))
    for (start_s, pairs_bps), (end_s, _) in itertools.pairwise(
        itertools.chain(steps, [(math.inf, np.empty(0))])
    ):
        rates_bps = routing.rates_bps(pairs_bps, routing.home)
        loads_bps = np.append(rates_bps @ routing.crossings, rates_bps.sum())
        bits += np.outer(np.diff(edges_s.clip(start_s, end_s)), loads_bps)
    means = bits / np.diff(edges_s)[:, None]
    return means[:, :-1], means[:, -1]


def _coarser(values: Any, edges_s: Vector, kept: list[int]) -> Grid:
    """Average steps over time, so that only the edges in `kept` remain."""
    sums = np.add.reduceat(np.array(values, dtype=float).T * np.diff(edges_s), kept[:-1], axis=-1)
    return (sums / np.diff(edges_s[kept])).T


def _cells(columns: Sequence[Grid], capacity_bps: Vector, home: tuple[Grid, Vector]) -> Grid:
    """Return the load, loss, flood, detoured traffic and state of each link at each step."""
    sent_bps, dropped_bps, flood_bps, split, up = columns
    home_bps, demand_bps = home
    planes = [
        (sent_bps + flood_bps) / capacity_bps,
        np.minimum(dropped_bps / np.maximum(sent_bps, 1e-9), 1) * (sent_bps >= VACATED * home_bps),
        flood_bps / capacity_bps,
        (split * demand_bps[:, None] - home_bps) / capacity_bps,
        up,
    ]
    return np.stack(planes, axis=-1)


def _packed(cells: Grid) -> str:
    return base64.b64encode((1000 * cells).round().clip(0, 65535).astype("<u2").tobytes()).decode()


def _opening(arrived: Sequence[Vector]) -> int:
    """Return the step in which least arrives on the first side.

    Of several that are alike, as under a steady flood, it is the last side's median one.
    """
    first, last = (np.nan_to_num(side, nan=np.inf) for side in (arrived[0], arrived[-1]))
    worst = np.flatnonzero(first <= first.min() * (1 + ALIKE))
    return int(worst[last[worst].argsort(kind="stable")[len(worst) // 2]])


def _arrived(
    side: Side, edges_s: Vector, kept: list[int], demand_bps: Vector | None
) -> tuple[Vector, list[str]]:
    """Return how much arrives in each step, of the victims' traffic if any, and that in words."""
    goodput_bps = _coarser(side.columns["goodput_bps"], edges_s, kept)
    words = [f"{show_rate(rate_bps)} delivered" for rate_bps in goodput_bps]
    if demand_bps is None:
        return goodput_bps, words
    words = [f"{text} of {show_rate(bps)}" for text, bps in zip(words, demand_bps, strict=True)]
    wanted_bps, got_bps = (_coarser(side.columns[name], edges_s, kept) for name in VICTIMS)
    if not (wanted_bps > 0).any():
        return shares(goodput_bps, demand_bps), words
    victims = shares(got_bps, wanted_bps)
    return victims, [
        text if np.isnan(share) else f"The victims get {show_share(share)}. In all, {text}"
        for text, share in zip(words, victims, strict=True)
    ]


def _with_demoted(words: list[str], side: Side, edges_s: Vector, kept: list[int]) -> list[str]:
    """Add to the words of each step the share of each class's traffic that is demoted."""
    users, bots = (_coarser(side.columns[name], edges_s, kept) for name in DEMOTED_COLUMNS)
    told = []
    for text, *both in zip(words, bots, users, strict=True):
        known = [(s, whose) for s, whose in zip(both, ("bots", "users"), strict=True) if s >= 0]
        parts = " and ".join(
            f"{show_share(share)} of the {whose}' traffic" for share, whose in known
        )
        told.append(f"{text}, {parts} demoted" if np.nansum(both) else text)
    return told


def network_map(
    scenario: Scenario, edges_s: Vector, sides: Sequence[Side], note: str
) -> NetworkMap:
    assert scenario.network is not None
    graph, steps = scenario.network.graph, len(edges_s) - 1
    stride = math.ceil(steps / min(MAX_STEPS, MAX_CELLS // len(graph.links)))
    kept = [*range(0, steps, stride), steps]
    home = _home_loads_bps(scenario, edges_s[kept])
    grids = [[_coarser(side.columns[name], edges_s, kept) for name in COLUMNS] for side in sides]
    panels, arrived, bulk = [], [], np.isinf(next(scenario.pair_steps())[1]).any()
    for side, columns in zip(sides, grids, strict=True):
        amounts, words = _arrived(side, edges_s, kept, None if bulk else home[1])
        arrived.append(amounts)
        cells = _packed(_cells(columns, graph.capacity_bps, home))
        panels.append(Panel(side.title, cells, _with_demoted(words, side, edges_s, kept)))

    positions = [node.position for node in scenario.network.topology.nodes]
    points, targets = layout.places(graph.tail, graph.head, positions), scenario.victim_nodes
    attached_bps = np.bincount(graph.tail, graph.capacity_bps, len(points))
    lost_bps = np.sum([lost for _, lost, *_ in grids], axis=(0, 1))
    troubled = lost_bps > 0.1 * lost_bps.max()
    harmed = {*graph.tail[troubled].tolist(), *graph.head[troubled].tolist()}
    order = sorted(
        range(len(points)),
        key=lambda n: (graph.nodes[n] not in targets, n not in harmed, -attached_bps[n]),
    )
    weight = round(min(max((50 / len(points)) ** 0.4, 0.35), 1.3), 2)
    strokes = layout.strokes(graph, points, LANE_WIDTH * weight)
    widths = 1 + 1.2 * np.sqrt(graph.capacity_bps / graph.capacity_bps.max())
    names = [f"{link.name} ({show_rate(link.capacity_bps)})" for link in graph.links]
    if not layout.is_geographic(positions):
        note += " The nodes lack coordinates, so their links place them."
    return NetworkMap(
        width=layout.WIDTH,
        height=round(points[:, 1].max()) + layout.MARGIN + 2,
        nodes=[
            (name, x, y, name in targets)
            for name, (x, y) in zip(graph.nodes, points.round(1).tolist(), strict=True)
        ],
        links=[*zip(names, strokes, widths.round(1).tolist(), strict=True)],
        labels=layout.labels(graph, points, order, troubled),
        weight=weight,
        times=[show_duration(edge_s) for edge_s in edges_s[kept].tolist()],
        opening=_opening(arrived),
        panels=panels,
        note=note.strip(),
    )
