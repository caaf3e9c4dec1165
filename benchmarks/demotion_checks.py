"""What demotion costs users and the CPU, how it serves short flows, and what it costs attackers.

    python benchmarks/demotion_checks.py {harmless,speed,flows,bots} [--first N] [--count N]

The cases are those of demotion.py.
"""

import argparse
import time
from itertools import islice

import numpy as np
from demotion import COVERED, PLAIN, arrived, draw_case, harmful_cases, play

import scenarios
from defender import Demoting, Measurement, Sources, built_in
from defender.config.units import rate_text
from scenarios.simulation.simulation import network_of

PACKET_DEMAND_BPS = 40e6
"""On packets, every network is scaled to carry this."""
SOURCES = 100_000


def harmless(first: int, count: int) -> None:
    """Play no attack, and a flash crowd as large as the attack towards the same target."""
    print("| case | users get, as a share of no demotion | least | users demoted |")
    for name in ("calm", "crowd"):
        rows = []
        for number in range(first, first + count):
            attack = (scenario := draw_case(number, PLAIN)).attacks[0]
            crowd = {"start": f"{attack.start_s}s", "target": attack.target}
            crowds = [crowd | {"rate": rate_text(attack.budget_bps)}] * (name == "crowd")
            scenario = scenarios.load(scenario, {"attacks": None, "crowds": crowds})
            ours, theirs = (play(scenario, kind) for kind in ("adaptive", "undemoted"))
            rows.append((arrived(ours, "") / arrived(theirs, ""), ours["users_demoted"]))
        shares, demoted = np.transpose(rows)
        print(f"| {name} | {shares.mean():.1%} | {shares.min():.1%} | {demoted.mean():.1%} |")


def speed(first: int, count: int) -> None:
    """Time whole steps beside `ecmp` with that many sources in a session, on full links."""
    network, rng = network_of(draw_case(first, PLAIN)), np.random.default_rng(first)
    routes, links = network.routes, len(network.names)
    defender, pairs = Demoting(built_in("ecmp")(network, rng), network), routes.pair[-1] + 1
    pair, seconds = rng.integers(pairs, size=SOURCES), []
    for second in range(1, 101):
        pair = np.where(rng.random(SOURCES) < 1 / 20, rng.integers(pairs, size=SOURCES), pair)
        measurement = Measurement(
            time_s=second,
            interval_s=1.0,
            split=routes.home,
            sent_bps=routes.home,
            delivered_bps=routes.home,
            other_bps=network.capacity_bps,
            up=np.ones(links, np.bool_),
            sources=Sources(source=np.arange(SOURCES), pair=pair, rate_bps=np.ones(SOURCES)),
        )
        started = time.process_time()
        defender.step(measurement)
        seconds.append(time.process_time() - started)
    print(f"{SOURCES:,} sources take {1e3 * np.median(seconds):.1f} ms a sample, in the median")


def _on_packets(scenario: scenarios.Scenario) -> scenarios.Scenario:
    """Return it scaled down, with TCP flows of 10 and 100 kB, and a minute of attack."""
    scale, attack = PACKET_DEMAND_BPS / next(scenario.pair_steps())[1].sum(), scenario.attacks[0]
    flows = {"kind": "tcp", "flow_size": ["10kB", "100kB"], "flow_mix": [9, 1]}
    changes = {
        "engine": "packet",
        "duration": f"{attack.start_s + 60}s",
        "network.scale": scale,
        "attacks.0.budget": rate_text(round(scale * attack.budget_bps)),
    }
    return scenarios.load(scenario, changes | {f"traffic.{key}": flows[key] for key in flows})


def flows(first: int, count: int) -> None:
    """The times are those of all users' flows that start in the attack, and finish."""
    print("| suite | defender | victims get | p50 | p95 | p99 | unfinished |, medians of the cases")
    for suite, changes in (("twice", PLAIN), ("cover", COVERED)):
        cases = [_on_packets(case) for case, _ in islice(harmful_cases(changes, first), count)]
        for name in ("ecmp", "acc", "undemoted", "adaptive", "oracle"):
            rows = [
                [
                    arrived(phase),
                    *(phase[f"p{rank}_completion_s"] for rank in (50, 95, 99)),
                    phase["unfinished_flows"] / phase["started_flows"],
                ]
                for phase in (play(case, name) for case in cases)
            ]
            got, *times_s, unfinished = np.median(rows, axis=0)
            times = " | ".join(f"{time_s:.2f} s" for time_s in times_s)
            print(f"| {suite} | {name} | {got:.1%} | {times} | {unfinished:.1%} |", flush=True)


def bots(first: int, count: int) -> None:
    """Fewer users make fewer bots of the same total rate, which keeps the search quick."""
    ratios = []
    for scenario, _ in islice(harmful_cases(PLAIN, first), count):
        found = scenarios.compare(
            scenarios.load(scenario, {"traffic.users": 4000}),
            ["adaptive", "ecmp"],
            seeds=[scenario.seed],
            bots_needed=True,
        ).summary["bots_needed"]
        ours, theirs = (each["each"][0] for each in found["defenders"])
        ratios.append((found["most"] if ours is None else ours) / theirs)
        print(f"case {scenario.seed}: {ours or 'over the most'} bots against {theirs}", flush=True)
    print(f"the attacker needs at least {np.median(ratios):.1f} times as many, in the median")


def main() -> None:
    checks = {check.__name__: check for check in (harmless, speed, flows, bots)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("check", choices=checks)
    parser.add_argument("--first", type=int, default=1000)
    parser.add_argument("--count", type=int, default=5)
    options = parser.parse_args()
    checks[options.check](options.first, options.count)


if __name__ == "__main__":
    main()
