import csv
import io

import numpy as np
import pytest

import scenarios
from scenarios.results.folder import new_folder
from tests.support import small_scenario

NAMES = ['=1+1,"x"', "<b>banana</b> $é$"]


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    scenario = small_scenario(
        attacks=[{"kind": "best-response", "budget": "10Mbit/s", "weights": [1, 1 / 3]}],
        links=[{"name": name, "capacity": "10Mbit/s"} for name in NAMES],
        engine="packet",
        duration="100s",
    )
    return scenarios.run(scenario, defender="adaptive", out=tmp_path_factory.mktemp("run"))


def copy_of(result, folder, name, change):
    for path in result.folder.iterdir():
        data = path.read_bytes()
        (folder / path.name).write_bytes(change(data) if path.name == name else data)
    return folder


def test_a_folder_reads_back_as_the_run_that_wrote_it(result):
    stored = scenarios.open_run(result.folder)
    assert stored.summary == result.summary
    for column in result.samples.keys():  # noqa: SIM118
        np.testing.assert_allclose(stored.samples[column], result.samples[column], rtol=1e-11)


def test_the_stored_scenario_repeats_the_run(result):
    assert scenarios.run(result.folder / "scenario.toml").summary == result.summary


def test_link_names_stay_text_in_the_table(result):
    with (result.folder / "samples.csv").open(encoding="utf-8", newline="") as file:
        header, first, *_ = csv.reader(file)
    assert {f"split[{name}]" for name in NAMES} < set(header)
    assert all(cell[0].isalpha() for cell in header)
    assert len(first) == len(header)


def test_a_table_saved_by_a_spreadsheet_reads_the_same(result, tmp_path):
    def resave(data):
        header, *rows = csv.reader(data.decode().splitlines())
        rows = [[cell.replace(".", ",") for cell in row] for row in rows]
        text = io.StringIO()
        csv.writer(text, delimiter=";").writerows([header, *rows, [""] * len(header)])
        return text.getvalue().encode("utf-16")

    stored = scenarios.open_run(copy_of(result, tmp_path, "samples.csv", resave))
    np.testing.assert_allclose(stored.samples["split"], result.samples["split"], rtol=1e-11)


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("samples.csv", lambda data: data.replace(b"\n0.3,", b"\nx,"), "samples.csv, line 4"),
        ("samples.csv", lambda data: b"", "samples.csv, line 1"),
        ("samples.csv", lambda data: data[: data.index(b"\n0.3,")], "holds 2 of the run's 1000"),
        ("summary.json", lambda data: data[:50], "summary.json: damaged"),
        ("summary.json", lambda data: b'{"version": 9}', "format version 9"),
        ("summary.json", lambda data: b'{"version": 1}', "lacks"),
    ],
)
def test_a_damaged_folder_names_the_file(result, tmp_path, name, change, message):
    with pytest.raises(scenarios.InputError, match=message):
        scenarios.open_run(copy_of(result, tmp_path, name, change))


@pytest.mark.parametrize("name", ["summary.json", "samples.csv", "scenario.toml"])
def test_no_run_overwrites_a_file(tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(scenarios.InputError, match="already holds"):
        scenarios.run(small_scenario(), out=tmp_path)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, "mine")]


def test_runs_started_together_get_folders_of_their_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folders = {new_folder("../a b").resolve() for _ in range(3)}
    assert len(folders) == 3
    assert {folder.parent for folder in folders} == {tmp_path / "runs"}
