"""Whole networks: published utilisations, the attackers' distance from the best cut, and size.

python benchmarks/networks.py utilisations DATA   DATA holds repetita/, yates/ and their demands
python benchmarks/networks.py cuts
python benchmarks/networks.py size DATA ENGINE    UsCarrier, with a tenth and all of its pairs
"""

import resource
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import scenarios
from emulator import LossLaw, Sight, Target
from emulator.attackers.composed import Goal
from emulator.game.cuts import best_cut
from emulator.topology.demand import least_utilisation
from scenarios.bundled import backbones
from scenarios.inputs.demands import Demands

BASE = {"duration": "1s", "engine": "fluid", "defender": {"kind": "ecmp"}}


def repetita(data: Path, name: str) -> dict[str, Any]:
    stem = data / "repetita" / name
    return BASE | {
        "network": {"file": f"{stem}.graph"},
        "traffic": {"matrix": f"{stem}.0000.demands"},
    }


def utilisations(data: str) -> None:
    folder = Path(data).absolute()
    cases = {n: repetita(folder, n) for n in ("Abilene", "Geant2012", "Bellcanada", "UsCarrier")}
    cases["YATES Abilene"] = BASE | {
        "network": {"file": folder / "yates/abilene.dot"},
        "traffic": {
            "matrix": folder / "abilene-demands.txt",
            "nodes": folder / "yates/abilene.hosts",
            "unit": "bit/s",
            "step": "5min",
        },
    }
    for name, keys in cases.items():
        # Ten times the capacity, so that no loss upstream lightens a link.
        result = scenarios.run(keys, overrides={"network.scale": 10})
        routing, (_, rates_bps) = result.scenario.routing, next(result.scenario.pair_steps())
        best = least_utilisation(routing.graph, routing.sources, routing.targets, rates_bps).upper
        ecmp = result.phases[0]["settled"]["max_utilisation"]
        print(f"{name:14} best routing {10 * best:.6f}, ecmp {10 * ecmp:.6f}")


def _attacks(name: str) -> Iterator[scenarios.Scenario]:
    keys = BASE | {
        "network": {"file": name, "metric": "capacity"},
        "traffic": {"matrix": "gravity"},
    }
    graph = scenarios.load(keys).routing.graph
    hub = graph.nodes[np.bincount(graph.head).argmax()]
    for attack in ({"kind": "crossfire", "target": hub}, {"kind": "coremelt"}):
        for widths in (1, 2, 4):
            budget = f"{widths * graph.capacity_bps.max():.0f}bit/s"
            yield scenarios.load(keys | {"attacks": [attack | {"budget": budget}]})


def cuts() -> None:
    """Hold each first aim against the bound that a search of all links proves."""
    shares, seconds = [], []
    for name in backbones():
        for scenario in _attacks(name):
            routing, attack, links = scenario.routing, scenario.attacks[0], scenario.links
            target = Target(links, LossLaw.of(links), routing=routing)
            cutter = attack.chooser(target, np.random.default_rng(1))
            traffic_bps = routing.rates_bps(next(scenario.pair_steps())[1], routing.home)
            sight = Sight(0, traffic_bps, np.ones(len(links), dtype=bool))
            goal, started = Goal(attack.budget_bps, np.ones(len(links))), time.process_time()
            cutter(sight, goal)
            seconds.append(time.process_time() - started)
            problem = cutter.problem(sight, goal, 1.5)
            found, full = best_cut(*problem), best_cut(*problem, candidates=len(links))
            shares.append(found.severed_bps / full.bound_bps if full.bound_bps else 1.0)
            print(f"{name:11} {attack.kind:9} {shares[-1]:6.1%} {seconds[-1]:5.2f} s", flush=True)
    print(f"share of the bound: mean {np.mean(shares):.1%}, least {min(shares):.1%}")
    print(f"CPU for an aim: median {np.median(seconds):.2f} s, most {max(seconds):.2f} s")


def size(data: str, engine: str) -> None:
    keys = repetita(Path(data).absolute(), "UsCarrier") | {"engine": engine, "duration": "10s"}
    keys["network"]["scale"] = 0.1
    keys["traffic"]["rate"] = "200Mbit/s"
    read = scenarios.load(keys, {"network.paths": 0}).pairs.read
    scenarios.run(keys, overrides={"network.paths": 0, "duration": "2s"})  # loads the kernels
    with tempfile.TemporaryDirectory() as folder:
        for step in (10, 1):
            path = Path(folder, f"{step}.json")
            Demands(read.pairs[::step], read.times_s, read.rates_bps[:, ::step]).write(path)
            started = time.process_time()
            scenario = scenarios.load(keys, {"traffic.matrix": path})
            loaded = time.process_time()
            hops = scenarios.run(scenario).summary["packet_hops"]
            print(
                f"{scenario.routing.routes.pairs:6,} pairs: {loaded - started:.1f} s to load, "
                f"{time.process_time() - loaded:.1f} s to run, {hops:,} packet hops, "
                f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3:.0f} MB so far"
            )


if __name__ == "__main__":
    {"utilisations": utilisations, "cuts": cuts, "size": size}[sys.argv[1]](*sys.argv[2:])
