"""Floodway's pytest plugin: scenario files as tests, and the fixture `floodway_run`.

pytest loads this in every project of the environment, so it imports nothing of Floodway until a
scenario is run, and it stands outside the packages, whose names a project may use for its own.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from scenarios.testing.runner import Runner

_MAX_BYTES = 1_000_000
# A file is known by its keys, not parsed, so that a scenario with a typo fails and is not skipped.
_KEY = r"""(?m)^[ \t\["']*(?:{})["' \t]*[\].=]"""
_SIGNS = ("duration", "traffic", "links|topology", r"m(?:in|ax)_\w*(?:goodput|recovery|optimum)\w*")
_ENOUGH_SIGNS = 3
_RESULTS = ("samples.csv", "runs.csv", "journal.jsonl", "trials.csv")
_WRITTEN = ("scenario.toml", "worst.toml")


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("floodway")
    group.addoption("--floodway-seed", type=int, metavar="N", help="Run scenarios with this seed.")
    group.addoption(
        "--floodway-out", metavar="DIR", help="Keep each scenario's results and report under DIR."
    )


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line("markers", "floodway: a Floodway scenario file with expectations")


def _states_expectations(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            # Without zeros and a byte-order mark, the keys read the same in every Unicode encoding.
            text = file.read(_MAX_BYTES).replace(b"\0", b"").decode("ascii", "ignore")
    except OSError:
        return False
    text = text.replace("\r", "\n")

    def has(key: str) -> bool:
        return re.search(_KEY.format(key), text) is not None

    return has(r"(?i:expect\w*)") and sum(map(has, _SIGNS)) >= _ENOUGH_SIGNS


def _is_copy_in_results(path: Path) -> bool:
    return path.name in _WRITTEN and any(path.with_name(n).exists() for n in _RESULTS)


def pytest_collect_file(file_path: Path, parent: pytest.Collector) -> ScenarioFile | None:
    if file_path.suffix.lower() != ".toml" or not _states_expectations(file_path):
        return None
    if _is_copy_in_results(file_path) and not parent.session.isinitpath(file_path):
        return None
    return ScenarioFile.from_parent(parent, path=file_path)


def _runner(item: pytest.Item) -> Runner:
    for name in ("scenarios", "defender", "emulator"):
        spec = find_spec(name)
        origin = spec and spec.origin
        if origin and Path(origin).resolve().parent != Path(__file__).resolve().with_name(name):
            pytest.fail(f"{origin} hides Floodway's package `{name}`; rename it", pytrace=False)
    from scenarios.testing.runner import Runner

    return Runner(item)


class ScenarioFile(pytest.File):
    def collect(self) -> Iterator[ScenarioTest]:
        test = ScenarioTest.from_parent(self, name="expectations")
        test.add_marker("floodway")
        yield test


class ScenarioTest(pytest.Item):
    def runtest(self) -> None:
        _runner(self).run_file(self.path)

    def reportinfo(self) -> tuple[Path, int, str]:
        return self.path, 0, f"scenario {self.path.name}"


@pytest.fixture
def floodway_run(request: pytest.FixtureRequest) -> Runner:
    """Run a Floodway scenario as `scenarios.run` does, and fail on a missed expectation."""
    return _runner(request.node)
