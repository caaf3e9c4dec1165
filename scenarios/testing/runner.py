"""Running scenarios for one test, and telling what was expected, what was measured and the seed."""

import itertools
import os
import re
import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pytest

from defender.config.errors import InputError
from defender.config.units import show_rate
from scenarios.results.folder import REPORT
from scenarios.results.result import Result
from scenarios.running import run
from scenarios.schema.files import ScenarioLike

Bounds = Mapping[str, Any]


class Runner:
    """The value of the fixture `floodway_run`."""

    def __init__(self, item: pytest.Item) -> None:
        self._item = item

    def __repr__(self) -> str:
        return "<floodway_run>"

    def __call__(
        self,
        scenario: ScenarioLike,
        *,
        expect: Bounds | Sequence[Bounds] | None = None,
        **options: Any,
    ) -> Result:
        """Run a scenario with the options of `scenarios.run`, and fail the test on a miss.

        `expect` takes the place of the scenario's `[[expect]]` tables, and `[]` drops them.
        A relative path is looked for beside the test's file first.
        """
        __tracebackhide__ = True
        if expect is not None:
            tables = [expect] if isinstance(expect, Mapping) else list(expect)
            options["overrides"] = {**(options.get("overrides") or {}), "expect": tables}
        result = self._run(self._beside_test(scenario), options)
        if result.misses:
            pytest.fail("\n".join(result.misses))
        return result

    def run_file(self, path: Path) -> None:
        """Run a scenario file that pytest collected."""
        shown = os.path.relpath(path) if path.is_relative_to(Path.cwd()) else str(path)
        try:
            result = self._run(shown, {})
        except InputError as error:
            raise pytest.fail.Exception(str(error), pytrace=False) from None
        if not result.scenario.expect:
            pytest.fail(f"{shown}: expects nothing; add an [[expect]] table", pytrace=False)
        if result.misses:
            command = f"floodway run {shlex.quote(shown)} --seed {result.summary['seed']}"
            pytest.fail("\n".join([*result.misses, f"Repeat it with: {command}"]), pytrace=False)

    def _run(self, scenario: ScenarioLike, options: dict[str, Any]) -> Result:
        __tracebackhide__ = True
        if options.get("seed") is None:
            options["seed"] = self._item.config.getoption("floodway_seed")
        if options.get("out") is None:
            options["out"] = self._new_folder()
        result = run(scenario, **options)
        # pytest shows this only under a test that fails, whichever assertion it fails on.
        self._item.add_report_section("call", "floodway", _account(result))
        return result

    def _beside_test(self, scenario: ScenarioLike) -> ScenarioLike:
        if isinstance(scenario, str | os.PathLike):
            beside = self._item.path.parent / scenario
            if os.path.isfile(beside):  # noqa: PTH113 (it never raises)
                return beside
        return scenario

    def _new_folder(self) -> Path | None:
        config = self._item.config
        if (out := config.getoption("floodway_out")) is None:
            return None
        stem = re.sub(r"[^\w.-]+", "-", self._item.nodeid).strip("-.")[-100:]
        for number in itertools.count(1):
            folder = config.invocation_params.dir / out / f"{stem}-{number}"
            try:
                folder.mkdir(parents=True)
            except FileExistsError:
                continue
            except OSError as error:
                raise InputError(
                    f"{folder}: cannot be written ({error.strerror}); choose another --floodway-out"
                ) from None
            break
        return folder


def _account(result: Result) -> str:
    summary = result.summary
    goodput = ", ".join(show_rate(phase["settled"]["goodput_bps"]) for phase in result.phases)
    report = "" if result.folder is None else f"\nReport: {result.folder / REPORT}"
    return (
        f"{summary['scenario']}: {summary['defender']} defender, {summary['engine']} engine, "
        f"seed {summary['seed']}; settled goodput {goodput}{report}"
    )
