"""One run of a batch. It reads and writes no file, so it can be played on any machine."""

import traceback
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from defender.config.errors import InputError
from defender.interface import DefenderFactory
from scenarios.batch.timelines import Timeline, timeline_of
from scenarios.schema.scenario import Scenario
from scenarios.simulation.runner import Run
from scenarios.simulation.simulation import Players

MAX_ERROR_LENGTH = 1000


@dataclass(frozen=True, eq=False)
class Job:
    """`defender` is a user's own. `timeline` and `per_link` ask for more than the summary."""

    number: int
    scenario: Scenario
    seed: int
    defender: DefenderFactory | None = None
    timeline: bool = False
    per_link: bool = False


@dataclass(frozen=True, eq=False)
class Outcome:
    """A job's summary, or else the error that ended it."""

    number: int
    summary: dict[str, Any] | None = None
    timeline: Timeline | None = None
    error: str = ""


def one_line(text: str) -> str:
    return " ".join(text.encode(errors="replace").decode().split())[:MAX_ERROR_LENGTH]


def describe(error: BaseException) -> str:
    """Return an error in one line, which is the same on every machine."""
    if isinstance(error, InputError):
        return one_line(str(error))
    frames = traceback.extract_tb(error.__traceback__)
    place = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    return one_line(f"{type(error).__name__}: {error}") + place


Pool = Callable[[Iterable[Job]], Iterator[Outcome]]
"""Takes jobs as it has room for them, and yields their outcomes in any order."""


def play(job: Job) -> Outcome:
    try:
        with Run(job.scenario.model_copy(update={"seed": job.seed}), Players(job.defender)) as run:
            result = run.play()
        mapped = job.scenario.network is not None
        timeline = timeline_of(result.samples, job.per_link, mapped) if job.timeline else None
    except (Exception, SystemExit) as error:
        # simpy raises a copy of a process's error, whose cause is the original.
        while type(error.__cause__) is type(error) and error.__cause__ is not None:
            error = error.__cause__
        return Outcome(job.number, error=describe(error))
    for phase in result.phases:
        phase["settled"].pop("pairs", None)  # thousands on a network, and no batch reads them
    return Outcome(job.number, result.summary, timeline)
