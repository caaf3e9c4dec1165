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
from scenarios.results.samples_csv import read_samples
from scenarios.schema.files import load

SCENARIO = "scenario.toml"
SUMMARY = "summary.json"
SAMPLES = "samples.csv"
PICTURE = "run.png"
REPORT = "report.html"
RUN_FILES = (
    SAMPLES,
    SCENARIO,
    SUMMARY,
    PICTURE,
    REPORT,
    "traffic.csv",
    "demands.json",
    "attack-*.csv",
)

RUNS = Path("runs")
MAX_JSON_BYTES = 200_000_000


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
    """Read one of Floodway's JSON files, which must have this format version."""
    try:
        data = json.loads(read_text(path, MAX_JSON_BYTES))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{path}: damaged ({error}); repeat the run") from None
    found = data.get("version") if isinstance(data, dict) else None
    if found != version:
        raise InputError(
            f"{path}: has format version {found}, and this Floodway reads {version}; "
            "upgrade Floodway if the file is newer"
        )
    return data


def open_run(folder: str | Path) -> Result:
    """Read a run's folder back."""
    folder = Path(folder)
    if not (folder / SUMMARY).is_file():
        raise InputError(f"{folder}: holds no {SUMMARY}; name a folder that `floodway run` wrote")
    stored = read_json(folder / SUMMARY, summary.VERSION)
    if missing := {"scenario", "defender", "seed", "samples", "phases", "misses"} - stored.keys():
        raise InputError(f"{folder / SUMMARY}: lacks {min(missing)!r}; repeat the run")
    scenario = load(folder / SCENARIO)
    samples = read_samples(folder / SAMPLES, [link.name for link in scenario.links])
    if len(samples) != stored["samples"]:
        raise InputError(
            f"{folder / SAMPLES}: holds {len(samples):,} of the run's {stored['samples']} samples; "
            "use the file as the run wrote it"
        )
    return Result(scenario, stored, samples, folder)
