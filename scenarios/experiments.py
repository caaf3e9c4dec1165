"""The public functions that play a batch of runs, and then ask for its report."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from emulator.attackers.interface import AttackerFactory
from scenarios.batch.compare import DEFAULT_SEEDS, Contest
from scenarios.batch.comparison import Comparison
from scenarios.batch.contenders import DefenderLike, Defenders
from scenarios.batch.grid import Together
from scenarios.batch.jobs import Pool
from scenarios.batch.own_code import own_attacker
from scenarios.batch.progress import Logged, Observer, warn_of
from scenarios.batch.stress.folder import Stress
from scenarios.batch.stress.search import DEFAULT_TRIALS, Search
from scenarios.batch.sweep import Campaign
from scenarios.batch.sweep_folder import Sweep
from scenarios.batch.values import Seeds
from scenarios.batch.workers import Batch, open_pool
from scenarios.report.rebuild import write_report
from scenarios.schema.files import ScenarioLike
from scenarios.simulation.runner import choose
from scenarios.waiting import waiting

T = TypeVar("T")


def play_and_report(batch: Batch[T], pool: Pool, out: Path | None, bar: Observer | None) -> T:
    """Play a batch. Whatever it stores gets a report, even after Ctrl-C or an error."""
    logged = Logged()
    try:
        with waiting(None if bar else logged.status):
            return batch.play(pool, out, bar or logged)
    finally:
        if batch.stored_in is not None:
            write_report(batch.stored_in)


def _play(
    batch: Batch[T], out: str | os.PathLike[str] | None, workers: int | None, scheduler: str | None
) -> T:
    with open_pool(batch, workers, scheduler) as pool:
        return play_and_report(batch, pool, None if out is None else Path(out), None)


def compare(
    scenario: ScenarioLike,
    defenders: Defenders | None = None,
    *,
    seeds: Seeds = DEFAULT_SEEDS,
    engine: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    attack_budget: bool = False,
    attacker: AttackerFactory | str | None = None,
    bots_needed: bool = False,
) -> Comparison:
    """Run defenders on the same seeds, and write a folder only if `out` names one.

    `defenders` lists built-in kinds, `[defender]` tables as dicts, and classes or functions that
    are called with (network, rng); a dict gives them names. The default is every kind that can run.
    `seeds` is a list, or how many to count up from the scenario's own.
    Runs take a process for each core, or `workers` of them (1 is this process), or the Dask
    cluster at `scheduler`. A run that fails is listed in `failures`, with a warning.
    `attack_budget` also searches for the budget that destroys 10% of each defender's traffic,
    and `bots_needed` for the fewest bots that keep destroying 10% of the victims'.
    `attacker` is called with (target, rng), and takes the place of the scenario's attacks.
    """
    loaded = choose(scenario, overrides, engine=engine)
    contest = Contest(loaded, defenders, seeds, attack_budget, own_attacker(attacker), bots_needed)
    comparison = _play(contest, out, workers, scheduler)
    warn_of(comparison.failures)
    return comparison


def sweep(
    scenario: ScenarioLike,
    vary: Mapping[str, Iterable[Any]] | None = None,
    *,
    defenders: Defenders | None = None,
    seeds: Seeds | None = None,
    engine: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    together: Together = (),
    attacker: AttackerFactory | str | None = None,
) -> Sweep:
    """Run every combination of the values in `vary`, whose keys are paths as for `load`.

    The keys in `together` take their values side by side: all their first, then all their second.
    By default the scenario's own defender and seed are used; the other arguments are those of
    `compare`. If `out` holds the same sweep, only the runs that it lacks or that failed are run.
    """
    campaign = Campaign(
        scenario, vary or {}, defenders, seeds, engine, overrides, together, own_attacker(attacker)
    )
    result = _play(campaign, out, workers, scheduler)
    warn_of(result.failures)
    return result


def stress(
    scenario: ScenarioLike,
    defender: DefenderLike | None = None,
    *,
    trials: int = DEFAULT_TRIALS,
    rivals: Defenders | None = None,
    budget: str | None = None,
    engine: str | None = None,
    seed: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Stress:
    """Search for the attacker against which a defender falls furthest behind the best rival.

    `defender` is one such as `compare` takes, by default the scenario's; `rivals` are several.
    `budget` is such as "200Mbit/s" or "5%", by default that of the scenario's largest attack.
    The other arguments are those of `compare`.
    """
    loaded = choose(scenario, overrides, engine=engine, seed=seed)
    result = _play(Search(loaded, defender, rivals, trials, budget), out, workers, scheduler)
    warn_of(result.failures)
    return result
