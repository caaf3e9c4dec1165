"""`floodway report`."""

from pathlib import Path
from typing import Annotated

import typer


def command(
    folder: Annotated[
        Path,
        typer.Argument(metavar="DIR", help="The folder that run, compare, sweep or stress wrote."),
    ],
) -> None:
    """Rebuild the HTML report in a folder of results."""
    from scenarios.report.rebuild import write_report

    print(f"Report: {write_report(folder)}")
