"""`floodway compare`."""

from typing import Annotated

import typer

from scenarios.commands.batch_options import (
    SEEDS_HELP,
    Scheduler,
    Workers,
    kinds_from,
    play_with_progress,
)
from scenarios.commands.options import AsJson, Engine, Out, ScenarioName, Settings, overrides_from


def command(
    scenario: ScenarioName,
    defenders: Annotated[
        list[str] | None,
        typer.Option(
            "--defender",
            "--defenders",
            metavar="KINDS",
            help="Such as adaptive,ecmp. Default: every kind that can run.",
        ),
    ] = None,
    seeds: Annotated[str, typer.Option(metavar="N|LIST", help=SEEDS_HELP)] = "5",
    attack_budget: Annotated[
        bool,
        typer.Option(
            "--attack-budget",
            help="Also find the budget that destroys 10% of the traffic: about 9 times the runs.",
        ),
    ] = False,
    engine: Engine = None,
    settings: Settings = None,
    out: Out = None,
    as_json: AsJson = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Run the defenders on the same seeds, and show which delivers most."""
    from scenarios.batch.compare import Contest
    from scenarios.batch.values import parse_seeds
    from scenarios.results.folder import json_text
    from scenarios.simulation.runner import choose
    from scenarios.terminal.batch import print_ending
    from scenarios.terminal.comparison_table import print_comparison
    from scenarios.terminal.run_table import print_warnings

    loaded = choose(scenario, overrides_from(settings), engine=engine)
    contest = Contest(loaded, kinds_from(defenders), parse_seeds(seeds), attack_budget)
    print_warnings(loaded)
    comparison, folder = play_with_progress(
        contest, f"{loaded.name}-compare", out, workers, scheduler
    )
    if as_json:
        print(json_text(comparison.summary), end="")
    else:
        print_comparison(comparison)
    print_ending(comparison.failures, folder, stderr=as_json)
    raise typer.Exit(1 if comparison.failures else 0)
