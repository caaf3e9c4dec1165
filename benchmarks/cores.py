"""Compare a run's wall time on one core and on all of them. Linux only; keep the machine idle.

    python benchmarks/cores.py [TEXT] [--repeats N] [--ceiling]
    python benchmarks/cores.py --memory

Runs on one core and on all take turns, since a shared machine's speed drifts. Each pair must give
the same summary.
"""

import argparse
import multiprocessing
import os
import resource
import time
from contextlib import nullcontext
from multiprocessing.pool import Pool
from unittest.mock import patch

import numpy as np
from scaling import scenario

import scenarios
from emulator.packet.mesh import carrier, crew, threads
from emulator.packet.mesh.division import Division, Workload


def backbone(name: str, scale: float, seconds: float, **traffic: object) -> dict:
    return {
        "duration": f"{seconds}s",
        "network": {"file": name, "scale": scale, "metric": "capacity"},
        "traffic": {"matrix": "gravity", "utilisation": 0.8, **traffic},
        "defender": {"kind": "ecmp"},
    }


CASES = {
    "2 links of 10 Gbit/s, UDP": scenario(2, 10_000, 200),
    "1,000 links of 100 Mbit/s, UDP": scenario(1000, 100, 40),
    "2 links of 100 Mbit/s, which starts no thread": scenario(2, 100, 5000),
    "network Geant2009, UDP": backbone("Geant2009", 0.1, 40),
    "network Geant2009, TCP": backbone("Geant2009", 0.1, 20, kind="tcp", flows=4),
    "network Bellcanada, UDP": backbone("Bellcanada", 0.02, 40),
    "network Bellcanada, TCP": backbone("Bellcanada", 0.02, 20, kind="tcp", flows=2),
}


def timed(source: dict, cores: set[int]) -> tuple[float, dict]:
    os.sched_setaffinity(0, cores)
    scenarios.run(source, overrides={"duration": "0.3s"})  # loads everything
    start = time.perf_counter()
    summary = scenarios.run(source).summary
    return time.perf_counter() - start, summary


def measure(source: dict, cores: set[int], turn: int, pool: Pool | None) -> list[float]:
    """Return a run's time on one core, on all, and when each core has a run of its own."""
    one_s, expected = timed(source, {sorted(cores)[turn % len(cores)]})
    all_s, summary = timed(source, cores)
    if summary != expected:
        raise SystemExit("the cores changed the result")
    apart = pool.starmap(timed, [(source, {core}) for core in cores], 1) if pool else []
    return [one_s, all_s, 1 / sum(1 / each_s for each_s, _ in apart) if apart else np.nan]


def peak_mb(cores: int) -> tuple[float, float]:
    """Fill long queues on a divided network, whatever cores there are. Return memory and queue."""
    source = backbone("Geant2009", 0.1, 0.4, utilisation=6)
    source["network"]["buffer"] = 6000
    with (
        patch.object(carrier, "usable_cores", lambda: cores),
        patch.object(carrier, "divide", among_all),
        patch.multiple(crew, PATIENCE_S=1e-4, LINGER_S=0),  # threads may have to share a core
        patch.object(threads.Account, "resting", lambda *_: False),
    ):
        queued = scenarios.run(source).samples["queue_packets"][-1].sum()
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024, queued


def among_all(workload: Workload, cores: int) -> Division:
    """Deal the nodes out in turn, so that nearly every packet changes core."""
    return workload.division(cores, *workload.groups(1e-3) % cores)


def memory() -> None:
    print("| cores | packets queued | peak memory, MB |\n" + "| --- " * 3 + "|")
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        pool.apply(peak_mb, [2])  # compiling would count as memory
        for cores in (1, 8):
            megabytes, queued = pool.apply(peak_mb, [cores])
            print(f"| {cores} | {queued:,.0f} | {megabytes:.0f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("text", nargs="?", default="", help="run the cases whose names hold this")
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--ceiling", action="store_true", help="also time independent runs")
    parser.add_argument("--memory", action="store_true", help="measure memory in place of time")
    options, cores = parser.parse_args(), os.sched_getaffinity(0)
    if options.memory:
        memory()
        return
    print(f"| case | one core, s | {len(cores)} cores, s | speed-up | range | independent runs |")
    print("| --- " * 6 + "|")
    workers = multiprocessing.get_context("spawn").Pool(len(cores)) if options.ceiling else None
    with workers or nullcontext() as pool:
        for name, source in CASES.items():
            if options.text not in name:
                continue
            times_s = np.array([measure(source, cores, n, pool) for n in range(options.repeats)])
            (one_s, all_s, apart_s), gains = times_s.mean(axis=0), times_s[:, 0] / times_s[:, 1]
            ceiling = f"{one_s / apart_s:.2f}" if pool else ""
            print(
                f"| {name} | {one_s:.2f} | {all_s:.2f} | {one_s / all_s:.2f} "
                f"| {gains.min():.2f} to {gains.max():.2f} | {ceiling} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
