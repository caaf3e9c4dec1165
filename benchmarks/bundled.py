"""Whole-run goodput of `adaptive` on each bundled scenario, beside the best public defender's.

    python benchmarks/bundled.py [--seeds 5] [NAME ...]

Exits 1 if it is more than 0.3% behind on any. A rival that is 3% behind the best on the first seed
plays no more seeds.
"""

import argparse
import sys
from statistics import fmean
from typing import Any

from loky import get_reusable_executor

import scenarios
from defender.config.errors import InputError
from defender.config.units import rate_text
from defender.policies import KINDS
from scenarios.bundled import bundled

ALLOWED_LOSS, IN_THE_RACE = 0.003, 0.97


def goodput_bps(name: str, defender: dict[str, Any], seed: int) -> float:
    limit = {"max_move": scenarios.load(name).defender.max_move}
    run = scenarios.run(name, overrides={"defender": defender | limit}, seed=seed)
    return float(run.samples["goodput_bps"].mean())


def play(name: str, seeds: int) -> dict[str, float]:
    """`maximin` is told the largest budget of the scenario's attacks."""
    budget = rate_text(max(phase.attack.peak_bps() for phase in scenarios.load(name).phases))
    defenders = {kind: {"kind": kind} for kind in KINDS if kind != "static"}
    defenders["maximin"]["budget"] = budget
    found = {}
    for kind, table in defenders.items():
        try:
            found[kind] = [goodput_bps(name, table, 1)]
        except InputError:  # it cannot steer this network, or needs users
            continue
    needed = IN_THE_RACE * max(found.values())[0]
    for kind, runs in found.items():
        if kind == "adaptive" or runs[0] >= needed:
            runs += [goodput_bps(name, defenders[kind], seed) for seed in range(2, seeds + 1)]
    return {kind: fmean(runs) for kind, runs in found.items()}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", default=[*bundled()])
    parser.add_argument("--seeds", type=int, default=5)
    options = parser.parse_args()
    pool, met = get_reusable_executor(), True
    jobs = {name: pool.submit(play, name, options.seeds) for name in options.names}
    print(
        "| scenario | `adaptive`, Mbit/s | best rival | its goodput | share |\n" + "|---" * 5 + "|"
    )
    for name, job in jobs.items():
        found = job.result()
        ours = found.pop("adaptive")
        rival = max(found, key=found.__getitem__)
        cells = f"{ours / 1e6:,.1f} | `{rival}` | {found[rival] / 1e6:,.1f}"
        print(f"| `{name}` | {cells} | {ours / found[rival]:.3f} |", flush=True)
        met &= ours >= (1 - ALLOWED_LOSS) * found[rival]
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
