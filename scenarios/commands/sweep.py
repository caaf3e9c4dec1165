"""`floodway sweep`."""

import shlex
import sys
from typing import Annotated, Any

import typer

from defender.config.errors import InputError
from scenarios.commands.batch_options import SEEDS_HELP, Scheduler, Workers, kinds_from
from scenarios.commands.options import AsJson, Engine, Out, ScenarioName, Settings, overrides_from
from scenarios.commands.run import INTERRUPTED

_EXAMPLE = "traffic.rate=50Mbit/s,80Mbit/s"


def command(
    scenario: ScenarioName,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=VALUES",
            help=f"Such as {_EXAMPLE} or 'links.*.buffer=50..200:50'. Repeat it for a grid.",
        ),
    ] = None,
    defenders: Annotated[
        list[str] | None,
        typer.Option(
            "--defender",
            "--defenders",
            metavar="KINDS",
            help="Such as adaptive,ecmp. Default: the scenario's.",
        ),
    ] = None,
    seeds: Annotated[
        str | None, typer.Option(metavar="N|LIST", help=f"{SEEDS_HELP} Default: the scenario's.")
    ] = None,
    engine: Engine = None,
    settings: Settings = None,
    out: Out = None,
    as_json: AsJson = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Run every combination of some keys' values, and write one table.

    Repeat the command with the same --out to resume it.
    """
    from scenarios.batch.sweep import Campaign
    from scenarios.batch.values import parse_seeds
    from scenarios.batch.workers import open_pool
    from scenarios.experiments import play_and_report
    from scenarios.results.folder import json_text, new_folder
    from scenarios.terminal.batch import batch_progress, print_ending
    from scenarios.terminal.run_table import print_warnings
    from scenarios.terminal.sweep_table import print_sweep

    if not (vary or defenders or seeds):
        raise InputError(f"nothing is varied; add --vary {_EXAMPLE}, --seeds or --defender")
    chosen = None if seeds is None else parse_seeds(seeds)
    campaign = Campaign(
        scenario, _axes(vary), kinds_from(defenders), chosen, engine, overrides_from(settings)
    )
    print_warnings(campaign.scenario)
    with open_pool(campaign, workers, scheduler) as pool, batch_progress() as observer:
        folder = out or new_folder(f"{campaign.scenario.name}-sweep")
        resume = f"To resume, repeat the command with --out {shlex.quote(str(folder))}"
        if out is None:
            observer.note(resume)
        try:
            result = play_and_report(campaign, pool, folder, observer)
        except KeyboardInterrupt:
            print(f"Interrupted. {resume}", file=sys.stderr)
            raise typer.Exit(INTERRUPTED) from None
    if as_json:
        print(json_text({**result.summary, "rows": result.rows}), end="")
    else:
        print_sweep(result)
    print_ending(result.failures, folder, stderr=as_json)
    raise typer.Exit(1 if result.failures else 0)


def _axes(options: list[str] | None) -> dict[str, list[Any]]:
    from scenarios.batch.values import parse_values

    axes = {}
    for option in options or ():
        key, equals, values = (part.strip() for part in option.partition("="))
        try:
            if not (key and equals):
                raise ValueError(f"write it like --vary {_EXAMPLE}")
            if key in axes:
                raise ValueError("this key is varied twice; put all its values in one --vary")
            axes[key] = parse_values(values)
        except ValueError as error:
            raise InputError(f"--vary {option[:100]}: {error}") from None
    return axes
