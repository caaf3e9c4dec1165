"""Whole-run goodput of `adaptive` as a share of the best of six rivals, on cases drawn at random.

    python benchmarks/unseen.py [--suite fluid|udp|tcp|conditions] [--first N] [--count N]

A case is an attacker, links, a queue and a load, played for 600 samples on each seed. Prints the
worst cases and the figures, and exits 1 if the suite misses its targets. Cases numbered below
100,000 were used to develop `adaptive`; choose another `--first` for some that nobody has seen.
"""

import argparse
import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from loky import get_reusable_executor
from matrix import UNIT_BPS, links, rate
from rivals import RIVALS

import scenarios
from defender.interface import Defender, DefenderFactory, Measurement, Network, Vector
from defender.policies.adaptive import Settings
from scenarios.batch.stress.draws import draw_attack

SAMPLES = 600
SLOW = "slow router"
CONDITIONS: dict[str, Callable[[float, np.random.Generator], dict[str, Any]]] = {
    "late": lambda _, rng: {"telemetry": {"delay": f"{100 * rng.integers(1, 6)}ms"}},
    "missing": lambda _, rng: {"telemetry": {"loss": round(rng.uniform(0.1, 0.4), 2)}},
    "own traffic only": lambda _, rng: {"telemetry": {"sees": "own"}},
    "changing demand": lambda demand_bps, rng: {
        "demand": [
            {"start": f"{second}s", "rate": rate(demand_bps * rng.uniform(0.5, 1.3))}
            for second in range(5, 60, 5)
        ]
    },
    SLOW: lambda _, rng: {
        "duration": f"{SAMPLES}s",
        "sample_interval": "1s",
        "defender": {"max_move": 0.25},
    },
}


class Suite(NamedTuple):
    """How many cases, and the least mean, 5th percentile, minimum and share of `wcmp` allowed."""

    count: int
    targets: tuple[float, float, float, float]


SUITES = {
    "fluid": Suite(500, (0.995, 0.97, 0.93, 0.98)),
    "udp": Suite(100, (0.99, 0.96, 0.92, 0.98)),
    "tcp": Suite(100, (0.98, 0.93, 0.88, 0.96)),
    "conditions": Suite(200, (0, 0, 0, 0.98)),
}


class Held:
    """A defender on a router that changes its route once in two samples, as agent.toml has it."""

    def __init__(self, defender: Defender) -> None:
        self._defender, self._samples = defender, 0

    def step(self, measurement: Measurement) -> Vector:
        self._samples += 1
        wanted = self._defender.step(measurement)
        return wanted if self._samples % 2 else measurement.split


def draw_case(suite: str, number: int) -> tuple[dict[str, Any], str]:
    """Return a scenario, and the name of its condition if it has one."""
    rng = np.random.default_rng([number, [*SUITES].index(suite)])
    packets = suite in ("udp", "tcp")
    count = rng.choice([2, 3, 4, 6] if packets else [2, 3, 4, 4, 6, 8, 12])
    sizes = rng.choice([0.25, 0.5, 1, 2], count) if rng.random() < 0.5 else np.ones(count)
    capacity_bps = UNIT_BPS * sizes
    queue = str(rng.choice(["fifo", "flood-first", "red", "fair"], p=[0.35, 0.45, 0.1, 0.1]))
    demand_bps, budget_bps = rng.uniform((0.2, 0.15), (0.9, 0.7)) * capacity_bps.sum()
    traffic: dict[str, Any] = {"rate": rate(demand_bps)}
    if suite == "tcp":
        bulk = rng.random() < 0.15
        traffic = {"kind": "tcp", "flows": 30 * int(count)} | ({} if bulk else traffic)
    condition = [*CONDITIONS][number % len(CONDITIONS)] if suite == "conditions" else ""
    scenario = {
        "duration": f"{100 * SAMPLES}ms",
        "engine": "packet" if packets else "fluid",
        "links": links(capacity_bps, queue),
        "traffic": traffic,
        "attacks": [draw_attack(capacity_bps, budget_bps, 0.5 if condition == SLOW else 0.1, rng)],
    }
    return scenario | (CONDITIONS[condition](demand_bps, rng) if condition else {}), condition


def goodput_bps(suite: str, number: int, factory: DefenderFactory, seeds: int) -> float:
    def held(network: Network, rng: np.random.Generator) -> Defender:
        return Held(factory(network, rng))

    scenario, condition = draw_case(suite, number)
    defender = held if condition == SLOW else factory
    runs = (scenarios.run(scenario, defender=defender, seed=number + n) for n in range(seeds))
    return float(np.mean([run.samples["goodput_bps"].mean() for run in runs]))


def play(suite: str, number: int, seeds: int) -> dict[str, float]:
    defenders = {"adaptive": Settings(kind="adaptive").build, **RIVALS}
    return {name: goodput_bps(suite, number, made, seeds) for name, made in defenders.items()}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--suite", choices=SUITES, default="fluid")
    parser.add_argument("--first", type=int, default=100_000)
    parser.add_argument("--count", type=int)
    parser.add_argument("--seeds", type=int, default=3)
    options = parser.parse_args()
    suite, (count, targets) = options.suite, SUITES[options.suite]
    numbers = range(options.first, options.first + (options.count or count))
    pool = get_reusable_executor()
    cases = [job.result() for job in [pool.submit(play, suite, n, options.seeds) for n in numbers]]
    ours = np.array([case["adaptive"] for case in cases])
    against = {name: (ours + 1) / [case[name] + 1 for case in cases] for name in RIVALS}
    shares, of_wcmp = np.min([*against.values()], axis=0), against["wcmp"]
    for index in sorted({*shares.argsort()[:5], *of_wcmp.argsort()[:3]}, key=shares.__getitem__):
        scenario, condition = draw_case(suite, numbers[index])
        best = max(RIVALS, key=cases[index].__getitem__)
        print(f"{numbers[index]}: {shares[index]:.3f} of {best}, {of_wcmp[index]:.3f} of wcmp")
        print("   ", condition, scenario["attacks"][0])
    print("mean share of", *(f"{name} {share.mean():.3f}," for name, share in against.items()))
    figures = shares.mean(), np.quantile(shares, 0.05), shares.min(), of_wcmp.min()
    print("| mean | 95% reach | least | least of wcmp | median | under each target |")
    under = (
        np.count_nonzero(v < t) for v, t in zip((shares, shares, of_wcmp), targets[1:], strict=True)
    )
    print("|", *(f"{x:.3f} |" for x in (*figures, np.median(shares))), *under, "|")
    return int(any(figure < target for figure, target in zip(figures, targets, strict=True)))


if __name__ == "__main__":
    sys.exit(main())
