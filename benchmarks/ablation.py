"""What each of `adaptive`'s mechanisms and constants is worth.

    python benchmarks/ablation.py [--cases N] [NAME ...]

Each row changes one constant, so far that its mechanism is off, and plays the kind of case that it
is there for. It prints the change in goodput as a share of the demand, by the mean and at worst,
and the change in the share of the traffic that moves in a sample.
"""

import argparse
import dataclasses
import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import unseen
import unseen_networks
from loky import get_reusable_executor
from matrix import UNIT_BPS, links, rate

import scenarios
from defender.interface import Network
from defender.policies.adaptive.policy import Adaptive
from defender.policies.adaptive.tuning import Tuning

Keys = dict[str, Any]


def _game(
    number: int, seconds: int, *attacks: Keys, queue: str = "flood-first", **keys: Any
) -> Keys:
    """Return 3 to 6 links at half load, and attacks in turn that have new weights each."""
    rng, count = np.random.default_rng(number), 3 + number % 4
    plain = {"kind": "best-response", "budget": rate(UNIT_BPS * (count // 2))}
    phases = []
    for index, attack in enumerate(attacks):
        phase = plain | {"start": f"{index * seconds // len(attacks)}s"} | attack
        weights = rng.uniform(0.3, 1, count).tolist()
        phases.append(phase if phase["kind"] == "random" else phase | {"weights": weights})
    traffic = {"rate": rate(UNIT_BPS * count / 2)}
    game = {"engine": "fluid", "seed": number, "links": links(np.full(count, UNIT_BPS), queue)}
    return game | {"duration": f"{seconds}s", "traffic": traffic, "attacks": phases} | keys


def _hidden_change(number: int) -> Keys:
    """The attacker comes to care less about the links that it spares, which moves no flood."""
    game = _game(number, 70, {}, {"start": "20s"})
    weights = np.array(game["attacks"][0]["weights"])
    spared = weights < np.sort(weights)[-(len(weights) // 2)]
    game["attacks"][1]["weights"] = (weights * 0.6**spared).tolist()
    return game


def _team(number: int) -> Keys:
    """Two followers that know nothing of each other, and may waste their floods on one link."""
    game = _game(number, 40, {})
    first = game["attacks"][0]
    budget = {"kind": "best-response", "budget": rate(UNIT_BPS * 0.6)}
    members = [budget | {"weights": first["weights"]}, {**first, "start": "0s"}]
    return game | {"attacks": [{"kind": "several", "attackers": members}]}


QUEUES = ("flood-first", "fifo", "flood-first")
BIG = {"budget": rate(UNIT_BPS * 1.7)}
SLOW = {"kind": "random", "period": "2s"}
PARALLEL: dict[str, Callable[[int], Keys]] = {
    "drawn": lambda n: unseen.draw_case("fluid", n)[0] | {"duration": "30s", "seed": n},
    "follower": lambda n: _game(n, 40, {}, {}),
    "noisy follower": lambda n: _game(n, 30, {"noise": 0.05}),
    "drifting follower": lambda n: _game(n, 30, {"drift": 0.05}),
    "late follower": lambda n: _game(n, 20, {"reaction": f"{150 + 100 * (n % 4)}ms"}),
    "hidden change": _hidden_change,
    "new attacker": lambda n: _game(n, 40, SLOW, {}),
    "timer": lambda n: _game(n, 20, {"period": "300ms"}),
    "random": lambda n: _game(n, 20, {"kind": "random"}),
    "bandit": lambda n: _game(n, 30, {"kind": "bandit"}),
    "pulses": lambda n: _game(n, 30, {"duty": 0.6, "pulse_period": "400ms"}),
    "blind": lambda n: _game(n, 20, SLOW | BIG, queue=QUEUES[n % 3], telemetry={"sees": "own"}),
    "two attackers": _team,
    "packets": lambda n: _game(n, 15, {}, engine="packet"),
    "tcp": lambda n: unseen.draw_case("tcp", n)[0] | {"duration": "20s", "seed": n},
}
NETWORKS = (2, 6, 18, 23, 26, 20, 24, 28, 30, 12, 14, 15, 16)
"""Draws of `unseen_networks.py` with followers that are quick to play."""

OFF: dict[str, tuple[Any, str]] = {
    "quiet": (0.5, "blind"),
    "sigmas": (0.0, "packets"),
    "visible": (1e-6, "packets"),
    "crowded": (9.0, "tcp"),
    "starved": (0.0, "tcp"),
    "contrary_samples": (1, "tcp"),
    "counting_gain": (1.0, "packets"),
    "hidden_gain": (0.5, "tcp"),
    "largest_flood": (1000.0, "blind"),
    "fading": (1.0, "blind"),
    "scouts": (0.0, "blind"),
    "linger": (1, "pulses"),
    "nap": (1, "drawn"),
    "persistence": (0.0, "late follower"),
    "forgetting": (0.0, "drawn"),
    "ridge": (1e-9, "drawn"),
    "noise_ridge": (0.0, "drawn"),
    "upset_ratio": (0.0, "drawn"),
    "upset": (math.inf, "new attacker"),
    "error_gain": (1.0, "drawn"),
    "rhythm": (0.0, "timer"),
    "footprint_gain": (1.0, "drawn"),
    "partial": (0.0, "late follower"),
    "abrupt_gain": (0.0, "late follower"),
    "most_doubt": (0.02, "follower"),
    "least_doubt": (0.02, "follower"),
    "noise_gain": (0.0, "drawn"),
    "run_fading": (0.0, "noisy follower"),
    "inflation": (0.0, "drifting follower"),
    "replies": (1, "networks"),
    "reply_fading": (0.5, "networks"),
    "sharpness": (0.0, "networks"),
    "lure": (0.0, "networks"),
    "steepness": (0.0, "networks"),
    "kink": (1e-6, "networks"),
    "levelling": (0.0, "late follower"),
    "tcp_levelling": (0.02, "tcp"),
    "detour": (0.0, "networks"),
    "dead_band": (0.05, "networks"),
    "hesitation": (0.0, "random"),
    "chase": (0.0, "late follower"),
    "stall": (0.0, "tcp"),
    "sweeps": (1, "networks"),
    "patience": (10**9, "networks"),
    "probe_every": (10**9, "hidden change"),
    "probe_depth": (0.2, "hidden change"),
    "sure": (1.0, "hidden change"),
    "record_gain": (1e-6, "new attacker"),
    "trust": (1.0, "two attackers"),
    "head_start": (1e-6, "bandit"),
    "backing_off": (0.0, "two attackers"),
    "home_pace": (1.0, "networks"),
    "review": (10**9, "drawn"),
    "margin": (0.0, "drawn"),
}


def _build(tuning: Tuning, network: Network, rng: np.random.Generator) -> Adaptive:
    return Adaptive(network, tuning)


def delivered(changes: Keys, cases: str, number: int) -> tuple[float, float]:
    """Return the share of the demand that arrives over a whole run, and that moves in a sample."""
    defender = partial(_build, Tuning(**changes))
    if cases == "networks":
        case = unseen_networks.draw_case("fluid", NETWORKS[number % len(NETWORKS)])
        result = scenarios.run(case.scenario, attacker=case.attacker, defender=defender)
    else:
        result = scenarios.run(PARALLEL[cases](number), defender=defender)
    samples, wanted_bps = result.samples, result.samples["demand_bps"].mean()
    if not math.isfinite(wanted_bps):  # bulk TCP wants all that there is
        wanted_bps = sum(link.capacity_bps for link in result.scenario.links)
    return samples["goodput_bps"].mean() / wanted_bps, samples["traffic_moved"].mean()


def main() -> None:
    names = [field.name for field in dataclasses.fields(Tuning)]
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", default=names)
    parser.add_argument(
        "--cases", type=int, default=4, help="of each kind; thrice for drawn and tcp"
    )
    options, pool = parser.parse_args(), get_reusable_executor()

    def play(changes: Keys, cases: str) -> np.ndarray:
        numbers = range(options.cases * (3 if cases in ("drawn", "tcp") else 1))
        return np.array([*pool.map(partial(delivered, changes, cases), numbers)])

    print("| constant | set to | cases | mean | worst | moved |\n" + "|---" * 6 + "|")
    whole: dict[str, np.ndarray] = {}
    for name in options.names:
        value, cases = OFF[name]
        if cases not in whole:
            whole[cases] = play({}, cases)
        change, moved = (play({name: value}, cases) - whole[cases]).T
        cells = f"{change.mean():+.2%} | {change.min():+.2%} | {moved.mean():+.1%}"
        print(f"| `{name}` | {value:g} | {cases} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
