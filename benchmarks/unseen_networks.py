"""What `adaptive` loses on whole networks, against the best of seven rivals, on random cases.

    python benchmarks/unseen_networks.py [--suite fluid|tcp] [--first N] [--count N]

A case is a backbone, a matrix, a queue and an attacker. Every second attacker is a follower that
answers within the sample. Exits 1 if a target is missed. Cases below 2,000 were used to develop
`adaptive`.
"""

import argparse
import sys
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from loky import get_reusable_executor
from network_rivals import Cutter, Hedge, Replies

import scenarios
from defender.config.units import rate_text
from scenarios.bundled import backbones

Keys = dict[str, Any]
SLACK = 0.003
"""Of the demand."""
DEMAND_BPS = 300e6
"""Every network is scaled to carry this, which keeps runs on packets short."""
WHOLE_MATRIX = 0.15
"""The chance that all nodes send. Else 6 to 16 do, which keeps the rivals' programs quick."""
PROMPT = ("cut", "cut", "cut", "best-response", "best-response", "routed")
OTHERS = ("late cut", "late best-response", "late cut", "routed", "routed", "random", "bandit")


class Suite(NamedTuple):
    """The multiples of the best rival's loss that 90% of the cases, and all, must keep to."""

    count: int
    seconds: int
    usually: float
    always: float


SUITES = {"fluid": Suite(100, 30, 1.1, 1.25), "tcp": Suite(30, 20, 1.2, 1.5)}


class Case(NamedTuple):
    words: str
    scenario: scenarios.Scenario
    attacker: Any
    budget_bps: float
    prompt: bool
    late: bool


def _draw_network(suite: str, rng: np.random.Generator) -> Keys:
    """Return a backbone with a gravity matrix, scaled so that ecmp's fullest link is 40 to 90%."""
    queue = str(rng.choice(["flood-first", "fifo", "fair"], p=[0.5, 0.4, 0.1]))
    network = {"file": str(rng.choice(sorted(backbones()))), "metric": "capacity", "queue": queue}
    traffic = {"matrix": "gravity", "matrix_seed": int(rng.integers(2**31))}
    keys = {"duration": f"{SUITES[suite].seconds}s", "engine": "fluid", "network": network}
    loaded = scenarios.load(keys | {"traffic": traffic | {"rate": rate_text(DEMAND_BPS)}})
    routing, (_, pairs_bps) = loaded.routing, next(loaded.pair_steps())
    nodes = routing.graph.nodes
    if suite == "tcp" or rng.random() > WHOLE_MATRIX:
        senders = rng.permutation(len(nodes))[: rng.integers(6, 17)]
        pairs_bps = pairs_bps * np.isin([routing.sources, routing.targets], senders).all(axis=0)
        pairs_bps *= DEMAND_BPS / pairs_bps.sum()
    fullest = (routing.loads_bps(pairs_bps, routing.home) / routing.graph.capacity_bps).max()
    network["scale"] = float(fullest / rng.uniform(0.4, 0.9))
    pairs = [
        {"source": nodes[source], "target": nodes[target], "rate": rate_text(max(round(rate), 1))}
        for source, target, rate in zip(routing.sources, routing.targets, pairs_bps, strict=True)
        if rate
    ]
    if suite == "tcp":
        return keys | {"engine": "packet", "traffic": {"pairs": pairs, "kind": "tcp", "flows": 10}}
    return keys | {"traffic": {"pairs": pairs}}


def _cutter(links: int, weights: np.ndarray, reaction_s: float, target: Any, rng: Any) -> Cutter:
    return Cutter(target, links, weights, reaction_s)


def draw_case(suite: str, number: int) -> Case:
    rng = np.random.default_rng([number, 19, [*SUITES].index(suite)])
    keys = _draw_network(suite, rng) | {"seed": number}
    calm = scenarios.load(keys)
    routing, (_, pairs_bps) = calm.routing, next(calm.pair_steps())
    loads_bps, capacity_bps = routing.loads_bps(pairs_bps, routing.home), routing.graph.capacity_bps
    prompt = number % 2 == 0
    kind, links = str(rng.choice(PROMPT if prompt else OTHERS)), int(rng.integers(1, 4))
    weighted, late = rng.random() < 0.4, kind.startswith("late")
    weights = rng.uniform(0.3, 1, len(loads_bps)) if weighted else np.ones(len(loads_bps))
    reaction_s = float(rng.choice([0.1, 0.2, 0.3, 0.5, 1.0]) if late else 0.0)
    if prompt and rng.random() < 0.2:
        reaction_s = 0.02
    budget_bps = links * capacity_bps[np.argsort(-loads_bps)[:links]].mean()
    words = f"{keys['network']['file']}, {len(pairs_bps)} pairs, {keys['network']['queue']}: "
    words += f"{kind}, {links} links{', weighted' * weighted}, {reaction_s} s late"
    if kind.endswith("cut"):
        return Case(
            words, calm, partial(_cutter, links, weights, reaction_s), budget_bps, prompt, late
        )
    attack: Keys = {"kind": kind.removeprefix("late ")}
    if kind != "random":
        attack |= {"weights": weights.tolist(), "reaction": f"{reaction_s}s"}
    if kind in ("random", "bandit"):
        attack["period"] = f"{rng.choice([100, 500, 2000])}ms"
    if kind == "routed":
        # Each aim solves an integer program, so a prompt one gets a third of the samples.
        attack["period"] = "100ms" if prompt else f"{rng.choice([500, 1000, 3000])}ms"
        keys["duration"] = f"{SUITES[suite].seconds // (3 if prompt else 1)}s"
        attack |= {
            "kind": "coremelt",
            "roll": 0 if prompt else int(rng.integers(2)),
            "bot_nodes": 8,
        }
        if rng.random() < 0.5:
            target = rng.choice(routing.targets, p=pairs_bps / pairs_bps.sum())
            attack |= {"kind": "crossfire", "target": [routing.graph.nodes[target]]}
    budget_bps *= rng.choice([1.0, 1.0, 1.3])
    attack["budget"] = rate_text(round(budget_bps))
    words += f", {attack['kind']} every {attack['period']}" if "period" in attack else ""
    return Case(words, scenarios.load(keys | {"attacks": [attack]}), None, budget_bps, prompt, late)


def rivals(case: Case) -> Keys:
    """`maximin` is told the attacker's budget.

    `te` solves at every sample, unless the attacker is prompt: that is slow, and only loses more.
    """
    return {
        **{kind: {"kind": kind} for kind in ("ecmp", "reactive", "spare-room")},
        "te": {"kind": "te", "period": "1s" if case.prompt else "0s"},
        "maximin": {"kind": "maximin", "budget": rate_text(round(case.budget_bps))},
        "hedge": Hedge,
        "replies": Replies,
    }


def lost(case: Case, defender: Any) -> float:
    """Return the share of the demand that is lost over the whole run."""
    how = {"defender": defender} if callable(defender) else {"overrides": {"defender": defender}}
    samples = scenarios.run(case.scenario, attacker=case.attacker, **how).samples
    return max(1 - float(samples["goodput_bps"].sum() / samples["demand_bps"].sum()), 0.0)


def play(suite: str, number: int) -> tuple[str, bool, dict[str, float]]:
    case = draw_case(suite, number)
    defenders = {"adaptive": {"kind": "adaptive"}} | rivals(case)
    return case.words, case.late, {name: lost(case, each) for name, each in defenders.items()}


def report(suite: Suite, played: list[tuple[str, bool, dict[str, float]]]) -> bool:
    """Print the worst cases and the figures, and return whether they meet the targets."""
    words, lates, losses = zip(*played, strict=True)
    names, late = [*losses[0]], np.array(lates)
    table = np.array([[case[name] for name in names] for case in losses])
    ours, best = table[:, 0], table[:, 1:].min(axis=1)
    ratios = (ours - SLACK) / np.maximum(best, 1e-9)
    for index in np.argsort(-ratios)[:5]:
        rival = names[1 + table[index, 1:].argmin()]
        print(f"{ours[index]:.3f} against {best[index]:.3f} by {rival}; {words[index]}")
    print("mean loss:", *(f"{n} {x:.4f}," for n, x in zip(names, table.mean(0), strict=True)))
    within, of_late = (ratios <= suite.usually).mean(), ours[late].sum() / best[late].sum()
    print(f"within {suite.usually} of the best rival: {within:.0%}; the worst: {ratios.max():.2f}")
    print(f"against the {late.sum()} late followers it loses {of_late:.2f} of what the best does")
    return within >= 0.9 and ratios.max() <= suite.always and of_late < 0.5


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--suite", choices=SUITES, default="fluid")
    parser.add_argument("--first", type=int, default=2000)
    parser.add_argument("--count", type=int)
    options = parser.parse_args()
    suite = SUITES[options.suite]
    numbers = range(options.first, options.first + (options.count or suite.count))
    played = get_reusable_executor().map(partial(play, options.suite), numbers)
    return int(not report(suite, [*played]))


if __name__ == "__main__":
    sys.exit(main())
