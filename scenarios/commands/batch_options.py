"""What `compare`, `sweep` and `stress` share."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

from scenarios.commands.run import INTERRUPTED

if TYPE_CHECKING:
    from scenarios.batch.workers import Batch

T = TypeVar("T")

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


def play_with_progress(
    batch: "Batch[T]", name: str, out: Path | None, workers: int | None, scheduler: str | None
) -> tuple[T, Path]:
    """Play a batch that cannot be resumed, in `out` or a new folder. Exit after Ctrl-C."""
    from scenarios.batch.workers import open_pool
    from scenarios.experiments import play_and_report
    from scenarios.results.folder import new_folder
    from scenarios.terminal.batch import batch_progress

    with open_pool(batch, workers, scheduler) as pool, batch_progress() as observer:
        folder = out or new_folder(name)
        try:
            return play_and_report(batch, pool, folder, observer), folder
        except KeyboardInterrupt:
            if batch.stored_in is not None:
                print(f"Interrupted: {folder} holds the runs that finished.", file=sys.stderr)
            raise typer.Exit(INTERRUPTED) from None
