"""`floodway stress`."""

import sys
from typing import Annotated

import typer

from scenarios.commands.batch_options import Scheduler, Workers, kinds_from
from scenarios.commands.options import AsJson, Engine, Out, ScenarioName, Settings, overrides_from
from scenarios.commands.run import INTERRUPTED


def command(
    scenario: ScenarioName,
    defender: Annotated[
        str | None, typer.Option(metavar="KIND", help="The one to test. Default: the scenario's.")
    ] = None,
    trials: Annotated[int, typer.Option(metavar="N", help="How many attackers to try.")] = 100,
    rivals: Annotated[
        list[str] | None,
        typer.Option(
            "--rival", metavar="KINDS", help="Such as ecmp,reactive. Default: the simple defenders."
        ),
    ] = None,
    budget: Annotated[
        str | None,
        typer.Option(metavar="RATE", help="Default: that of the scenario's largest attack."),
    ] = None,
    seed: Annotated[
        int | None, typer.Option(metavar="N", help="Another seed makes another search.")
    ] = None,
    engine: Engine = None,
    settings: Settings = None,
    out: Out = None,
    as_json: AsJson = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Find the attacker that puts a defender furthest behind its rivals."""
    from scenarios.batch.stress.folder import SUMMARY, TRIALS
    from scenarios.batch.stress.search import Search
    from scenarios.batch.workers import open_pool
    from scenarios.experiments import play_and_report
    from scenarios.results.folder import json_text, new_folder
    from scenarios.simulation.runner import choose
    from scenarios.terminal.batch import batch_progress, print_ending
    from scenarios.terminal.run_table import print_warnings
    from scenarios.terminal.stress_table import print_stress

    loaded = choose(scenario, overrides_from(settings), engine=engine, seed=seed)
    search = Search(loaded, defender, kinds_from(rivals), trials, budget)
    print_warnings(loaded)
    with open_pool(search, workers, scheduler) as pool, batch_progress() as observer:
        folder = out or new_folder(f"{loaded.name}-stress")
        try:
            result = play_and_report(search, pool, folder, observer)
        except KeyboardInterrupt:
            if (folder / SUMMARY).exists():
                print(f"Interrupted: {folder} holds the trials that finished.", file=sys.stderr)
            raise typer.Exit(INTERRUPTED) from None
    if as_json:
        print(json_text(result.summary | {"worst": result.worst}), end="")
    else:
        print_stress(result, folder)
    print_ending(result.failures, folder, stderr=as_json, table=TRIALS)
    raise typer.Exit(1 if result.failures else 0)
