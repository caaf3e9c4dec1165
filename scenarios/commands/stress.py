"""`floodway stress`."""

from typing import Annotated

import typer

from scenarios.commands.batch_options import Scheduler, Workers, kinds_from, play_with_progress
from scenarios.commands.options import AsJson, Engine, Out, ScenarioName, Settings, overrides_from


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
    from scenarios.batch.stress.folder import TRIALS
    from scenarios.batch.stress.search import Search
    from scenarios.results.folder import json_text
    from scenarios.simulation.runner import choose
    from scenarios.terminal.batch import print_ending
    from scenarios.terminal.run_table import print_warnings
    from scenarios.terminal.stress_table import print_stress

    loaded = choose(scenario, overrides_from(settings), engine=engine, seed=seed)
    search = Search(loaded, defender, kinds_from(rivals), trials, budget)
    print_warnings(loaded)
    result, folder = play_with_progress(search, f"{loaded.name}-stress", out, workers, scheduler)
    if as_json:
        print(json_text(result.summary | {"worst": result.worst}), end="")
    else:
        print_stress(result, folder)
    print_ending(result.failures, folder, stderr=as_json, table=TRIALS)
    raise typer.Exit(1 if result.failures else 0)
