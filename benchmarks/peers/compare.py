"""Run ns-3 and ns.py beside Floodway, one after another on one core, and print Markdown tables.

    python benchmarks/peers/compare.py [--only speed|agreement]

It needs `make benchmarks-setup` and `apt install g++ libns3-dev libgsl-dev libsqlite3-dev`.
Speed takes about two minutes, and agreement about ten.

Speed counts packets offered, without acknowledgements or start-up. The last three columns differ by
a cost for each sample, which dominates on slower links or with shorter samples.

ns-3 (links.cc) is set to Floodway's TCP: SACK, an acknowledgement for each segment, a minimum
timeout of 200 ms, no HyStart, and windows that never bind. ns.py runs its own generator, port, wire
and sink. Each case of `grid` is one seed, measured from second 10 to second 30.

Many flows in a small drop-tail queue lock phase with it, in both simulators. With 100 flows, a
buffer of 20 and a flood of 80 Mbit/s, raising a `Case`'s delay from 1.98 to 2.03 ms cuts TCP's
goodput from 76.5 to 31.8 Mbit/s in ns-3, and from 70.1 to 31.7 in Floodway.
"""

import argparse
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
from simulators import Case, Outcome, build_ns3, run_engine, run_ns3, run_nspy, scenario_speed

UDP = Case(traffic_bps=50e6, flood_bps=100e6)
DELAYS_S = (0.002, 0.01, 0.04)
BUFFERS = (20, 100, 400)
WORKLOADS = {
    "UDP 50 + flood 100 Mbit/s": replace(UDP, links=2),
    "the same at 1 Gbit/s": Case(links=2, capacity_bps=1e9, traffic_bps=5e8, flood_bps=1e9),
    "10 TCP flows": Case(links=2, flows=10),
    "10 TCP flows + flood 80 Mbit/s": Case(links=2, flows=10, flood_bps=80e6),
    "10 TCP flows + 40 bots": Case(links=2, flows=10, bots=40),
}
ROUNDS = 3


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def heading(*cells: str) -> None:
    print()
    row(*cells)
    row(*["---"] * len(cells))


def speeds(ns3: Path, case: Case) -> list[float]:
    """The peers run for less simulated time, since they need so much longer for it."""
    scale = 100e6 / case.capacity_bps
    short = replace(case, warm_up_s=scale, duration_s=1 + 6 * scale)
    long = replace(case, warm_up_s=0, duration_s=600 * scale)
    return [
        run_ns3(ns3, short).packets_per_s,
        np.nan if case.flows else run_nspy(replace(short, duration_s=4 * scale)).packets_per_s,
        run_engine(long).packets_per_s,
        scenario_speed(long, "ecmp"),
        scenario_speed(long, "adaptive"),
    ]


def compare_speed(ns3: Path) -> None:
    print(f"\nMillions of packets per CPU second, best of {ROUNDS} (times ns-3, times ns.py)")
    heading("each of two links", "ns-3", "ns.py", "engine alone", "run, `ecmp`", "run, `adaptive`")
    for name, case in WORKLOADS.items():
        best = np.max([speeds(ns3, case) for _ in range(ROUNDS)], axis=0) / 1e6
        peers = [peer for peer in best[:2] if peer > 0]
        own = [f"{x:.1f} ({', '.join(f'{x / peer:.0f}x' for peer in peers)})" for x in best[2:]]
        row(name, *(f"{peer:.3f}" if peer > 0 else "" for peer in best[:2]), *own)


def grid() -> Iterator[tuple[str, Case]]:
    for buffer, flood_bps in product((2, *BUFFERS), (45e6, 100e6)):
        yield "UDP", replace(UDP, buffer=buffer, flood_bps=flood_bps)
    for delay_s, buffer, flows, flood_bps in product(DELAYS_S, BUFFERS, (3, 20, 100), (0, 80e6)):
        yield "NewReno", Case(delay_s=delay_s, buffer=buffer, flows=flows, flood_bps=flood_bps)
    yield "RED", replace(UDP, queue="red")
    for delay_s in DELAYS_S:
        yield "NewReno and bots", Case(delay_s=delay_s, flows=10, bots=40)
        for flood_bps in (0, 80e6):
            case = Case(delay_s=delay_s, flows=10, flood_bps=flood_bps)
            yield "RED", replace(case, queue="red")
            yield "CUBIC", replace(case, congestion="cubic")


def describe(case: Case) -> str:
    senders = f"{case.flows} flows" if case.flows else "UDP"
    attack = f"{case.bots} bots" if case.bots else f"flood {case.flood_bps / 1e6:g}"
    return f"{senders}, {attack}, {case.delay_s * 1e3:g} ms, buffer {case.buffer}"


def gaps(case: Case, peer: Outcome, own: Outcome) -> tuple[float, float, float]:
    goodput_bps = max(
        abs(own.goodput_bps - peer.goodput_bps), abs(own.attack_bps - peer.attack_bps)
    )
    return (
        100 * goodput_bps / case.capacity_bps,
        100 * abs(own.loss - peer.loss),
        100 * abs(own.delay_s / peer.delay_s - 1),
    )


def compare_results(ns3: Path) -> None:
    print("\nEach cell: the peer's figure / Floodway's")
    heading("group", "peer", "case", "goodput, Mbit/s", "attack, Mbit/s", "loss, %", "delay, ms")
    found = defaultdict(list)
    scales = {"goodput_bps": 1e-6, "attack_bps": 1e-6, "loss": 100, "delay_s": 1e3}
    for group, case in grid():
        own, peers = run_engine(case), {"ns-3": run_ns3(ns3, case)}
        if group == "UDP":
            peers["ns.py"] = run_nspy(case)
        for name, peer in peers.items():
            cells = (
                f"{getattr(peer, key) * scale:.1f} / {getattr(own, key) * scale:.1f}"
                for key, scale in scales.items()
            )
            row(group, name, describe(case), *cells)
            found[group, name].append(gaps(case, peer, own))
    print("\nDisagreement: median / largest")
    heading("group", "peer", "cases", "goodput, % of capacity", "loss, points", "mean delay, %")
    for (group, name), rows in found.items():
        cells = (f"{np.median(column):.1f} / {column.max():.1f}" for column in np.array(rows).T)
        row(group, name, len(rows), *cells)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["speed", "agreement"])
    only = parser.parse_args().only
    with tempfile.TemporaryDirectory() as folder:
        ns3 = build_ns3(Path(folder))
        if only != "agreement":
            compare_speed(ns3)
        if only != "speed":
            compare_results(ns3)


if __name__ == "__main__":
    main()
