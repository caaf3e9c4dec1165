"""The options that `compare`, `sweep` and `stress` share."""

from typing import Annotated

import typer

Workers = Annotated[
    int | None, typer.Option(metavar="N", help="Local processes to use. Default: one a core.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster at this address.")
]
SEEDS_HELP = "How many seeds, or which: 1,2,7 or 11..20."


def kinds_from(options: list[str] | None) -> list[str] | None:
    """Read `--defender a,b --defender c`."""
    return None if options is None else " ".join(options).replace(",", " ").split()
