"""Output folders, none of which is ever overwritten, and the files of a run."""

import itertools
import json
import re
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from defender.config.errors import InputError
from defender.config.text import read_text
from scenarios.results import summary
from scenarios.results.result import Result
from scenarios.results.samples import USER_COLUMNS, VICTIM_COLUMNS
from scenarios.results.samples_csv import read_samples, write_header, write_rows
from scenarios.schema.files import load
from scenarios.schema.scenario import Scenario
from scenarios.waiting import waiting

SCENARIO = "scenario.toml"
SUMMARY = "summary.json"
SAMPLES = "samples.csv"
UNDEFENDED_SUMMARY, UNDEFENDED_SAMPLES = "undefended.json", "undefended.csv"
PICTURE = "run.png"
REPORT = "report.html"
RUN_FILES = (
    SAMPLES,
    SCENARIO,
    SUMMARY,
    UNDEFENDED_SUMMARY,
    UNDEFENDED_SAMPLES,
    PICTURE,
    REPORT,
    "traffic.csv",
    "demands.json",
    "attack-*.csv",
)

RUNS = Path("runs")
MAX_JSON_BYTES = 200_000_000
_NEWER_COLUMNS = {1: (*VICTIM_COLUMNS, *USER_COLUMNS), 2: USER_COLUMNS}
"""Those that the samples of each earlier version lack."""


def _unwritable(path: Path, error: OSError) -> InputError:
    return InputError(f"{path}: cannot be written ({error.strerror}); choose another with --out")


def new_folder(name: str) -> Path:
    """Make a folder under runs/, named after `name` and the time, that nobody else has."""
    stem = re.sub(r"[^\w-]+", "-", name).strip("-")[:50] or "run"
    stem += time.strftime("-%Y%m%d-%H%M%S")
    try:
        RUNS.mkdir(exist_ok=True)
        for number in itertools.count(1):
            path = RUNS / (stem if number == 1 else f"{stem}-{number}")
            try:
                path.mkdir()
            except FileExistsError:
                continue
            break
    except OSError as error:
        raise _unwritable(RUNS, error) from None
    return path


def claim(folder: Path, files: Iterable[str]) -> None:
    """Make `folder`, refuse it if it holds any of `files`, and reserve it by creating the first."""
    first, *others = files
    taken = InputError(f"{folder}: already holds results; choose another folder with --out")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise _unwritable(folder, error) from None
    for pattern in others:
        if found := next(folder.glob(pattern), None):
            raise InputError(f"{folder}: already holds {found.name}; choose another with --out")
    try:
        (folder / first).touch(exist_ok=False)
    except FileExistsError:
        raise taken from None
    except OSError as error:
        raise _unwritable(folder, error) from None


def json_text(data: Any) -> str:
    return json.dumps(data, indent=2, allow_nan=False) + "\n"


def write_json(path: Path, data: Any) -> None:
    """Write the file whole or not at all."""
    draft = path.with_name(f".{path.name}.new")
    draft.write_text(json_text(data), encoding="utf-8")
    draft.replace(path)


def read_json(path: Path, version: int) -> dict[str, Any]:
    """Read one of Floodway's JSON files, which must have this format version or an earlier one."""
    try:
        data = json.loads(read_text(path, MAX_JSON_BYTES))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{path}: damaged ({error}); repeat the run") from None
    found = data.get("version") if isinstance(data, dict) else None
    if found not in range(1, version + 1):
        raise InputError(
            f"{path}: has format version {found}, and this Floodway reads up to {version}; "
            "upgrade Floodway if the file is newer"
        )
    return data


def _read_run(scenario: Scenario, figures: Path, table: Path, folder: Path | None) -> Result:
    stored = read_json(figures, summary.VERSION)
    if missing := {"scenario", "defender", "seed", "samples", "phases", "misses"} - stored.keys():
        raise InputError(f"{figures}: lacks {min(missing)!r}; repeat the run")
    links = [link.name for link in scenario.links]
    with waiting(f"reading {table}"):
        samples = read_samples(table, links, _NEWER_COLUMNS.get(stored["version"], ()))
    if len(samples) != stored["samples"]:
        raise InputError(
            f"{table}: holds {len(samples):,} of the run's {stored['samples']} samples; "
            "use the file as the run wrote it"
        )
    return Result(scenario, summary.upgraded(stored, scenario, samples), samples, folder)


def open_run(folder: str | Path) -> Result:
    """Read a run's folder back."""
    folder = Path(folder)
    if not (folder / SUMMARY).is_file():
        raise InputError(f"{folder}: holds no {SUMMARY}; name a folder that `floodway run` wrote")
    return _read_run(load(folder / SCENARIO), folder / SUMMARY, folder / SAMPLES, folder)


def read_undefended(scenario: Scenario, folder: Path) -> Result | None:
    """Return the same run with no defence, if the folder holds it."""
    if not (folder / UNDEFENDED_SUMMARY).is_file():
        return None
    return _read_run(scenario, folder / UNDEFENDED_SUMMARY, folder / UNDEFENDED_SAMPLES, None)


def write_undefended(undefended: Result, folder: Path) -> None:
    path = folder / UNDEFENDED_SAMPLES
    with waiting(f"writing {path}"), path.open("w", encoding="utf-8") as table:
        write_header(table, undefended.samples.links)
        for rows in undefended.samples.chunks():
            write_rows(table, rows)
    write_json(folder / UNDEFENDED_SUMMARY, undefended.summary)
