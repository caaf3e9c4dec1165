"""Six small defenders, of which the best in each case is the mark for `adaptive`.

    python benchmarks/rivals.py

Each is called with (network, rng), so `scenarios.run(scenario, defender=RIVALS[name])` plays it.
Run as a script, it prints the share of the demand that each delivers against four attackers.
"""

import math
from collections import deque
from typing import Any

import numpy as np

import scenarios
from defender.interface import DefenderFactory, Measurement, Network, Vector
from defender.policies import fixed, reactive
from defender.policies.spare_room import LEAST_ROOM, FloodGauge, SpareRoom
from emulator.game.response import fill_in_order


def time_constant_s(gain: float, interval_s: float) -> float:
    """Return the memory of a moving average that closes `gain` of its gap each sample."""
    return -interval_s / math.log(1 - gain)


def averaged_spare_room(network: Network, rng: np.random.Generator) -> SpareRoom:
    return SpareRoom(network, time_constant_s(0.1, network.sample_interval_s))


class Forecast:
    """Predicts each link's next flood from its last floods and loads, and fills the clear links.

    All are taken less their mean over the links, and all links share the coefficients, which are
    found by least squares with forgetting.
    """

    FLOODS, LOADS, FORGETTING, RIDGE = 3, 12, 0.99, 1e-3

    def __init__(self, network: Network, rng: np.random.Generator) -> None:
        self._gauge = FloodGauge(network)
        links, size = len(network.names), self.FLOODS + self.LOADS
        self._floods = deque([np.zeros(links)] * self.FLOODS, self.FLOODS)
        self._loads = deque([np.zeros(links)] * self.LOADS, self.LOADS)
        self._features = np.zeros((size, links))
        self._gram, self._moment = np.zeros((size, size)), np.zeros(size)
        self._ridge = self.RIDGE * np.eye(size)
        self._prior = self._ridge[0]  # until it knows better, the flood stays where it is

    def step(self, measurement: Measurement) -> Vector:
        capacity_bps = self._gauge.capacity_bps
        flood = self._gauge.read(measurement)
        load = measurement.split * measurement.sent_bps.sum() / capacity_bps
        level = flood.mean()
        self._gram = self.FORGETTING * self._gram + self._features @ self._features.T
        self._moment = self.FORGETTING * self._moment + self._features @ (flood - level)
        self._floods.appendleft(flood - level)
        self._loads.appendleft(load - load.mean())
        self._features = np.array([*self._floods, *self._loads])
        fitted = np.linalg.solve(self._gram + self._ridge, self._moment + self._prior)
        room = np.clip(1 - level - fitted @ self._features, LEAST_ROOM, 1.0)
        return self._fill(room, measurement.sent_bps.sum())

    def _fill(self, room: Vector, demand_bps: float) -> Vector:
        """Pour the demand in as water, which leaves the same room on every link that it reaches."""
        capacity_bps, order = self._gauge.capacity_bps, (-room).argsort()
        left = ((room * capacity_bps)[order].cumsum() - demand_bps) / capacity_bps[order].cumsum()
        return capacity_bps * np.maximum(room - max(left.max(), 0.0), LEAST_ROOM)


class Decoy:
    """Finds the split at which the attacker is torn, then holds the flood on the cheapest links."""

    SEARCH, FIRST_GAIN, GAIN, SHRINK = 60, 0.25, 0.03, 0.05

    def __init__(self, network: Network, rng: np.random.Generator) -> None:
        self._gauge = FloodGauge(network)
        self._log_load = np.zeros(len(network.names))
        self._searched: list[tuple[Vector, Vector]] = []

    def step(self, measurement: Measurement) -> Vector:
        flood, capacity_bps = self._gauge.read(measurement), self._gauge.capacity_bps
        if (samples := len(self._searched)) < self.SEARCH:
            gain = self.FIRST_GAIN * (self.GAIN / self.FIRST_GAIN) ** (samples / (self.SEARCH - 1))
            self._log_load = self._log_load - gain * (flood - flood.mean())
            self._searched.append((self._log_load, flood))
            if samples + 1 == self.SEARCH:
                tie, usual = np.mean(self._searched[self.SEARCH // 2 :], axis=0)
                self._want = fill_in_order(usual @ capacity_bps, capacity_bps, -tie) / capacity_bps
        else:
            want = self._want
            self._log_load -= self.GAIN * (flood - want + self.SHRINK * (want - want.mean()))
        return capacity_bps * np.exp(self._log_load - self._log_load.max())


RIVALS: dict[str, DefenderFactory] = {
    "wcmp": fixed.Wcmp(kind="wcmp").build,
    "reactive": reactive.Settings(kind="reactive").build,
    "spare-room": lambda network, rng: SpareRoom(network, 0.0),
    "spare-room-averaged": averaged_spare_room,
    "forecast": Forecast,
    "decoy": Decoy,
}

ATTACKERS: dict[str, dict[str, Any]] = {
    "judges by a moving average": {"average": f"{time_constant_s(0.15, 0.1)}s"},
    "aims at random times": {"period": "500ms", "irregular": True},
    "shifts gradually": {"ramp": f"{time_constant_s(0.25, 0.1)}s"},
    "has drifting weights": {"drift": 0.01 / math.sqrt(0.1)},
}
TRAFFIC: dict[str, dict[str, Any]] = {
    "fluid": {"engine": "fluid", "traffic": {"rate": "180Mbit/s"}},
    "TCP": {"traffic": {"kind": "tcp", "flows": 120, "rate": "180Mbit/s"}},
}


def delivered_share(parts: dict[str, Any], traffic: str, rival: str, seed: int) -> float:
    weights = np.random.default_rng(seed).uniform(0.3, 1, 4)
    scenario = {
        "duration": "60s",
        "links": [{"count": 4, "capacity": "100Mbit/s", "queue": "flood-first"}],
        "attacks": [{"kind": "best-response", "budget": "200Mbit/s", "weights": weights, **parts}],
        **TRAFFIC[traffic],
    }
    result = scenarios.run(scenario, defender=RIVALS[rival], seed=seed)
    return float(result.samples["goodput_bps"].mean()) / 180e6


def main() -> None:
    print("| the attacker | traffic |", " | ".join(RIVALS), "|")
    for name, parts in ATTACKERS.items():
        for traffic in TRAFFIC:
            shares = [
                np.mean([delivered_share(parts, traffic, rival, seed) for seed in (1, 2, 3)])
                for rival in RIVALS
            ]
            print(
                f"| {name} | {traffic} |", " | ".join(f"{s:.2f}" for s in shares), "|", flush=True
            )


if __name__ == "__main__":
    main()
