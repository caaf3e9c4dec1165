"""CPU time and memory that `floodway` takes to refuse a file past each limit, or to read one at it.

Run: python benchmarks/input_limits.py [WORD], where WORD picks the cases that contain it.
"""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path

import networkx as nx
import numpy as np

NODES = 10_001
TRACE = 'duration = "1s"\nlinks = [{capacity = "1Gbps"}]\n[traffic]\nkind = "trace"\nfile = "f"\n'
ROW = dict.fromkeys(range(1500), 1.5)
PAD = 1900  # bytes for each node, which brings a topology close to its 20 MB


def each(form: str, count: int) -> Iterable[str]:
    return (form.replace("@", str(i)).replace("^", str(i + 1)) for i in range(count))


def text(head: str, parts: Iterable[str], tail: str = "") -> str:
    return head + "".join(parts) + tail


def padded(start: str, filler: str, end: str) -> Iterable[str]:
    return each(start + filler * (PAD // len(filler)) + end, NODES)


def mesh(nodes: int) -> str:
    return edge_list(nx.random_regular_graph(4, nodes, seed=1))


def prometheus(series: int, samples: int) -> str:
    values = [[1741078800 + 15 * step, "41234567.25"] for step in range(samples)]
    result = [{"metric": {"device": f"eth{i}"}, "values": values} for i in range(series)]
    return json.dumps({"status": "success", "data": {"resultType": "matrix", "result": result}})


TOPOLOGIES: dict[str, Callable[[], str]] = {
    "GML, nodes": lambda: text("graph [", padded("node [ id @ ", "a 1 ", "]\n"), "]"),
    "GraphML, nodes": lambda: text(
        "<graphml><graph>", padded('<node id="@">', "<data>1 2 3 4</data>", "</node>"), "</graph>"
    ),
    "GraphML, tags": lambda: text("<graphml>", ["<a/>" * 4_900_000], "</graphml>"),
    "JSON, nodes": lambda: text('{"nodes":[', padded('{"id":@,"a":[', "1.5,", "0]},"), "{}]}"),
    "JSON, objects": lambda: text('{"nodes":[', ["{}," * 6_000_000], "{}]}"),
    "DOT, nodes": lambda: text("graph {", padded("@ [", "a=1,", "]\n"), "}"),
    "DOT, links": lambda: text("graph {", ["a--b\n" * 3_900_000], "}"),
    "DOT, words": lambda: text("graph {", ["a;" * 9_000_000], "}"),
    "SNDlib, nodes": lambda: text("NODES (\n", each("N@ ( 1 2 )\n", 1_000_000), ")"),
    "REPETITA, nodes": lambda: text("NODES 900000\nlabel x y\n", each("N@ 1 2\n", 900_000)),
    "edge list, links": lambda: text("source,target,mbps\n", each("@,^,1\n", 1_000_000)),
    "topology, bytes": lambda: "graph [" + " " * 20_000_000,
    "legal: mesh of 10,000 nodes": lambda: mesh(10_000),
}
TRACES: dict[str, Callable[[], str]] = {
    "table, rows": lambda: text("time_s,Mbps\n", each("@,1.5\n", 900_000)),
    "table, cells": lambda: text("", each("@" + ",12" * 99 + "\n", 120_000)),
    "table, columns": lambda: text("", each("@" + ",12" * 5001 + "\n", 1900)),
    "table, one line": lambda: "1," * 19_000_000,
    "table, rates": lambda: text("", (f"{i}" + f",{i}" * 12 + "\n" for i in range(430_000))),
    "table, wide rates": lambda: text(
        "", (",".join(map(str, range(i, i + 100))) + "\n" for i in range(0, 4_900_000, 100))
    ),
    "Prometheus, rates": lambda: prometheus(120, 11_000),
    "demands, SNDlib": lambda: text(
        "NODES (\n)\nDEMANDS (\n", each("D ( A B ) 1 @ 9\n", 1_100_000)
    ),
    "demands, JSON": lambda: json.dumps(
        {"nodes": [], "edges": [], "graph": {"demands": dict.fromkeys(range(1500), ROW)}}
    ),
    "demands, matrix": lambda: text("", each("@" + " 12" * 1999 + "\n", 2000)),
    "trace, bytes": lambda: "1\n" * 20_000_001,
    "legal: 500,000 rows": lambda: text("time_s,Mbps\n", each("@,1.5\n", 500_000)),
}
NETWORK = 'duration = "1s"\n[network]\nfile = "net"\n[traffic]\nrate = "1Gbit/s"\nmatrix = '
LINK = '[[network.links]]\nends = ["@", "^"]\ncapacity = "1Gbps"\n'


def edge_list(graph: nx.Graph) -> str:
    return text(
        "source,target,capacity_gbps,delay_ms\n", (f"{a},{b},1,1\n" for a, b in graph.edges)
    )


def full_matrix(form: str, head: str = "", keys: str = "") -> dict[str, str]:
    rates = np.random.default_rng(1).random((1000, 1000)) * (1 - np.eye(1000))
    lines = (form.format(i, ",".join(map("{:.6f}".format, row))) for i, row in enumerate(rates))
    return {"s.toml": f'{NETWORK}"f"\n{keys}', "net": mesh(1000), "f": text(head, lines)}


def ladder(nodes: int) -> dict[str, str]:
    return {"s.toml": f'{NETWORK}"gravity"', "net": edge_list(nx.circular_ladder_graph(nodes // 2))}


def rocketfuel() -> dict[str, str]:
    """Every pair of a network as large as Rocketfuel's rf1239: 315 nodes, 1,944 links."""
    graph = nx.connected_watts_strogatz_graph(315, 6, 0.15, seed=1)
    graph.add_edges_from([(0, node) for node in nx.non_neighbors(graph, 0)][:27])
    return {"s.toml": f'engine = "fluid"\n{NETWORK}"gravity"', "net": edge_list(graph)}


SCENARIOS: dict[str, Callable[[], dict[str, str]]] = {
    "network, bare matrix": lambda: full_matrix("{1}\n"),
    "network, labelled matrix": lambda: full_matrix(
        "{},{}\n", text("from", each(",@", 1000), "\n")
    ),
    "network, links": lambda: {"s.toml": text('duration = "1s"\n', each(LINK, 240_000))},
    "network, hops": lambda: ladder(200),
    "legal: largest of a matrix": lambda: full_matrix("{1}\n", keys="largest = 2000"),
    "legal: run of 98,910 pairs": rocketfuel,
}


def files(name: str) -> dict[str, str]:
    if name in SCENARIOS:
        return SCENARIOS[name]()
    ends = "\nsource = 1" * name.startswith("demands")
    return {"f": (TOPOLOGIES | TRACES)[name](), "s.toml": f'{TRACE}unit = "Mbit/s"{ends}'}


def main(word: str = "") -> None:
    floodway = str(Path(sys.executable).with_name("floodway"))
    print(f"{'case':30}{'CPU s':>6}{'MB':>6}  outcome")
    for name in (*TOPOLOGIES, *TRACES, *SCENARIOS):
        if word not in name:
            continue
        with tempfile.TemporaryDirectory() as folder:
            # A child writes the file, since a command's peak memory starts at its parent's.
            if (writer := os.fork()) == 0:
                for file, content in files(name).items():
                    Path(folder, file).write_text(content)
                os._exit(0)
            os.waitpid(writer, 0)
            words = ["paths", "f", "101", "9898"] if name in TOPOLOGIES else ["check", "s.toml"]
            if "run of" in name:
                words = ["run", "s.toml", "--set", "duration=10s"]
            with subprocess.Popen(
                [floodway, *words], cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE
            ) as command:
                assert command.stderr is not None
                said = command.stderr.read().decode().rpartition(": ")[2].strip()
                _, status, used = os.wait4(command.pid, 0)
        outcome = said[:60] if status else "read"
        print(
            f"{name:30}{used.ru_utime + used.ru_stime:6.1f}{used.ru_maxrss / 1e3:6.0f}  {outcome}"
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
