"""`floodway compare`."""

from typing import Annotated

import typer

from scenarios.commands.batch_options import (
    SEEDS_HELP,
    BatchOptions,
    defenders_option,
    kinds_from,
    with_batch_options,
)
from scenarios.commands.options import OwnAttacker, ScenarioName


@with_batch_options
def command(
    shared: BatchOptions,
    scenario: ScenarioName,
    defenders: Annotated[list[str] | None, defenders_option("every kind that can run")] = None,
    seeds: Annotated[str, typer.Option(metavar="N|LIST", help=SEEDS_HELP)] = "5",
    attack_budget: Annotated[
        bool,
        typer.Option(
            "--attack-budget",
            help="Also find the budget that destroys 10% of the traffic: about 9 times the runs.",
        ),
    ] = False,
    bots_needed: Annotated[
        bool,
        typer.Option(
            "--bots-needed",
            help="Also find how many bots keep destroying 10% of the victims' traffic: "
            "about 17 times the runs.",
        ),
    ] = False,
    attacker: OwnAttacker = None,
) -> None:
    """Run the defenders on the same seeds, and show which delivers most."""
    from scenarios.batch.compare import Contest
    from scenarios.batch.own_code import own_attacker
    from scenarios.batch.table import TABLE
    from scenarios.batch.values import parse_seeds
    from scenarios.simulation.runner import choose
    from scenarios.terminal.comparison_table import print_comparison

    loaded = choose(scenario, shared.overrides, engine=shared.engine)
    contest = Contest(
        loaded,
        kinds_from(defenders),
        parse_seeds(seeds),
        attack_budget,
        own_attacker(attacker),
        bots_needed,
    )
    result, folder = shared.play(contest, "compare")
    shared.finish(result.summary, lambda: print_comparison(result), result.failures, folder / TABLE)
