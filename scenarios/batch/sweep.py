"""Running a grid of scenarios, and taking it up again where it was stopped."""

import json
import os
import shlex
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from importlib.metadata import version
from pathlib import Path
from typing import IO, Any

from defender.config.errors import InputError
from scenarios.batch import sweep_folder as stored
from scenarios.batch.contenders import Defenders
from scenarios.batch.grid import Grid
from scenarios.batch.jobs import Job, Outcome, Pool
from scenarios.batch.journal import JOURNAL, Entry, append, open_journal, read_journal
from scenarios.batch.progress import Observer
from scenarios.batch.sweep_folder import Sweep, assemble
from scenarios.batch.table import TABLE, rows_of, write_table
from scenarios.batch.values import Seeds, cell, seeds_text, typed
from scenarios.results import folder as files
from scenarios.schema.cautions import cautions
from scenarios.schema.files import ScenarioLike, write_resolved
from scenarios.schema.overrides import plain
from scenarios.simulation.runner import choose

_IDENTITY = {
    "scenario": "another scenario",
    "vary": "other keys or values",
    "defenders": "other defenders",
    "seeds": "other seeds",
    "floodway": "another version of Floodway",
}


def _command(source: ScenarioLike, settings: Mapping[str, Any], grid: Grid) -> str | None:
    """Return the command line that repeats a sweep, if there is one."""
    if not isinstance(source, str | os.PathLike) or not all(c.is_plain for c in grid.contenders):
        return None
    words = ["floodway", "sweep", os.fsencode(source).decode(errors="replace")]
    fixed = {key: [plain(value)] for key, value in settings.items()}
    for option, keys in (("--set", fixed), ("--vary", grid.axes)):
        for key, values in keys.items():
            texts = [text for text in map(typed, values) if text is not None]
            if len(texts) < len(values):
                return None
            words += [option, f"{key}={','.join(texts)}"]
    if grid.contenders:
        words += ["--defender", ",".join(contender.name for contender in grid.contenders)]
    return shlex.join([*words, "--seeds", seeds_text(grid.seeds)])


class Campaign:
    """A sweep that is checked and ready to run."""

    def __init__(
        self,
        source: ScenarioLike,
        vary: Mapping[str, Iterable[Any]],
        defenders: Defenders | None,
        seeds: Seeds | None,
        engine: str | None,
        overrides: Mapping[str, Any] | None,
    ) -> None:
        settings = {**(overrides or {}), **({} if engine is None else {"engine": engine})}
        self.scenario = choose(source, settings)
        self._grid = grid = Grid(self.scenario, vary, defenders, seeds)
        self.contenders = grid.contenders
        self._plan: dict[str, Any] = {
            "version": stored.VERSION,
            "floodway": version("floodway"),
            "scenario": self.scenario.name,
            "vary": {key: [*map(cell, values)] for key, values in grid.axes.items()},
            "defenders": [contender.name for contender in grid.contenders],
            "seeds": grid.seeds,
            "runs": grid.runs,
            "command": _command(source, settings, grid),
            "warnings": cautions(self.scenario),
        }
        self._entries: dict[int, Entry] = {}
        self._journal: IO[bytes] | None = None
        self.stored_in: Path | None = None

    def __len__(self) -> int:
        return self._grid.runs

    def play(self, pool: Pool, out: Path | None, observer: Observer) -> Sweep:
        """Run what `out` lacks. However this ends, `out` has every run that finished."""
        with ExitStack() as held:
            if out is not None:
                self._take_up(out, held)
            if self._entries:
                observer.note(f"Resuming: {len(self._entries):,} of {len(self):,} runs are done.")
            try:
                self._run(pool, observer)
            finally:
                result = assemble(self.scenario, self._plan, self._entries, out)
                if out is not None:
                    _write(result, out)
                    self.stored_in = out
        return result

    def _take_up(self, out: Path, held: ExitStack) -> None:
        journal = out / JOURNAL
        # A sweep that was killed while it laid out its folder has left an empty journal.
        if not os.path.isfile(out / stored.SUMMARY) and not _is_empty(journal):  # noqa: PTH113
            files.claim(out, stored.FILES)
        self._journal = held.enter_context(open_journal(journal))
        if (out / stored.SUMMARY).is_file():
            self._entries = self._finished_in(out)
        if not self._entries:
            write_resolved(self.scenario, out / files.SCENARIO)
        started = assemble(self.scenario, self._plan, self._entries, out)
        files.write_json(out / stored.SUMMARY, started.summary)

    def _finished_in(self, out: Path) -> dict[int, Entry]:
        """Return the runs that need no repeating, or refuse a folder of another sweep."""
        cure = "choose another folder with --out"
        theirs = stored.read_plan(out)
        for key, difference in _IDENTITY.items():
            if json.dumps(theirs[key]) != json.dumps(self._plan[key]):
                raise InputError(f"{out}: holds a sweep with {difference}; {cure}")
        entries = read_journal(out / JOURNAL, len(self))
        finished = {run: entry for run, entry in entries.items() if not entry.failed}
        if any(entry.digest != self._grid.point_of(run).digest for run, entry in finished.items()):
            raise InputError(
                f"{out}: holds a sweep whose scenario, files or defender have since changed; {cure}"
            )
        return finished

    def _run(self, pool: Pool, observer: Observer) -> None:
        invalid = [point for point in self._grid.points if point.error]
        if invalid:
            observer.note(
                f"{len(invalid):,} of {len(self._grid.points):,} combinations cannot run, "
                f"such as {invalid[0]}: {invalid[0].error}"
            )
        for point in invalid:
            for run in point.runs:
                self._record(Outcome(run, error=point.error))
        failed = len(invalid) * len(self._grid.seeds)
        observer.advance(len(self._entries), failed, len(self))
        for outcome in pool(self._jobs()):
            self._record(outcome)
            failed += outcome.summary is None
            observer.advance(len(self._entries), failed, len(self))

    def _jobs(self) -> Iterator[Job]:
        grid = self._grid
        for point in grid.points:
            if runs := [run for run in point.runs if run not in self._entries]:
                scenario = grid.resolve(point.values, point.contender)
                factory = point.contender.factory if point.contender else None
                yield from (Job(run, scenario, grid.seed_of(run), factory) for run in runs)

    def _record(self, outcome: Outcome) -> None:
        point = self._grid.point_of(outcome.number)
        entry = Entry(outcome.number, point.defender, point.digest, rows_of(outcome))
        if self._journal is not None:
            append(self._journal, entry)
        self._entries[entry.run] = entry


def _is_empty(path: Path) -> bool:
    return os.path.isfile(path) and not path.stat().st_size  # noqa: PTH113 (it never raises)


def _write(result: Sweep, out: Path) -> None:
    write_table(out / TABLE, stored.header(result.summary), result.rows)
    files.write_json(out / stored.SUMMARY, result.summary)
