"""A scenario as a Gymnasium environment: the caller is the defender, in the loop of every run."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache
from typing import Any

import gymnasium
import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box
from numpy.typing import ArrayLike, NDArray

from defender.action import Action
from defender.agent import SplitError, as_split
from defender.config.errors import InputError
from defender.interface import Measurement, Network, Routes, Vector
from defender.policies.fixed import FixedSplit
from emulator.attackers.interface import AttackerFactory
from emulator.engine import Counter
from scenarios.results.result import Result
from scenarios.schema.scenario import Scenario
from scenarios.simulation.runner import Run
from scenarios.simulation.simulation import Counted, Players, network_of
from scenarios.waiting import waiting

Observation = NDArray[np.float32]

HIGHEST_LOAD = 10.0
"""In capacities. An observation is cut off there, so that its space has bounds."""
_DELIVERED = int(Counter.DELIVERED_BYTES)


class Observer:
    """Turns a measurement into one vector, in which every rate is a share of a capacity.

    It holds `split`, `sent` and `delivered` for each route, then `other` and `up` for each link.
    """

    def __init__(self, network: Network) -> None:
        links_bps = network.capacity_bps
        routes = network.routes or Routes.parallel(links_bps)
        routes_bps = routes.along(np.minimum, links_bps)
        units = np.ones(len(routes_bps)), routes_bps, routes_bps, links_bps, np.ones(len(links_bps))
        self._scale = 1 / np.concatenate(units)
        self._unseen = np.zeros(len(links_bps))
        self._highest = np.full(len(self._scale), HIGHEST_LOAD, np.float32)
        self.space = Box(np.zeros_like(self._highest), self._highest, dtype=np.float32)

    def __call__(self, seen: Measurement) -> Observation:
        other_bps = self._unseen if seen.other_bps is None else seen.other_bps
        values = np.concatenate((seen.split, seen.sent_bps, seen.delivered_bps, other_bps, seen.up))
        return np.minimum((values * self._scale).astype(np.float32), self._highest)


class Environment(gymnasium.Env[Observation, ArrayLike | Action]):
    """`reset` plays the first sample, and each `step` takes a split and plays one more.

    The reward is the share of the victims' traffic, or else of all traffic, that arrived in it.
    The spaces have no room for sources: `measurement` has them, and `step` also takes an Action.
    """

    def __init__(self, scenario: Scenario, attacker: AttackerFactory | None = None) -> None:
        if scenario.sample_count < 2:
            raise InputError(f"{scenario.name}: duration: leaves no step; give two samples or more")
        if scenario.defender.demote:
            cure = "remove it, and give `step` an Action"
            raise InputError(f"{scenario.name}: defender.demote: cannot act on your steps; {cure}")
        self.scenario, self._attacker = scenario, attacker
        self.network = network_of(scenario)
        self._routes = self.network.routes or Routes.parallel(self.network.capacity_bps)
        self.observe = Observer(self.network)
        self.observation_space = self.observe.space
        self.action_space = Box(0.0, 1.0, self._routes.home.shape, dtype=np.float64)
        keys = {"scenario": scenario, "attacker": attacker}
        self.spec = EnvSpec("floodway/Scenario-v0", f"{__name__}:Environment", kwargs=keys)
        self.measurement: Measurement | None = None
        """What a defender would be given now; None if this sample was late or lost."""
        self._ended: Callable[[], Result] | None = None
        self._steps_left = 0

    @property
    def result(self) -> Result | None:
        """The last episode that has ended. It is summed up only if it is asked for."""
        return None if self._ended is None else self._ended()

    @property
    def defender_rng(self) -> np.random.Generator:
        """The random stream that `scenarios.run` gives a defender on this episode's seed."""
        return self._run.simulation.defender_rng

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Without a seed, the first episode has the scenario's and later ones draw theirs."""
        if seed is None and self._np_random is None:
            seed = self.scenario.seed
        super().reset(seed=seed)
        if seed is None:
            seed = int(self.np_random.integers(2**63))
        first = (options or {}).get("initial_split")

        def agent(network: Network, rng: np.random.Generator) -> FixedSplit:
            return FixedSplit(self._routes.home if first is None else first)

        scenario = self.scenario.model_copy(update={"seed": seed})
        with waiting(f"starting an episode of {scenario.name}"):
            self._run = Run(scenario, Players(agent, self._attacker))
            self._loop: Iterator[Counted] = self._run.simulation.loop(self._run.recorder)
            self._observation = np.zeros_like(self.observe.space.low)
            self._steps_left = scenario.sample_count
            self._play()
        return self._observation, {"seed": seed}

    def step(
        self, action: ArrayLike | Action
    ) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """The scenario's end is a time limit, so it truncates the episode."""
        if not self._steps_left:
            raise ResetNeeded("the episode has ended, or has not begun; call reset()")
        agent = self._run.simulation.agent
        try:
            agent.want(action)
        except SplitError:
            given = Action.of(action)
            agent.want(replace(given, split=self._with_idle_pairs_at_home(given.split)))
        reward = self._play()
        if not self._steps_left:
            next(self._loop, None)
            self._ended = cache(self._run.finish)
        return self._observation, reward, False, not self._steps_left, {}

    def _with_idle_pairs_at_home(self, action: ArrayLike) -> Vector:
        """The action space holds splits that give a pair nothing."""
        routes, shares = self._routes, np.asarray(action, dtype=np.float64)
        if shares.shape == routes.home.shape:
            shares = shares + routes.home * (routes.pair_totals(np.abs(shares)) == 0)
        return as_split(shares, len(routes.home), self.network.routes)

    def _play(self) -> float:
        """Play one sample and return its reward. Without news, the observation stays as it was."""
        self.measurement, interval_s, counts, totals = next(self._loop)
        self._steps_left -= 1
        seen = self.measurement
        self._observation = self._observation.copy() if seen is None else self.observe(seen)
        demand_bps = self._run.simulation.world.carried_demand_bps
        if totals is None:
            goodput_bps = 8 * sum(counts[_DELIVERED].tolist()) / interval_s
        elif totals.victim_demand_bps > 0:
            demand_bps, goodput_bps = totals.victim_demand_bps, totals.victim_goodput_bps
        else:
            goodput_bps = totals.goodput_bps
        if demand_bps == math.inf:  # bulk TCP wants all that there is
            demand_bps = float(self.network.capacity_bps.sum())
        return goodput_bps / demand_bps if demand_bps else 1.0
