"""What all batches show: progress, figures, and the last lines."""

import math
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rich.progress import BarColumn, Progress, TextColumn, TimeRemainingColumn

from defender.config.units import show_duration
from scenarios.batch.estimates import Estimate
from scenarios.batch.progress import Observer
from scenarios.results.folder import REPORT
from scenarios.results.words import or_dash
from scenarios.terminal import console

_LOG_EVERY_S = 5.0
_MAX_FAILURES = 5
_RATE_UNITS = ("bit/s", "kbit/s", "Mbit/s", "Gbit/s", "Tbit/s")

FIGURES: dict[str, tuple[str, Callable[[float], str]]] = {
    "of the\noptimum": ("optimum_share", "{:.1%}".format),
    "settled\ndelay": ("delay_s", show_duration),
    "recovery": ("recovery_s", show_duration),
    "traffic\nmoved": ("traffic_moved", "{:.2f}".format),
    "fullest\nlink": ("max_utilisation", "{:.0%}".format),
}


def figures(of: Mapping[str, Any]) -> list[str]:
    """Return the cells under the headings of FIGURES."""
    return [or_dash(of[key]["mean"], show) for key, show in FIGURES.values()]


class RateScale:
    """One unit and one number of decimals for all the rates of a table."""

    def __init__(self, rates: Sequence[Estimate]) -> None:
        largest = max([1.0, *(rate["mean"] or 0 for rate in rates)])
        power = min(int(math.log10(largest) // 3), len(_RATE_UNITS) - 1)
        self.unit, self._size = _RATE_UNITS[power], 1000**power
        self._decimals = 1 if largest >= 10 * self._size else 2

    def __call__(self, rate: Estimate) -> str:
        mean, high = rate["mean"] or 0, rate["high"]
        parts = [mean] if high is None else [mean, high - mean]
        sign = " ± " if "utf" in console().encoding else " +-"
        return sign.join(f"{part / self._size:.{self._decimals}f}" for part in parts)


class _Status:
    """Moves a bar in a terminal, or else logs a line now and then."""

    def __init__(self, bar: Progress) -> None:
        self._bar = bar
        self._task = bar.add_task("starting", total=None)
        self._logged_at = time.monotonic()

    def note(self, text: str) -> None:
        self._bar.console.print(text, soft_wrap=True)

    def advance(self, done: int, failed: int, total: int) -> None:
        status = f"{done:,} of {total:,} runs" + (f", {failed:,} failed" if failed else "")
        self._bar.update(self._task, completed=done, total=total, description=status)
        if self._bar.disable and time.monotonic() > self._logged_at + _LOG_EVERY_S:
            self.note(status)
            self._logged_at = time.monotonic()


@contextmanager
def batch_progress() -> Iterator[Observer]:
    columns = BarColumn(20), TextColumn("{task.description}", markup=False), TimeRemainingColumn()
    hidden = not sys.stderr.isatty()
    with Progress(*columns, console=console(stderr=True), transient=True, disable=hidden) as bar:
        yield _Status(bar)


def print_ending(failures: Sequence[Mapping[str, Any]], table: Path, stderr: bool) -> None:
    sys.stdout.flush()
    for failure in failures[:_MAX_FAILURES]:
        values = "".join(f"{key}={value}, " for key, value in failure.get("values", {}).items())
        run = f"{values}{failure['defender']}, seed {failure['seed']}"
        print(f"failed: {run}: {failure['error']}", file=sys.stderr)
    if len(failures) > _MAX_FAILURES:
        print(f"failed: {len(failures) - _MAX_FAILURES:,} more, in the table", file=sys.stderr)
    lines = f"Table:  {table}\nReport: {table.with_name(REPORT)}"
    print(lines, file=sys.stderr if stderr else sys.stdout)
