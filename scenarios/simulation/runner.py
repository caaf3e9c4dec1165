"""Playing a scenario from its start to its stored samples and summary."""

import math
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

from defender.config.errors import InputError
from defender.metrics.reading import Reading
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
        self._simulation = Simulation(scenario, players, speed)
        self._cast = Cast(
            player_name(players.defender) if players.defender else scenario.defender.kind,
            own_attacker=players.attacker is not None,
            own_processes=bool(players.processes),
        )
        self._scripted = any((players.defender, players.attacker, players.processes))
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

    def serve_metrics(self, port: int, address: str) -> int:
        """Serve the run's metrics until this context ends, and return the port."""
        from defender.metrics.collector import Metrics
        from defender.metrics.server import serve

        metrics = Metrics(self._simulation.network, self._cast.defender)
        missed = 0

        def watch(reading: Reading, measured: bool) -> None:
            nonlocal missed
            missed = 0 if measured else missed + 1
            metrics.stale = missed >= STALE_AFTER_SAMPLES
            metrics.record(reading)

        self._watcher = watch
        return self._held.enter_context(serve(metrics, port, address))

    def play(
        self, out: Path | None = None, progress: Callable[[Reading], None] | None = None
    ) -> Result:
        """Run to the end. After Ctrl-C or an error, `out` still gets what was sampled."""
        simulation = self._simulation
        samples = Samples(simulation.network.names)
        sinks: list[Callable[[Rows], None]] = [samples.append]
        if out is not None:
            sinks.append(self._start_folder(out))
        recorder = Recorder(len(samples.links), sinks)
        started = time.perf_counter()
        try:
            with deferred_interrupt(simulation.request_stop):
                simulation.run(recorder, self._watcher, progress)
        except KeyboardInterrupt:
            simulation.request_stop()
        finally:
            self.wall_s = time.perf_counter() - started
            result = self._finish(samples, out)
        if simulation.stop_requested:
            raise Interrupted(result)
        return result

    def _start_folder(self, out: Path) -> Callable[[Rows], None]:
        files.claim(out, files.RUN_FILES)
        heading = _SCRIPTED if self._scripted else ""
        write_resolved(self._simulation.scenario, out / files.SCENARIO, heading)
        table = self._held.enter_context((out / files.SAMPLES).open("w", encoding="utf-8"))
        write_header(table, self._simulation.network.names)
        table.flush()
        return partial(write_rows, table)

    def _finish(self, samples: Samples, out: Path | None) -> Result:
        simulation, scenario = self._simulation, self._simulation.scenario
        summary = summarise(scenario, samples, simulation.phase_ends, self._cast)
        summary["misses"] = list(misses(scenario, summary)) if summary["complete"] else []
        if self._paced:
            summary["max_lag_s"] = simulation.max_lag_s
        result = Result(scenario, summary, samples, out)
        if out is not None:
            files.write_json(out / files.SUMMARY, summary)
            self.stored = result
        return result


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
