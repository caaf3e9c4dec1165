"""Drives a packet engine without the runner."""

from itertools import islice, pairwise
from typing import get_args

import networkx as nx
import numpy as np

from emulator.engine import Load
from emulator.links import Link, Queue
from emulator.packet import PacketEngine
from emulator.routes import NO_LINK, NO_ROUTE, Routes, WaysBack, flattened, offsets
from emulator.traffic import Flood, Traffic

MBPS = 1e6
CAPACITY = 100 * MBPS
PACKET_S = 1500 * 8 / CAPACITY
QUEUES = get_args(Queue)
SHARES = [(1, 0, 0, 0), (0.4, 0.3, 0.2, 0.1), (0, 0.5, 0, 0.5), (0, 0, 1, 0)]


def link(**settings):
    return Link("link", **{"capacity_bps": CAPACITY, **settings})


def ways_back(pairs):
    """Take a list of ways for each pair, and share its flows among them equally."""
    first_hop, links = flattened([way for ways in pairs for way in ways])
    counts = np.array([len(ways) for ways in pairs])
    share = 1 / counts.repeat(counts)
    route = np.full(len(share), NO_ROUTE)
    return WaysBack(
        first_way=offsets(counts), first_hop=first_hop, links=links, share=share, route=route
    )


def free_records(pool, firsts, end=0):
    following, count = pool["next"].tolist(), 0
    for index in firsts.tolist():
        while index != end and count <= len(pool):
            count, index = count + 1, following[index]
    return count


def rows(shares, count):
    return None if shares is None else np.full((count, 4), shares, float)


class Bench:
    """Keeps the load between steps, so that a test names only what changes."""

    def __init__(self, *links, seed=1, routes=None, phases_s=(0,), **traffic):
        self.links = links or (link(),)
        self.routes = routes or Routes.parallel(len(self.links))
        seeds = np.random.SeedSequence(seed)
        self.engine = PacketEngine(self.links, Traffic(**traffic), seeds, routes, phases_s)
        self.now_s = 0.0
        even = 1 / np.diff(self.routes.first_route)[self.routes.pair]
        self.load = {"demand": 0.0, "split": even, "flood": 0.0, "up": True}

    def run(self, duration_s, **changes):
        return self.run_until(self.now_s + duration_s, **changes)

    def run_until(self, until_s, **changes):
        """Return what was counted. Keywords that the load lacks go to its `Flood`."""
        self.load.update(changes)
        rest = dict(self.load)
        floods = len(rest.get("routes") or self.links)
        sizes = {"demand": self.routes.pairs, "split": len(self.routes), "flood": floods}
        demand, split, rates = (np.full(sizes[name], rest.pop(name), float) for name in sizes)
        up, bots = np.full(len(self.links), rest.pop("up")), rest.pop("bots", None)
        own = rows(rest.pop("priorities", None), self.routes.pairs)
        attack, back = rows(rest.pop("flood_priorities", None), floods), rest.pop("back", None)
        bots = None if bots is None else np.full(floods, bots)
        flood = Flood(rates, bots, priorities=attack, **rest)
        self.engine.advance(until_s, Load(float(demand.sum()), split, flood, up, demand, own, back))
        self.now_s = until_s
        return self.engine.collect()

    def rates(self, duration_s, **changes):
        """Return the counts as bits per second."""
        return self.run(duration_s, **changes) * 8 / duration_s

    def route_rates(self, duration_s, **changes):
        self.run(duration_s, **changes)
        return self.engine.collect_routes() * 8 / duration_s


def chain(*delays_s, pairs=None, **traffic):
    """Return links in a row, then their reverses. By default one pair crosses them all."""
    count = len(delays_s)
    routes = Routes.of(pairs or [[range(count)]], np.roll(range(2 * count), count))
    return Bench(*[link(delay_s=delay_s) for delay_s in delays_s] * 2, routes=routes, **traffic)


class RandomNetwork(Bench):
    """A ring with chords, some of them one-way or of zero delay, and a few pairs and floods."""

    def __init__(self, seed, queues=QUEUES, capacity_bps=CAPACITY, **traffic):
        self.rng = rng = np.random.default_rng(seed)
        self.capacity_bps, nodes = capacity_bps, rng.integers(3, 7)
        graph = nx.cycle_graph(nodes).to_directed()
        graph.add_edges_from(rng.permutation(nodes)[:2] for _ in range(3))
        index = {edge: number for number, edge in enumerate(graph.edges)}
        links = [
            link(
                capacity_bps=rng.uniform(0.3, 1) * capacity_bps,
                delay_s=rng.choice([0, 1e-5, 1e-3, 4e-3, 4e-3]),
                buffer_packets=rng.choice([0, 1, 7, 40]),
                queue=rng.choice(queues),
            )
            for _ in index
        ]

        def some_routes(*ends):
            paths = nx.shortest_simple_paths(graph, *(ends or rng.permutation(nodes)[:2]))
            return [tuple(index[hop] for hop in pairwise(path)) for path in islice(paths, 3)]

        reverse = [index.get(edge[::-1], NO_LINK) for edge in index]
        self._ways, self._ends = some_routes, [rng.permutation(nodes)[:2] for _ in range(5)]
        routes = Routes.of([some_routes(*ends) for ends in self._ends], reverse)
        self.flood_routes = tuple({*some_routes(), *some_routes(), (0,)})
        super().__init__(*links, seed=seed, routes=routes, **traffic)

    def random_ways_back(self):
        """Give most pairs ways back of their own."""
        ways = [self._ways(*ends[::-1])[: self.rng.integers(4)] for ends in self._ends]
        return ways_back(ways)

    def random_load(self):
        rng, routes = self.rng, self.routes
        weights = rng.choice([0, 0.5, 1], len(routes))
        weights[routes.first_route[:-1]] += np.bincount(routes.pair, weights) == 0
        ranked = rng.random() < 0.3
        return {
            "priorities": rng.choice(SHARES, routes.pairs) if ranked else None,
            "flood_priorities": rng.choice(SHARES) if ranked else None,
            "demand": rng.choice([0, 0.23, 0.91], routes.pairs) * self.capacity_bps,
            "split": weights / np.bincount(routes.pair, weights)[routes.pair],
            "routes": self.flood_routes,
            "flood": rng.choice([0, 0, 0.67], len(self.flood_routes)) * self.capacity_bps,
            "up": rng.random(len(self.links)) < 0.9,
        }
