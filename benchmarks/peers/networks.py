"""Run whole networks in ns-3 and in Floodway, on one core, and print Markdown tables.

    python benchmarks/peers/networks.py [--only speed|agreement] [--keep FILE]

It needs what compare.py needs, and about twenty minutes. `--keep` writes the cases and ns-3's
goodputs, as tests/emulator/packet/ns3_networks.json holds them.
"""

import argparse
import json
import os
import subprocess
import tempfile
import time
from collections import Counter
from dataclasses import dataclass, field, replace
from itertools import pairwise, permutations
from pathlib import Path

import networkx as nx
import numpy as np
import topohub
from compare import ROUNDS, heading, row
from simulators import build_ns3

import scenarios

BUFFER = 100
FLOOD_START_S = 1  # after ns-3's handshakes, which Floodway does not model
# The flows' shares wander, so Floodway runs for long. The last quarter is measured.
LONG_RUN = {"duration": "1600s", "sample_interval": "2s"}
Ends = tuple[int, int]


@dataclass(frozen=True)
class Case:
    """Rates are in Mbit/s and delays in ms. Traffic takes the path of least delay."""

    links: dict[Ends, tuple[float, float]]
    udp: dict[Ends, float] = field(default_factory=dict)
    flows: dict[Ends, int] = field(default_factory=dict)
    floods: dict[Ends, float] = field(default_factory=dict)
    warm_up_s: float = 15
    duration_s: float = 105

    def paths(self) -> dict[int, dict[int, list[int]]]:
        graph = nx.Graph((*ends, {"weight": ms}) for ends, (_, ms) in self.links.items())
        return dict(nx.all_pairs_dijkstra_path(graph))

    def for_ns3(self) -> str:
        paths = self.paths()
        hops = [(mbps * 1e6, ms / 1e3) for mbps, ms in self.links.values()]
        pipe_bytes = 250_000  # four times this is a window that never binds
        lines = [f"{len(paths)} {self.warm_up_s} {self.duration_s} {pipe_bytes}"]
        for (a, b), (bps, delay_s) in zip(self.links, hops, strict=True):
            lines.append(f"link {a} {b} {bps} {delay_s} {BUFFER}")
        lines += [f"route {a} {b} {paths[a][b][1]}" for a, b in permutations(paths, 2)]
        lines += [f"demand {a} {b} {mbps * 1e6} 0 0" for (a, b), mbps in self.udp.items()]
        lines += [f"demand {a} {b} 0 {flows} 0" for (a, b), flows in self.flows.items()]
        for (a, b), mbps in self.floods.items():
            lines.append(f"demand {a} {b} {mbps * 1e6} 0 {FLOOD_START_S}")
        return "\n".join(lines)

    def for_test(self) -> dict:
        paths, demands = self.paths(), self.udp | self.flows
        return {
            "links": [[*ends, *link] for ends, link in self.links.items()],
            "paths": [paths[a][b] for a, b in demands],
            "flows" if self.flows else "udp_mbps": list(demands.values()),
            "floods": [[*ends, mbps] for ends, mbps in self.floods.items()],
        }

    def scenario(self) -> dict:
        links = [
            {"ends": [f"n{a}", f"n{b}"], "capacity": f"{mbps}Mbit/s", "delay": f"{ms}ms"}
            for (a, b), (mbps, ms) in self.links.items()
        ]
        demands = {ends: {"rate": f"{mbps}Mbit/s"} for ends, mbps in self.udp.items()}
        demands |= {ends: {"flows": flows} for ends, flows in self.flows.items()}
        pairs = [{"source": f"n{a}", "target": f"n{b}", **own} for (a, b), own in demands.items()]
        rates = {f"n{a}>n{b}": f"{mbps}Mbit/s" for (a, b), mbps in self.floods.items()}
        return {
            "duration": f"{self.duration_s}s",
            "network": {"links": links, "metric": "delay", "buffer": BUFFER},
            "traffic": {"kind": "tcp" if self.flows else "poisson", "pairs": pairs},
            "attacks": [{"kind": "constant", "rates": rates}] if rates else [],
            "defender": {"kind": "ecmp"},
        }


CHAIN = {(0, 1): (53, 4), (1, 2): (47, 7), (2, 3): (41, 11)}
FORK = {(0, 2): (97, 1), (1, 2): (89, 23), (2, 3): (43, 5)}
LONG = {(n, n + 1): (mbps, 2 + n) for n, mbps in enumerate([59, 43, 61, 47, 53, 41])}
MESH = {(0, 1): (53, 3), (1, 2): (47, 5.1), (2, 3): (59, 4.3), (3, 4): (43, 6.7), (4, 5): (61, 2.2)}
MESH |= {(5, 0): (41, 7.9), (1, 4): (49, 8.3), (2, 5): (51, 9.4)}
MESH_PAIRS = [(0, 3), (3, 0), (0, 2), (1, 3), (1, 4), (5, 1), (3, 5), (4, 0), (2, 5), (2, 4)]
CHAIN_FLOWS = {(0, 3): 8, (0, 1): 8, (2, 3): 8}
CASES = {
    "chain, UDP": Case(CHAIN, udp={(0, 3): 30, (0, 1): 40, (1, 2): 35, (2, 3): 45}),
    "chain, TCP": Case(CHAIN, flows=CHAIN_FLOWS),
    "chain, TCP both ways": Case(CHAIN, flows={(0, 3): 8, (3, 0): 8, (1, 2): 4}),
    "chain, TCP, flood": Case(CHAIN, flows=CHAIN_FLOWS, floods={(2, 3): 30}),
    "chain, TCP, return flood of 110%": Case(CHAIN, flows=CHAIN_FLOWS, floods={(1, 0): 58}),
    "chain, TCP, return flood of 200%": Case(CHAIN, flows=CHAIN_FLOWS, floods={(3, 2): 82}),
    "fork, TCP, unequal round trips": Case(FORK, flows={(0, 3): 8, (1, 3): 8}),
    "six hops, UDP": Case(LONG, udp={(0, 6): 40, (1, 4): 25, (3, 5): 30, (5, 6): 20}),
    "six hops, TCP": Case(LONG, flows={(0, 6): 12, (1, 4): 6, (3, 5): 4, (5, 6): 2}),
    "mesh, UDP": Case(MESH, udp=dict.fromkeys(MESH_PAIRS, 32)),
    "mesh, TCP": Case(MESH, flows=dict.fromkeys(MESH_PAIRS, 6)),
    "mesh, TCP, floods": Case(
        MESH, flows=dict.fromkeys(MESH_PAIRS, 6), floods={(4, 1): 75, (2, 3): 30}
    ),
}


def backbone(tcp: bool, mbps: float = 200) -> Case:
    """GÉANT of 2012, with a demand between every two nodes: one bulk flow, or UDP that is even
    and fills the busiest link. Capacities differ a little, so that queues do not lock phase."""
    edges = topohub.get("topozoo/Geant2012")["edges"]
    number = {
        name: at
        for at, name in enumerate({e[end]: 0 for e in edges for end in ("source", "target")})
    }
    rng = np.random.default_rng(1)
    links = {
        (number[e["source"]], number[e["target"]]): (
            round(mbps * rng.uniform(0.9, 1.1), 1),
            e["dist"] / 200,
        )
        for e in edges
    }
    case, pairs = Case(links, warm_up_s=0), list(permutations(number.values(), 2))
    if tcp:
        return replace(case, flows=dict.fromkeys(pairs, 1))
    paths = case.paths()
    busiest = max(Counter(hop for a, b in pairs for hop in pairwise(paths[a][b])).values())
    return replace(case, udp=dict.fromkeys(pairs, mbps / busiest))


def run_ns3(program: Path, case: Case) -> dict:
    return json.loads(subprocess.check_output(program, input=case.for_ns3(), text=True))


def hops_per_s(case: Case) -> float:
    """Time a whole `scenarios.run`, from its file to its summary."""
    scenarios.run(case.scenario(), overrides={"duration": "0.3s"})  # loads everything
    start = time.process_time()
    return scenarios.run(case.scenario()).summary["packet_hops"] / (time.process_time() - start)


def compare_speed(ns3: Path) -> None:
    print(f"\nMillions of packet-hops per CPU second, best of {ROUNDS}")
    heading("GÉANT, all pairs", "ns-3", "a run with `ecmp`", "times ns-3")
    for name, tcp, peer_s, own_s in (("UDP", False, 4, 240), ("TCP", True, 1, 60)):
        short, long = (replace(backbone(tcp), duration_s=each) for each in (peer_s, own_s))
        speeds = [
            (run_ns3(ns3, short)["packet_hops_per_s"], hops_per_s(long)) for _ in range(ROUNDS)
        ]
        peer, own = np.max(speeds, axis=0) / 1e6
        row(name, f"{peer:.3f}", f"{own:.1f}", f"{own / peer:.0f}")


def compare_results(ns3: Path, keep: Path | None) -> None:
    heading("case", "each demand's Mbit/s: ns-3 / Floodway", "largest gap, % of least capacity")
    kept = {}
    for name, case in CASES.items():
        pairs = scenarios.run(case.scenario() | LONG_RUN).summary["phases"][-1]["settled"]["pairs"]
        found = {(pair["source"], pair["target"]): pair["goodput_bps"] / 1e6 for pair in pairs}
        own = np.array([found[f"n{a}", f"n{b}"] for a, b in case.udp | case.flows])
        peer = np.round(run_ns3(ns3, case)["goodputs_bps"][: len(own)], -4) / 1e6
        gap = np.abs(own - peer).max() / min(mbps for mbps, _ in case.links.values())
        cells = (f"{theirs:.1f} / {ours:.1f}" for theirs, ours in zip(peer, own, strict=True))
        row(name, ", ".join(cells), f"{100 * gap:.1f}")
        kept[name] = {"ns3_mbps": peer.tolist(), **case.for_test()}
    if keep:
        lines = (f"{json.dumps(name)}: {json.dumps(each)}" for name, each in kept.items())
        keep.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["speed", "agreement"])
    parser.add_argument("--keep", type=Path)
    options = parser.parse_args()
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    with tempfile.TemporaryDirectory() as folder:
        ns3 = build_ns3(Path(folder), "network")
        if options.only != "agreement":
            compare_speed(ns3)
        if options.only != "speed":
            compare_results(ns3, options.keep)


if __name__ == "__main__":
    main()
