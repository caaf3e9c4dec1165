"""Playing a scenario from its start to its stored samples and summary."""

import math
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from defender.config.errors import InputError
from defender.config.units import show_duration
from defender.metrics.reading import Reading
from defender.policies.fixed import Ecmp, Wcmp
from scenarios.results import folder as files
from scenarios.results.expectations import misses
from scenarios.results.recorder import Recorder
from scenarios.results.result import Result
from scenarios.results.samples import Rows, Samples
from scenarios.results.samples_csv import write_header, write_rows
from scenarios.results.summary import Cast, summarise
from scenarios.schema.files import ScenarioLike, load, write_resolved
from scenarios.schema.scenario import Scenario
from scenarios.simulation.interrupts import deferred_interrupt
from scenarios.simulation.simulation import Players, Simulation, Watcher
from scenarios.simulation.telemetry import beside_undefended
from scenarios.waiting import waiting

STALE_AFTER_SAMPLES = 10
_SCRIPTED = """\
# A script's own defender, attacker or process played in this run. This file does not hold it,
# so only that script repeats the run.

"""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C ended a run. `result` holds the samples taken until then."""

    def __init__(self, result: Result) -> None:
        super().__init__()
        self.result = result


def player_name(factory: object) -> str:
    """Return the name by which a user's own defender appears in results."""
    return getattr(getattr(factory, "func", factory), "__name__", "custom")


class Run:
    """A run that is ready to start. It is a context manager, since it can hold a port."""

    def __init__(self, scenario: Scenario, players: Players, speed: float | None = None) -> None:
        if speed is not None and not 1e-6 <= speed < math.inf:
            raise InputError(f"the speed is {speed}; give a number above zero, such as 10")
        with waiting(f"setting up {scenario.name}"):
            self.simulation = Simulation(scenario, players, speed)
        self._players = players
        self._cast = Cast(
            player_name(players.defender) if players.defender else scenario.defender.kind,
            own_attacker=players.attacker is not None,
            own_processes=bool(players.processes),
        )
        self._scripted = any((players.defender, players.attacker, players.processes))
        self._samples = Samples(self.simulation.network.names)
        self._sinks: list[Callable[[Rows], None]] = [self._samples.append]
        self.recorder = Recorder(len(scenario.links), self._sinks)
        self._paced = speed is not None
        self._watcher: Watcher | None = None
        self._held = ExitStack()
        self.wall_s = 0.0
        self.stored: Result | None = None
        """The result, once its folder holds it, even if the run was cut short."""

    def __enter__(self) -> "Run":
        return self

    def __exit__(self, *_: object) -> None:
        self._held.close()

    def serve_metrics(self, port: int, address: str, undefended: bool = True) -> int:
        """Serve the run's metrics until this context ends, and return the port.

        Where there are victims, the `undefended` run is played first, to be shown beside this one.
        """
        from defender.metrics.collector import Metrics
        from defender.metrics.server import serve

        metrics = Metrics(self.simulation.network, self._cast.defender)
        missed = taken = 0

        def watch(reading: Reading, measured: bool) -> None:
            nonlocal missed, taken
            missed = 0 if measured else missed + 1
            metrics.stale = missed >= STALE_AFTER_SAMPLES
            if theirs_bps is not None:
                reading = beside_undefended(reading, float(theirs_bps[taken]))
            taken += 1
            metrics.record(reading)

        self._watcher, theirs_bps = watch, None
        port = self._held.enter_context(serve(metrics, port, address))
        if undefended and self.simulation.scenario.victim_pairs is not None and self._repeatable:
            theirs_bps = self.undefended.samples["victim_goodput_bps"]
        return port

    @property
    def _repeatable(self) -> bool:
        """A script's own attacker or process may keep notes, so it plays only as often as asked."""
        return not (self._players.attacker or self._players.processes)

    @cached_property
    def undefended(self) -> Result:
        """The same run with no defence, played on first use."""
        return play_undefended(self.simulation.scenario, self._players)

    def _status(self) -> str:
        scenario, reached_s = self.simulation.scenario, self.simulation.world.env.now
        progress = f"{show_duration(reached_s)} of {show_duration(scenario.duration_s)}"
        return f"playing {scenario.name} with {self._cast.defender}, at {progress}"

    def play(
        self, out: Path | None = None, progress: Callable[[Reading], None] | None = None
    ) -> Result:
        """Run to the end. After Ctrl-C or an error, `out` still gets what was sampled."""
        simulation, observe = self.simulation, self.simulation.agent.observe
        if out is not None:
            self._sinks.append(self._start_folder(out))
        started = time.perf_counter()
        try:
            with (
                deferred_interrupt(simulation.request_stop),
                waiting(None if progress else self._status),
            ):
                for measurement, _, _, _ in simulation.loop(self.recorder, self._watcher, progress):
                    if measurement is not None:
                        observe(measurement)
        except KeyboardInterrupt:
            simulation.request_stop()
        finally:
            self.wall_s = time.perf_counter() - started
            result = self.finish(out)
        if simulation.stop_requested:
            raise Interrupted(result)
        return result

    def _start_folder(self, out: Path) -> Callable[[Rows], None]:
        files.claim(out, files.RUN_FILES)
        heading = _SCRIPTED if self._scripted else ""
        write_resolved(self.simulation.scenario, out / files.SCENARIO, heading)
        table = self._held.enter_context((out / files.SAMPLES).open("w", encoding="utf-8"))
        write_header(table, self.simulation.network.names)
        table.flush()
        return partial(write_rows, table)

    def _misses(self, result: Result) -> list[str]:
        bounds = {key for table in result.scenario.expect for key in table.bounds()}
        theirs = None
        if "min_won_back" in bounds or ("max_recovery" in bounds and self._repeatable):
            is_own = is_undefended(result.scenario, self._cast.defender)
            theirs = result.summary if is_own else self.undefended.summary
        return list(misses(result.scenario, result.summary, theirs))

    def finish(self, out: Path | None = None) -> Result:
        """Sum up the samples taken so far."""
        simulation, scenario = self.simulation, self.simulation.scenario
        simulation.close(self.recorder)
        with waiting(f"summing up {scenario.name}, and looking for its optimum"):
            summary = summarise(scenario, self._samples, simulation.phase_ends, self._cast)
        summary["misses"] = []
        if self._paced:
            summary["max_lag_s"] = simulation.max_lag_s
        result = Result(scenario, summary, self._samples, out)
        try:
            if summary["complete"] and scenario.expect:
                summary["misses"] = self._misses(result)
        except KeyboardInterrupt:
            summary["misses"] = ["no expectation was checked, since the run was interrupted"]
            simulation.request_stop()
        if "undefended" in vars(self):
            result.set_undefended(self.undefended)
        if out is not None:
            files.write_json(out / files.SUMMARY, summary)
            self.stored = result
        return result


def _undefended_kinds(scenario: Scenario) -> list[str]:
    """With no defence traffic stays at home: on shortest paths, or split by capacity."""
    if scenario.network is not None:
        return ["ecmp"]
    alike = len({link.capacity_bps for link in scenario.links}) == 1
    return ["ecmp", "wcmp"] if alike else ["wcmp"]


def is_undefended(scenario: Scenario, defender: str) -> bool:
    if scenario.defender.demote:
        return False
    has_no_choice = len(scenario.links) == 1 and not scenario.traffic.users
    return has_no_choice or defender in _undefended_kinds(scenario)


def play_undefended(scenario: Scenario, players: Players) -> Result:
    """Play the same engine, seed and attackers with no defence."""
    kind = _undefended_kinds(scenario)[0]
    fixed = Ecmp(kind=kind) if kind == "ecmp" else Wcmp(kind=kind)
    plain = scenario.model_copy(update={"defender": fixed, "expect": ()})
    with Run(plain, replace(players, defender=None)) as run:
        try:
            return run.play()
        except Interrupted:
            raise KeyboardInterrupt from None  # its samples are not those of the caller's run


def undefended_of(result: Result) -> Result | None:
    """Return the run to hold this one against; None if it was cut short, or a script attacked."""
    if is_undefended(result.scenario, result.summary["defender"]):
        return result
    stored = files.read_undefended(result.scenario, result.folder) if result.folder else None
    if stored or result.scripted or not result.summary["complete"]:
        return stored
    return play_undefended(result.scenario, Players())


def choose(
    scenario: ScenarioLike,
    overrides: Mapping[str, Any] | None = None,
    *,
    defender: object = None,
    engine: str | None = None,
    seed: int | None = None,
) -> Scenario:
    """Load a scenario with the choices that every command and function offers."""
    kind = defender if isinstance(defender, str) else None
    chosen = {"defender.kind": kind, "engine": engine, "seed": seed}
    return load(
        scenario, {**(overrides or {}), **{k: v for k, v in chosen.items() if v is not None}}
    )
