"""`floodway compare`."""

import sys
from typing import Annotated

import typer

from scenarios.commands.batch_options import SEEDS_HELP, Scheduler, Workers, kinds_from
from scenarios.commands.options import AsJson, Engine, Out, ScenarioName, Settings, overrides_from
from scenarios.commands.run import INTERRUPTED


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
    engine: Engine = None,
    settings: Settings = None,
    out: Out = None,
    as_json: AsJson = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Run the defenders on the same seeds, and show which delivers most."""
    from scenarios.batch.compare import Contest
    from scenarios.batch.comparison import SUMMARY
    from scenarios.batch.values import parse_seeds
    from scenarios.batch.workers import open_pool
    from scenarios.experiments import play_and_report
    from scenarios.results.folder import json_text, new_folder
    from scenarios.simulation.runner import choose
    from scenarios.terminal.batch import batch_progress, print_ending
    from scenarios.terminal.comparison_table import print_comparison
    from scenarios.terminal.run_table import print_warnings

    loaded = choose(scenario, overrides_from(settings), engine=engine)
    contest = Contest(loaded, kinds_from(defenders), parse_seeds(seeds))
    print_warnings(loaded)
    with open_pool(contest, workers, scheduler) as pool, batch_progress() as observer:
        folder = out or new_folder(f"{loaded.name}-compare")
        try:
            comparison = play_and_report(contest, pool, folder, observer)
        except KeyboardInterrupt:
            if (folder / SUMMARY).exists():
                print(f"Interrupted: {folder} holds the runs that finished.", file=sys.stderr)
            raise typer.Exit(INTERRUPTED) from None
    if as_json:
        print(json_text(comparison.summary), end="")
    else:
        print_comparison(comparison)
    print_ending(comparison.failures, folder, stderr=as_json)
    raise typer.Exit(1 if comparison.failures else 0)
