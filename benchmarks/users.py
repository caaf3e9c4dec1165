"""What users cost, and how near the fluid engine is to packets with priorities and limits.

Times are CPU seconds of a whole run. The scenario is `geant-crossfire`, with
samples of 1 s. Where the bots are sources, the attacker owns twice as many as it keeps busy.
"""

import logging
import time
from typing import Any

import numpy as np

import defender
import scenarios
from scenarios.simulation.runner import Run
from scenarios.simulation.simulation import Players

FLUID = {"engine": "fluid", "duration": "10min", "sample_interval": "1s"}
SOURCES = {"attacks.0.disguised": True, "attacks.0.reserve": 2}
CASES = {
    "`ecmp`, no attack": {"defender.kind": "ecmp", "attacks": []},
    "`ecmp`, bots as sources": {"defender.kind": "ecmp", **SOURCES},
    "`adaptive`, bots as sources": SOURCES,
    "`adaptive`, bots in the open": {},
}


def cpu_s(keys: dict[str, Any]) -> float:
    scenario = scenarios.load("geant-crossfire", FLUID | keys)
    started = time.process_time()
    scenarios.run(scenario)
    return time.process_time() - started


def speed() -> None:
    cpu_s({"duration": "10s", "traffic.users": 1000, **SOURCES})  # which loads the kernels
    print("| Ten minutes | 100,000 users | a million | ratio |\n|---|---|---|---|")
    for name, keys in CASES.items():
        few_s, many_s = (cpu_s(keys | {"traffic.users": users}) for users in (10**5, 10**6))
        print(f"| {name} | {few_s:.1f} s | {many_s:.1f} s | {many_s / few_s:.1f} |", flush=True)


def treated(engine: str, queue: str) -> list[float]:
    """Play UDP with a random priority for each source, and a tight limit on every fifth."""

    class Random:
        def __init__(self, network: defender.Network, rng: np.random.Generator) -> None:
            self.priority = rng.integers(4, size=10**5)
            self.limit_bps = np.where(rng.random(10**5) < 0.2, 20e3, np.inf)

        def step(self, seen: defender.Measurement) -> defender.Action:
            return defender.Action(seen.split, self.priority, self.limit_bps)

    traffic = {"matrix": "gravity", "utilisation": 0.5, "users": 20_000, "session": "5s"}
    keys = {"engine": engine, "traffic": traffic, "network.queue": queue, "sample_interval": "1s"}
    keys |= SOURCES | {"attacks.0.budget": "1Gbit/s", "duration": "60s"}
    phase = Run(scenarios.load("geant-crossfire", keys), Players(Random)).play().phases[-1]
    demoted_bps = phase["users_demoted"] * phase["demand_bps"] - phase["demoted_lost_bps"]
    return [
        phase["goodput_bps"],
        phase["victim_goodput_bps"],
        demoted_bps,
        phase["attack_delivered_bps"],
    ]


def agreement() -> None:
    print("\n| Fluid over packets | all users | victims | demoted users | bots |")
    print("|---|---|---|---|---|")
    for queue in ("fifo", "red", "flood-first", "fair"):
        gaps = np.divide(treated("fluid", queue), treated("packet", queue)) - 1
        print(f"| `{queue}` | {' | '.join(f'{gap:+.1%}' for gap in gaps)} |", flush=True)


if __name__ == "__main__":
    logging.getLogger("floodway").setLevel(logging.ERROR)
    speed()
    agreement()
