"""Show how CPU time and memory grow with ten times the packets, samples, links, flows or pairs.

    python benchmarks/scaling.py [--defender KIND] [--only TEXT]

Each size runs in a process of its own, after a short run that loads everything. Sizes take
turns and short runs repeat, so that a machine whose speed drifts treats them alike.
"""

import argparse
import multiprocessing
import os
import resource
import time
from collections.abc import Callable

import networkx as nx
import numpy as np

import scenarios

ROUNDS = 3
LEAST_S = 2


def scenario(links: int = 2, mbps: float = 100, samples: int = 1000, flows: int = 0) -> dict:
    """Every link is flooded and fully used, so packets grow with links, capacity and samples."""
    link = {"capacity": f"{mbps}Mbit/s", "buffer": int(mbps) if flows else 100}
    udp = {"kind": "poisson", "rate": f"{links * mbps / 2}Mbit/s"}
    flood = f"{mbps * (0.5 if flows else 1)}Mbit/s"
    return {
        "duration": f"{samples / 10}s",
        "links": [{"name": f"link{index}", **link} for index in range(links)],
        "traffic": {"kind": "tcp", "flows": flows} if flows else udp,
        "attacks": [{"kind": "constant", "rates": [flood] * links}],
    }


def network(
    nodes: int = 50, mbps: float = 100, kind: str = "poisson", engine: str = "packet"
) -> dict:
    """A random mesh of three links to a node, with a demand between every two nodes."""
    rng = np.random.default_rng(1)
    links = [
        {"ends": [f"n{a}", f"n{b}"], "capacity": f"{mbps}Mbit/s", "delay": f"{rng.uniform(1, 8)}ms"}
        for a, b in nx.random_regular_graph(3, nodes, seed=1).edges
    ]
    traffic = {"kind": kind, "matrix": "gravity", "rate": f"{nodes * mbps / 3}Mbit/s"}
    return {
        "duration": "10s",
        "engine": engine,
        "network": {"links": links},
        "traffic": traffic | ({"flows": 1} if kind == "tcp" else {}),
    }


def with_users(users: int = 100_000, **traffic: object) -> dict:
    """GÉANT at a fiftieth of its capacity, and half full."""
    return {
        "duration": "30s",
        "sample_interval": "1s",
        "network": {"file": "Geant2009", "scale": 0.02, "metric": "capacity"},
        "traffic": {"kind": "tcp", "matrix": "gravity", "utilisation": 0.5, "users": users}
        | traffic,
    }


def open_flows(count: int) -> dict:
    """Flows of one packet, each open for two round trips of half a second."""
    mbps = count * 8 * 1054 / 1e6
    return {
        "duration": "10s",
        "links": [{"count": 2, "capacity": f"{mbps}Mbit/s", "delay": "250ms"}],
        "traffic": {"kind": "tcp", "rate": f"{mbps}Mbit/s", "flow_size": "1kB"},
    }


def by_pairs(**settings: str) -> tuple[Callable[[int], dict], tuple[int, ...]]:
    return lambda pairs: network(round(pairs**0.5 + 0.5), **settings), (240, 2450, 24_806)


SERIES: dict[str, tuple[Callable[[int], dict], tuple[int, ...]]] = {
    "UDP packets: Mbit/s a link": (lambda n: scenario(mbps=n, samples=300), (100, 1000, 10_000)),
    "samples": (lambda n: scenario(mbps=10, samples=n), (2000, 20_000, 200_000)),
    "links, UDP": (lambda n: scenario(links=n, samples=200), (10, 100, 1000)),
    "links, 10 TCP flows each": (
        lambda n: scenario(links=n, samples=100, flows=10 * n),
        (10, 100, 1000),
    ),
    "TCP samples": (lambda n: scenario(samples=n, flows=20), (300, 3000, 30_000)),
    "flows on the same links": (
        lambda n: scenario(mbps=1000, samples=300, flows=n),
        (100, 1000, 10_000, 100_000),
    ),
    "flows, 1 Mbit/s of capacity each": (
        lambda n: scenario(mbps=n / 2, samples=100, flows=n),
        (100, 1000, 10_000, 100_000),
    ),
    "short flows that are open": (open_flows, (1000, 10_000, 100_000)),
    "users, long flows": (lambda n: with_users(n, flows=4), (100_000, 1_000_000)),
    "users, short flows": (lambda n: with_users(n, flow_size="backbone"), (100_000, 1_000_000)),
    "network, UDP: Mbit/s a link": (lambda n: network(mbps=n), (10, 100, 1000)),
    "network, TCP: Mbit/s a link": (lambda n: network(mbps=n, kind="tcp"), (10, 100, 1000)),
    "network, UDP: pairs": by_pairs(),
    "network, TCP: pairs": by_pairs(kind="tcp"),
    "network, fluid: pairs": by_pairs(engine="fluid"),
}


def measure(source: dict, defender: str) -> tuple[int, float, float]:
    """Return the packet-hops, the mean CPU time and the peak memory in MB."""
    scenarios.run(source, defender=defender, overrides={"duration": "0.3s"})
    start, runs = time.process_time(), 0
    while time.process_time() - start < LEAST_S:
        summary = scenarios.run(source, defender=defender).summary
        packets = summary.get("packet_hops") or summary["packets"]
        runs += 1
    cpu_s = (time.process_time() - start) / runs
    return packets, cpu_s, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--defender", default="adaptive")
    parser.add_argument("--only", default="", help="run the series whose names hold this text")
    options = parser.parse_args()
    chosen = {name: series for name, series in SERIES.items() if options.only in name}
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})  # waiting threads would count as CPU
    print("| what grows | size | million packet-hops | CPU, s | times the last | peak memory, MB |")
    print("| --- " * 6 + "|")
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for name, (build, sizes) in chosen.items():
            jobs = [(build(size), options.defender) for size in sizes]
            rounds = [[pool.apply(measure, job) for job in jobs] for _ in range(ROUNDS)]
            last_s = None
            for size, (packets, cpu_s, peak_mb) in zip(sizes, np.mean(rounds, 0), strict=True):
                ratio, last_s = f"{cpu_s / last_s:.1f}" if last_s else "", cpu_s
                figures = f"{packets / 1e6:.1f} | {cpu_s:.2f} | {ratio} | {peak_mb:.0f}"
                print(f"| {name} | {size:,} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
