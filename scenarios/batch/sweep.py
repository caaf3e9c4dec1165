"""Running a grid of scenarios, and taking it up again where it was stopped."""

import json
import os
import shlex
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from importlib.metadata import version
from pathlib import Path
from typing import IO, Any

from defender.config.errors import InputError
from scenarios.batch import sweep_folder as stored
from scenarios.batch.contenders import Defenders, option_text
from scenarios.batch.fingerprints import fingerprint, floodway_code
from scenarios.batch.grid import Grid, Point, Together
from scenarios.batch.jobs import Job, Outcome, Pool
from scenarios.batch.journal import JOURNAL, Entry, append, open_journal, read_journal
from scenarios.batch.own_code import Own
from scenarios.batch.progress import Observer
from scenarios.batch.sweep_folder import Sweep, assemble
from scenarios.batch.sweep_verdict import DEFENDER_KEY
from scenarios.batch.table import TABLE, run_rows, write_table
from scenarios.batch.values import Seeds, cell, seeds_text, typed
from scenarios.results import folder as files
from scenarios.schema.cautions import cautions
from scenarios.schema.files import ScenarioLike, write_resolved
from scenarios.schema.overrides import plain
from scenarios.simulation.runner import choose, player_name
from scenarios.simulation.simulation import Players

_IDENTITY = {
    "scenario": "another scenario",
    "vary": "other keys or values",
    "together": "other keys that move together",
    "defenders": "other defenders",
    "attacker": "another attacker",
    "seeds": "other seeds",
}
EARLIER_JOURNAL = "journal-0.1.0.jsonl"


def _command(
    source: ScenarioLike, settings: Mapping[str, Any], grid: Grid, attacker: Own | None
) -> str | None:
    """Return the command line that repeats a sweep, if there is one."""
    names = option_text(grid.contenders)
    if (
        not isinstance(source, str | os.PathLike)
        or names is None
        or (attacker and not attacker.text)
    ):
        return None
    words = ["floodway", "sweep", os.fsencode(source).decode(errors="replace")]
    fixed = {key: [plain(value)] for key, value in settings.items()}
    for option, keys in (("--set", fixed), ("--vary", grid.axes)):
        for key, values in keys.items():
            texts = [text for text in map(typed, values) if text is not None]
            if len(texts) < len(values):
                return None
            words += [option, f"{key}={','.join(texts)}"]
    for group in grid.together:
        words += ["--together", ",".join(group)]
    if names:
        words += ["--defender", names]
    if attacker:
        words += ["--attacker", str(attacker.text)]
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
        together: Together = (),
        attacker: Own | None = None,
    ) -> None:
        settings = {**(overrides or {}), **({} if engine is None else {"engine": engine})}
        self.scenario = choose(source, settings)
        self._grid = grid = Grid(self.scenario, vary, defenders, seeds, together)
        self.contenders, self.attacker = grid.contenders, attacker
        self._plan: dict[str, Any] = {
            "version": stored.VERSION,
            "floodway": version("floodway"),
            "code": floodway_code(),
            "own_code": [self._own_code()],
            "scenario": self.scenario.name,
            "vary": {key: [*map(cell, values)] for key, values in grid.axes.items()},
            "together": grid.together,
            "defenders": [contender.name for contender in grid.contenders],
            "attacker": attacker and player_name(attacker.factory),
            "seeds": grid.seeds,
            "runs": grid.runs,
            "command": _command(source, settings, grid, attacker),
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
                self._take_up(out, held, observer)
            if self._entries:
                observer.note(f"Resuming: {len(self._entries):,} of {len(self):,} runs are done.")
            try:
                self._run(pool, observer)
            finally:
                self._note_own_code()
                result = assemble(self.scenario, self._plan, self._entries, out)
                if out is not None:
                    _write(result, out)
                    self.stored_in = out
        return result

    def _take_up(self, out: Path, held: ExitStack, observer: Observer) -> None:
        journal = out / JOURNAL
        # A sweep that was killed while it laid out its folder has left an empty journal.
        if not os.path.isfile(out / stored.SUMMARY) and not _is_empty(journal):  # noqa: PTH113
            files.claim(out, stored.FILES)
        self._journal = held.enter_context(open_journal(journal))
        if (out / stored.SUMMARY).is_file():
            theirs = stored.read_plan(out)
            self._entries = self._finished_in(out, theirs)
            if theirs["version"] == stored.VERSION:
                self._require_same_code(out, theirs)
            elif len(self._entries) == len(self):
                self._plan = theirs
            elif self._entries:
                self._start_again(out, self._journal, observer)
        if not self._entries:
            write_resolved(self.scenario, out / files.SCENARIO)
        started = assemble(self.scenario, self._plan, self._entries, out)
        files.write_json(out / stored.SUMMARY, started.summary)

    def _finished_in(self, out: Path, theirs: Mapping[str, Any]) -> dict[int, Entry]:
        """Return the runs that need no repeating, or refuse a folder of another sweep."""
        for key, difference in _IDENTITY.items():
            if json.dumps(theirs[key]) != json.dumps(self._plan[key]):
                raise _refusal(out, f"with {difference}")
        entries = read_journal(out / JOURNAL, len(self))
        finished = {run: entry for run, entry in entries.items() if not entry.failed}
        for run, entry in finished.items():
            point = self._grid.point_of(run)
            # Version 1 mixed an own defender's source into the digest.
            mixed = theirs["version"] == 1 and point.contender and point.contender.factory
            if entry.digest != point.digest and not (mixed and len(finished) < len(self)):
                raise _refusal(out, "whose scenario, files or defender have since changed")
        return finished

    def _own_code(self) -> str:
        return fingerprint(
            [player.factory for player in (*self.contenders, self.attacker) if player]
        )

    def _note_own_code(self) -> None:
        """Runs in this process can change what their code keeps, like a cache. That is no edit."""
        known = self._plan.get("own_code")
        if known is not None and (now := self._own_code()) not in known:
            known.append(now)

    def _require_same_code(self, out: Path, theirs: Mapping[str, Any]) -> None:
        if not self._entries:
            return
        if theirs.get("code") != self._plan["code"]:
            codes = f"{theirs.get('code')}, and this is {self._plan['code']}"
            raise _refusal(out, f"that other code of Floodway played (it was {codes})")
        if self._plan["own_code"][0] not in theirs.get("own_code", ()):
            raise _refusal(out, "whose defender or attacker, or a value that it uses, has changed")
        self._plan["own_code"] = theirs["own_code"]

    def _start_again(self, out: Path, journal: IO[bytes], observer: Observer) -> None:
        """Release 0.1.0 measured differently, so its runs are kept aside and played again."""
        shutil.copyfile(out / JOURNAL, out / EARLIER_JOURNAL)
        journal.truncate(0)
        observer.note(
            f"Floodway 0.1.0 played {len(self._entries):,} of these runs. They are played again, "
            f"so that all come from the same code; {EARLIER_JOURNAL} keeps the old results."
        )
        self._entries = {}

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
        """Where there are victims and no defender leaves them undefended, the first's job does."""
        grid, attacker = self._grid, self.attacker and self.attacker.factory
        covered = {_setting(point) for point in grid.points if point.is_undefended}
        for point in grid.points:
            if runs := [run for run in point.runs if run not in self._entries]:
                scenario = grid.resolve(point.values, point.contender)
                players = Players(point.contender.factory if point.contender else None, attacker)
                missing = scenario.victim_pairs is not None and _setting(point) not in covered
                both = missing and point.contender in (None, *self.contenders[:1])
                for run in runs:
                    yield Job(run, scenario, grid.seed_of(run), players, undefended=both)

    def _record(self, outcome: Outcome) -> None:
        point = self._grid.point_of(outcome.number)
        undefended = outcome if point.is_undefended else outcome.undefended
        rows = run_rows(outcome, undefended.summary if undefended else None)
        entry = Entry(outcome.number, point.defender, point.digest, rows)
        if self._journal is not None:
            append(self._journal, entry)
        self._entries[entry.run] = entry


def _setting(point: Point) -> str:
    """Return what the points that differ only in their defender have in common."""
    return repr([value for key, value in point.values.items() if key != DEFENDER_KEY])


def _refusal(out: Path, words: str) -> InputError:
    return InputError(f"{out}: holds a sweep {words}; choose another folder with --out")


def _is_empty(path: Path) -> bool:
    return os.path.isfile(path) and not path.stat().st_size  # noqa: PTH113 (it never raises)


def _write(result: Sweep, out: Path) -> None:
    write_table(out / TABLE, stored.header(result.summary), result.rows)
    files.write_json(out / stored.SUMMARY, result.summary)
