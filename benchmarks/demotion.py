"""What demotion wins back from bots that look like users, beside its rivals, on random cases.

    python benchmarks/demotion.py [SUITE ...] [--first N] [--count N] [--rivals NAME ...]

A case is a backbone, a matrix, a target, a botnet and the time between its aims. The figure is the
share of the victims' loss under `ecmp` that a defender wins back over the whole attack. Cases below
1,000 were used to develop demotion.
"""

import argparse
import logging
from collections.abc import Iterator
from functools import partial
from itertools import count, islice
from typing import Any

import numpy as np
from demotion_rivals import Heaviest, Newcomers, Oracle, demoting_by
from loky import get_reusable_executor

import scenarios
from defender.config.units import rate_text
from emulator.users.census import USUAL_ACTIVITY
from scenarios.bundled import backbones
from scenarios.simulation.runner import Run
from scenarios.simulation.simulation import Players

Keys = dict[str, Any]
ATTACK_S = 240
LEAST_HARM = 0.1
"""A case counts if the victims lose this share of their traffic under `ecmp`."""

PLAIN, COVERED = {"attacks.0.reserve": 2}, {"attacks.0.reserve": 5, "attacks.0.cover": True}
COREMELT = {"attacks.0.kind": "coremelt", "attacks.0.target": None}
SAMPLED = {"telemetry.sampling": 1000}
NO_CALM = {"attacks.0.start": "0s", "duration": f"{ATTACK_S}s"}
SUITES: dict[str, Keys] = {
    "twice": PLAIN,
    "cover": COVERED,
    "coremelt": PLAIN | COREMELT,
    "coremelt-cover": COVERED | COREMELT,
    "sampled": PLAIN | SAMPLED,
    "sampled-cover": COVERED | SAMPLED,
    "used-once": {"attacks.0.reserve": 30},
    "no-calm": PLAIN | NO_CALM,
}
PUBLIC: dict[str, Keys] = {
    "adaptive": {"kind": "adaptive"},
    "undemoted": {"kind": "adaptive", "demote": False},
    "ecmp+demote": {"kind": "ecmp", "demote": True},
    "te": {"kind": "te", "period": "10s"},
    **{kind: {"kind": kind} for kind in ("spare-room", "reactive", "acc")},
}
RULES = ("heaviest", "newcomers", "oracle")


def draw_case(number: int, changes: Keys) -> scenarios.Scenario:
    """Return a Crossfire of one to three times the capacity into its target.

    It has at most four times the demand, and no more than leaves room for its cover in the calm.
    """
    rng, names = np.random.default_rng([number, 22]), sorted(backbones())
    calm_s = int(rng.integers(60, 181))
    traffic = {"matrix_seed": int(rng.integers(2**31)), "utilisation": rng.uniform(0.25, 0.45)}
    keys = {
        "duration": f"{calm_s + ATTACK_S}s",
        "sample_interval": "1s",
        "engine": "fluid",
        "seed": number,
        "network": {"file": names[number % len(names)], "metric": "capacity"},
        "traffic": traffic | {"matrix": "gravity", "users": 20_000},
    }
    calm = scenarios.load(keys)
    routing, graph, (_, pairs_bps) = calm.routing, calm.routing.graph, next(calm.pair_steps())
    nearest = np.argsort(graph.distance[rng.integers(len(graph.nodes))], kind="stable")
    target = nearest[: 1 if len(graph.nodes) < 20 else rng.integers(1, 4)]
    ways_in = np.isin(graph.head, target) & ~np.isin(graph.tail, target)
    budget_bps = min(rng.uniform(1, 3) * graph.capacity_bps[ways_in].sum(), 4 * pairs_bps.sum())
    if changes.get("attacks.0.cover"):
        outside_bps = pairs_bps * ~np.isin(routing.sources, target)
        cover = changes["attacks.0.reserve"] * USUAL_ACTIVITY * outside_bps / outside_bps.sum()
        room_bps = 0.9 * graph.capacity_bps - routing.loads_bps(pairs_bps, routing.home)
        budget_bps = min(budget_bps, 1 / (routing.loads_bps(cover, routing.home) / room_bps).max())
    attack = {
        "kind": "crossfire",
        "start": f"{calm_s}s",
        "target": [graph.nodes[node] for node in target],
        "budget": rate_text(round(budget_bps)),
        "period": f"{round(3 * 60 ** rng.random())}s",
        "disguised": True,
        "abrupt": bool(rng.random() < 0.5),
        "roll": int(rng.random() < 0.3),
    }
    return scenarios.load(keys | {"attacks": [attack]}, changes)


def play(scenario: scenarios.Scenario, name: str) -> Keys:
    """Return the attack's phase."""
    logging.disable(logging.WARNING)
    if name not in RULES:
        defender = PUBLIC.get(name, {"kind": name})
        return scenarios.run(scenario, overrides={"defender": defender}).phases[-1]
    rule = {
        "heaviest": Heaviest(),
        "newcomers": Newcomers(scenario.attacks[0].start_s),
        "oracle": Oracle(lambda: run.simulation.users.is_bot),
    }[name]
    with Run(scenario, Players(partial(demoting_by, rule))) as run:
        return run.play().phases[-1]


def arrived(phase: Keys, whose: str = "victim_") -> float:
    """Without victims, as under Coremelt, all users count."""
    whose = whose if phase.get(f"{whose}demand_bps") else ""
    return phase[f"{whose}goodput_bps"] / phase[f"{whose}demand_bps"]


def harmful_cases(changes: Keys, first: int) -> Iterator[tuple[scenarios.Scenario, Keys]]:
    for number in count(first):
        scenario = draw_case(number, changes)
        if arrived(undefended := play(scenario, "ecmp")) <= 1 - LEAST_HARM:
            yield scenario, undefended


def report(undefended: list[Keys], played: dict[str, list[Keys]]) -> None:
    before = np.array([arrived(phase) for phase in undefended])
    print(f"under ecmp the victims get {np.median(before):.0%}, in the median of {len(before)}")
    print("| defender | median | mean | least | all users get | users demoted | bots demoted |")
    for name, phases in played.items():
        won = ([arrived(phase) for phase in phases] - before) / (1 - before)
        figures = [[arrived(p, ""), p["users_demoted"], p["bots_demoted"]] for p in phases]
        cells = np.median(won), won.mean(), won.min(), *np.mean(figures, axis=0)
        print(f"| {name} |", *(f"{cell:.1%} |" for cell in cells), flush=True)
    if {"adaptive", "undemoted"} <= played.keys():
        for whose, words in (("victim_", "the victims'"), ("", "all")):
            both = zip(played["adaptive"], played["undemoted"], strict=True)
            lead = min(arrived(ours, whose) - arrived(theirs, whose) for ours, theirs in both)
            print(f"its least lead over undemoted is {lead:+.1%} of {words} demand")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("suites", nargs="*", default=["twice", "cover"], help=", ".join(SUITES))
    parser.add_argument("--first", type=int, default=1000)
    parser.add_argument("--count", type=int, default=15)
    parser.add_argument("--rivals", nargs="*", default=[*PUBLIC, *RULES][1:])
    options, pool = parser.parse_args(), get_reusable_executor()
    for suite in options.suites:
        changes = SUITES[suite]
        cases, undefended = zip(
            *islice(harmful_cases(changes, options.first), options.count), strict=True
        )
        print(f"\n{suite}: cases {options.first} to {cases[-1].seed}")
        played = {
            name: [*pool.map(partial(play, name=name), cases)]
            for name in ("adaptive", *options.rivals)
        }
        report([*undefended], played)


if __name__ == "__main__":
    main()
