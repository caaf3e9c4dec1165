"""The public function that plays one run, and then asks for its report."""

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from defender.interface import DefenderFactory
from defender.metrics.reading import Reading
from emulator.attackers.interface import AttackerFactory
from scenarios.results.result import Result
from scenarios.schema.files import ScenarioLike
from scenarios.simulation.actors import Process
from scenarios.simulation.runner import Run, choose
from scenarios.simulation.simulation import Players


def play_and_report(
    ready: Run, out: Path | None, progress: Callable[[Reading], None] | None = None
) -> Result:
    """Play a run. Whatever it stores gets a report, even after Ctrl-C or an error."""
    try:
        return ready.play(out, progress)
    finally:
        if out is not None and ready.stored is not None:
            # Imported here so that a run with no folder does not wait for the report's libraries.
            from scenarios.report.run.report import write_run_report

            write_run_report(ready.stored, out)


def run(
    scenario: ScenarioLike,
    *,
    defender: str | DefenderFactory | None = None,
    attacker: AttackerFactory | None = None,
    processes: Sequence[Process] = (),
    engine: str | None = None,
    seed: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    out: str | os.PathLike[str] | None = None,
    speed: float | None = None,
    metrics_port: int | None = None,
    metrics_address: str = "127.0.0.1",
) -> Result:
    """Run a scenario, given as for `load`, and write a folder only if `out` names one.

    `defender` is a built-in kind, or a class or function that is called with (network, rng).
    `attacker` is called with (target, rng), and takes the place of the scenario's attacks.
    Each of `processes` is a generator function that is given the World and runs under simpy.
    `speed` paces the run to that many times the wall clock.
    """
    loaded = choose(scenario, overrides, defender=defender, engine=engine, seed=seed)
    players = Players(None if isinstance(defender, str) else defender, attacker, processes)
    for role, player in (("defender", players.defender), ("attacker", attacker)):
        if player is not None and not callable(player):
            raise TypeError(
                f"pass the {role}'s class, or a function that makes one, not {player!r}"
            )
    with Run(loaded, players, speed) as ready:
        if metrics_port is not None:
            ready.serve_metrics(metrics_port, metrics_address)
        return play_and_report(ready, None if out is None else Path(out))
