"""Compare a run's wall time on one core and on all of them. Linux only; keep the machine idle.

python benchmarks/cores.py [TEXT]    # only the cases whose names hold TEXT
"""

import os
import sys
import time

from scaling import scenario

import scenarios


def backbone(name: str, scale: float, seconds: int, **traffic: object) -> dict:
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
REPEATS = 5


def wall_s(source: dict, cores: set[int]) -> float:
    os.sched_setaffinity(0, cores)
    start = time.perf_counter()
    scenarios.run(source)
    return time.perf_counter() - start


def main() -> None:
    cores = os.sched_getaffinity(0)
    print(f"| case | one core, s | {len(cores)} cores, s | speed-up |")
    print("| --- " * 4 + "|")
    for name, source in CASES.items():
        if "".join(sys.argv[1:]) not in name:
            continue
        pairs = [(wall_s(source, {min(cores)}), wall_s(source, cores)) for _ in range(REPEATS)]
        one_s, all_s = map(min, zip(*pairs, strict=True))
        print(f"| {name} | {one_s:.2f} | {all_s:.2f} | {one_s / all_s:.2f} |", flush=True)


if __name__ == "__main__":
    main()
