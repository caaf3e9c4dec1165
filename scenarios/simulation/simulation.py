"""The loop: counters to measurement, measurement to split, split back to the links."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import cast, get_args

import numpy as np
import simpy
import simpy.rt

from defender.agent import Agent
from defender.config.errors import InputError
from defender.config.tables import FieldError, place_text
from defender.interface import Defender, DefenderFactory, Measurement, Network, Queue
from defender.metrics.reading import Reading
from emulator.attackers.interface import Attacker, AttackerFactory, Target
from emulator.clock import At, Turn, instant
from emulator.engine import Engine
from emulator.fluid import FluidEngine
from emulator.links import QUEUES, LossLaw, Vector
from emulator.users import Population
from emulator.world import World
from scenarios.results.bounds import defenders_routes
from scenarios.results.pairs import Counts, PairCounts, Totals
from scenarios.results.recorder import Recorder
from scenarios.results.summary import PhaseEnd
from scenarios.results.users import user_totals
from scenarios.schema.scenario import Scenario
from scenarios.simulation.actors import Process, Steps, play_attacks, play_demand, play_faults
from scenarios.simulation.installer import Installer
from scenarios.simulation.telemetry import Telemetry, reading
from scenarios.simulation.users import users_of
from scenarios.waiting import announce_compiling

Watcher = Callable[[Reading, bool], None]
"""Called with each sample, and with whether a measurement reached the agent."""
Counted = tuple[Measurement | None, float, Counts, Totals | None]
"""What reached the agent; and the sample's true interval, link counts and, in a network, sums."""
PROGRESS_EVERY_S = 0.1


@dataclass(frozen=True)
class Players:
    """What a script puts in place of the scenario's own defender and attackers, or beside them."""

    defender: DefenderFactory | None = None
    attacker: AttackerFactory | None = None
    processes: Sequence[Process] = ()


def _known_queue(name: str) -> Queue:
    """Return a queue's name or, if defenders do not know it, that of the nearest loss law."""
    if name in get_args(Queue):
        return cast(Queue, name)
    floor = QUEUES[name]
    return "fifo" if floor is None else "fair" if floor >= 0.25 else "flood-first"


def network_of(scenario: Scenario) -> Network:
    """Return what a defender is told of a scenario."""
    return Network(
        names=tuple(link.name for link in scenario.links),
        capacity_bps=np.array([link.capacity_bps for link in scenario.links], dtype=np.float64),
        queues=tuple(_known_queue(link.queue) for link in scenario.links),
        sample_interval_s=scenario.sample_interval_s,
        max_move=scenario.defender.max_move,
        routes=None if scenario.routing is None else defenders_routes(scenario.routing),
        origins=None if scenario.routing is None else scenario.routing.sources.copy(),
        targets=None if scenario.routing is None else scenario.routing.targets.copy(),
    )


def _own_defender(scenario: Scenario) -> DefenderFactory:
    try:
        scenario.require_steering()
    except FieldError as error:
        raise InputError(f"{scenario.name}: {place_text(error.place)}: {error}") from None
    return scenario.defender.build


def _defender(
    scenario: Scenario, own: DefenderFactory | None, network: Network, rng: np.random.Generator
) -> Defender:
    """A script's defender demotes only if the scenario asks for that."""
    defender = (own or _own_defender(scenario))(network, rng)
    if not (scenario.defender.demote if own else scenario.demotes):
        return defender
    from defender.demotion.policy import Demoting

    return Demoting(defender, network)


def _engine(scenario: Scenario, seed: np.random.SeedSequence) -> Engine:
    routes = None if scenario.routing is None else scenario.routing.routes
    if scenario.engine == "fluid":
        return FluidEngine(scenario.links, scenario.shape, routes)
    from emulator.packet import PacketEngine

    announce_compiling()
    phases_s = [scenario.time_after_s(phase.first) for phase in scenario.phases]
    return PacketEngine(scenario.links, scenario.shape, seed, routes, phases_s)


def _attackers(
    scenario: Scenario,
    own: AttackerFactory | None,
    users: Population | None,
    seed: np.random.SeedSequence,
) -> list[tuple[float, Attacker]]:
    law = LossLaw.of(scenario.links, backs_off=scenario.shape.kind == "tcp")
    target = Target(scenario.links, law, routing=scenario.routing, users=users)
    builders = (
        [(0.0, own)] if own else [(p.attack.start_s, p.attack.build) for p in scenario.phases]
    )
    return [
        (start_s, build(replace(target, start_s=start_s), np.random.default_rng(child)))
        for (start_s, build), child in zip(builders, seed.spawn(len(builders)), strict=True)
    ]


class Simulation:
    """One run of a scenario. Each player draws from a random stream of its own.

    With a `speed`, simulated time is paced to that many times the wall clock.
    """

    def __init__(self, scenario: Scenario, players: Players, speed: float | None = None) -> None:
        engine, defender, attackers, telemetry = np.random.SeedSequence(scenario.seed).spawn(4)
        self.scenario = scenario
        self.network = network_of(scenario)
        self.phase_ends: list[PhaseEnd] = []
        self.max_lag_s = 0.0
        self._paced = bool(speed)
        self.stop_requested = False
        self.defender_rng = np.random.default_rng(defender)
        playing = _defender(scenario, players.defender, self.network, self.defender_rng)
        self.agent = Agent(playing, self.network)
        self._telemetry = Telemetry(scenario, np.random.default_rng(telemetry))
        self.users = users_of(scenario)
        self._engine = _engine(scenario, engine)
        routing = scenario.routing
        self._pairs = None if routing is None else PairCounts(routing, scenario.victim_pairs)
        self._env = (
            simpy.rt.RealtimeEnvironment(factor=1 / speed, strict=False)
            if speed
            else simpy.Environment()
        )
        self.world = self._stage(_attackers(scenario, players.attacker, self.users, attackers))
        for process in players.processes:
            self._env.process(process(self.world))
        if speed:
            self._env.process(self._tick(PROGRESS_EVERY_S * speed))
        self._installer = None
        if delay_s := scenario.defender.install_delay_s:
            self._installer = Installer(self.world, self.agent, delay_s, scenario.sample_interval_s)

    def _stage(self, attackers: list[tuple[float, Attacker]]) -> World:
        scenario = self.scenario
        changes: Iterator[tuple[float, float | Vector]]
        changes = iter(scenario.pair_steps() if scenario.routing else scenario.demand_steps)
        _, demand_bps = next(changes)
        world = World(
            self._env,
            self.scenario.links,
            self._engine,
            demand_bps=demand_bps,
            split=self.agent.split,
            memory_s=max(getattr(attacker, "reaction_s", 0.0) for _, attacker in attackers),
            routing=scenario.routing,
            convergence_s=scenario.network.converges_after_s if scenario.network else 0.0,
            users=self.users,
        )
        self._env.process(play_demand(world, changes))
        self._env.process(play_faults(world, scenario.link_states))
        self._env.process(play_attacks(world, attackers))
        return world

    def request_stop(self) -> None:
        """End the run after the sample that is under way."""
        self.stop_requested = True

    def close(self, recorder: Recorder) -> None:
        """Record the samples taken so far, however the loop has ended."""
        recorder.flush()
        if len(self.phase_ends) < len(self.scenario.phases):
            self._end_phase()
        for index, groups in enumerate(self._engine.completions()[: len(self.phase_ends)]):
            self.phase_ends[index] = replace(self.phase_ends[index], completions=groups)

    def _tick(self, every_s: float) -> Steps:
        """Keep a paced run from sleeping through Ctrl-C until a distant sample."""
        while True:
            yield self._env.timeout(every_s)

    def _end_phase(self) -> None:
        tallies = None if self._pairs is None else self._pairs.end_phase()
        delays = self._engine.collect_delays()
        self.phase_ends.append(PhaseEnd(self.agent.belief(), *delays, tallies))

    def _offered_bps(self, interval_s: float) -> tuple[float, Vector | None]:
        """Return a sample's demand and, in a network, each pair's, as short flows have drawn it."""
        demand_bps, pairs_bps = self.world.carried_demand_bps, self.world.carried_pairs_bps
        if (surplus_bits := self._engine.collect_surplus()) is None:
            return demand_bps, pairs_bps
        mean_bps = demand_bps if pairs_bps is None else pairs_bps
        offered_bps = np.maximum(mean_bps + surplus_bits / interval_s, 0).round(3)
        return float(offered_bps.sum()), None if pairs_bps is None else offered_bps

    def _lag_s(self, first: bool) -> float | None:
        env = self._env
        if not isinstance(env, simpy.rt.RealtimeEnvironment):
            return None
        lag_s = max(time.monotonic() - env.real_start - env.now * env.factor, 0.0)
        if first:  # the first sample loads the kernels, which is no reason to race afterwards
            env.real_start += lag_s
            return 0.0
        self.max_lag_s = max(self.max_lag_s, lag_s)
        return lag_s

    def loop(
        self,
        recorder: Recorder,
        watcher: Watcher | None = None,
        progress: Callable[[Reading], None] | None = None,
    ) -> Iterator[Counted]:
        """Yield at each sample. The caller tells `agent` what it wants before it goes on."""
        scenario, env, world, agent = self.scenario, self._env, self.world, self.agent
        measure, pairs, installer = self._telemetry.measure, self._pairs, self._installer
        step_s, last, paced = scenario.sample_interval_s, scenario.sample_count, self._paced
        before_s = show_at = 0.0
        by_route = totals = of_users = lag_s = None
        for phase in scenario.phases:
            settles, _ = phase.settled(phase.stop)
            for number in range(phase.first + 1, phase.stop + 1):
                now_s = instant(number * step_s) if number < last else scenario.time_after_s(last)
                due = At(env, now_s, Turn.SAMPLE)
                while not due.processed:
                    if paced and self.stop_requested:
                        return
                    env.step()
                interval_s, before_s = instant(now_s - before_s), now_s
                counts, split, up = world.collect(), world.split, world.up
                demand_bps, pairs_bps = self._offered_bps(interval_s)
                if pairs is not None:
                    by_route = self._engine.collect_routes()
                    totals = pairs.add(
                        interval_s, counts, by_route, pairs_bps, split, number > settles
                    )
                if (sessions := world.sessions) is not None:
                    of_users = user_totals(sessions, self._engine.collect_routes(), interval_s)
                held = split if installer is None else installer.mean_split(interval_s)
                measurement = measure(
                    now_s, interval_s, counts, by_route, held, up, world.hidden, sessions
                )
                yield measurement, interval_s, counts, totals
                chosen = agent.steer(up, world.converged_up)
                world.end_sample(chosen if installer is None else installer.submit(chosen, up))
                if self.users is not None:
                    rules = agent.rules if installer is None else installer.delay(agent.rules)
                    self.users.priority, self.users.limit_bps = rules
                belief = agent.belief()
                shares = split if pairs is None else pairs.link_shares
                sample = now_s, interval_s, demand_bps, counts, shares, up, belief, totals, of_users
                recorder.add(sample)
                if paced:
                    lag_s = self._lag_s(first=number == 1)
                if watcher:
                    watcher(reading(sample, lag_s), measurement is not None)
                if progress and time.monotonic() > show_at:
                    progress(reading(sample, lag_s))
                    show_at = time.monotonic() + PROGRESS_EVERY_S
                if self.stop_requested:
                    return
            self._end_phase()
