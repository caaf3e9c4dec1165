"""The `floodway-agent` command."""

import io
import logging
import os
import sys
from pathlib import Path
from typing import Annotated, Any, cast

import typer

from defender.config.errors import exit_on_bad_input
from defender.router.errors import RouterError

app = typer.Typer(
    help="Steer a Linux route, a nexthop group or a BGP router away from flooded links.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

ConfigPath = Annotated[Path, typer.Argument(metavar="CONFIG", help="The agent's TOML file.")]


def _log_to_stderr(verbose: bool = False) -> None:
    stamp = "" if "JOURNAL_STREAM" in os.environ else "%(asctime)s "
    logging.basicConfig(format=f"{stamp}%(levelname)s %(message)s")
    logging.getLogger("defender").setLevel(logging.DEBUG if verbose else logging.INFO)


@app.command()
def run(
    config: ConfigPath,
    apply: Annotated[
        bool, typer.Option("--apply", help="Set or announce the weights. Without it, only advise.")
    ] = False,
    verbose: Annotated[
        bool, typer.Option("--verbose", help="Also log decisions that repeat the last one.")
    ] = False,
) -> None:
    """Run the agent until SIGTERM or Ctrl-C, then put the route back."""
    from defender.router import service
    from defender.router.config import load_config

    _log_to_stderr(verbose)
    service.run(load_config(config), apply=apply)


@app.command()
def check(config: ConfigPath) -> None:
    """Diagnose permissions, interfaces, counters, and the route or the BGP session."""
    from defender.router.check import diagnose
    from defender.router.config import load_config

    failed = False
    for finding in diagnose(load_config(config)):
        print(f"{finding.verdict:<5} {finding.topic:<12} {finding.text}")
        failed |= finding.verdict == "FAIL"
    raise typer.Exit(int(failed))


@app.command()
def restore(config: ConfigPath) -> None:
    """Put back the route that a killed agent left changed."""
    from defender.router import service
    from defender.router.config import load_config

    _log_to_stderr()
    raise typer.Exit(0 if service.restore(load_config(config)) else 1)


@app.command("testbed")
def try_on_testbed(
    defender: Annotated[
        str, typer.Option(metavar="KIND", help="The defender that the agent runs.")
    ] = "adaptive",
    duration: Annotated[
        str, typer.Option(metavar="TIME", help="The length of each of three stages, 2s to 60s.")
    ] = "10s",
    steer: Annotated[
        str,
        typer.Option(
            metavar="WHAT",
            help="route, group (resilient), frr (the route that FRR installs) or bgp (FRR itself).",
        ),
    ] = "route",
    tcp: Annotated[bool, typer.Option("--tcp", help="Send long-lived TCP flows, not UDP.")] = False,
    round_trip: Annotated[
        str | None, typer.Option(metavar="TIME", help="Implies --tcp; 1ms to 500ms. Default: 20ms.")
    ] = None,
    follow: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="The load follows the traffic this late, up to 30s."),
    ] = None,
    black_hole: Annotated[
        bool, typer.Option("--black-hole", help="The last link silently loses everything.")
    ] = False,
    ipv6: Annotated[bool, typer.Option("--ipv6", help="Use IPv6 instead of IPv4.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the result as JSON.")] = False,
    verbose: Annotated[bool, typer.Option("--verbose", help="Show the agent's log.")] = False,
) -> None:
    """Try the agent on real packets, in private namespaces."""
    from defender.router.testbed import trial

    _log_to_stderr()
    usual_round_trip_s = trial.ROUND_TRIP_S if tcp else None
    setup = trial.Setup(
        ip_version=6 if ipv6 else 4,
        steering=cast(Any, steer),
        round_trip_s=trial.option_s("--round-trip", round_trip)
        if round_trip
        else usual_round_trip_s,
        follow_s=trial.option_s("--follow", follow) if follow else None,
        black_hole=black_hole,
    )
    stages = trial.compare(setup, defender, trial.option_s("--duration", duration), verbose=verbose)
    print(trial.as_json(setup, stages) if as_json else trial.as_table(setup, stages))


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A link's name need not be ASCII.
    try:
        exit_on_bad_input(lambda: app(prog_name="floodway-agent"))
    except RouterError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(1)
