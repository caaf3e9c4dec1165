"""The examples and the docs' snippets run as they are printed."""

import ast
import importlib
import re
import runpy
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient
from typer.testing import CliRunner

import scenarios
from defender import check_defender
from scenarios.cli import app
from scenarios.schema.cautions import cautions
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TUTORIAL = ROOT / "docs/tutorial.md"
EXAMPLES = sorted((ROOT / "examples").glob("*.py"))
SHORTER = {"train_agent.py": ["1"]}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def by_name(path):
    return path.name


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["script"])


@pytest.mark.parametrize("script", EXAMPLES, ids=by_name)
def test_an_example_runs_and_shows_something(script, capsys):
    sys.argv += SHORTER.get(script.name, [])
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out


@pytest.mark.system
def test_the_trained_agent_beats_an_equal_split_against_its_own_attacker(capsys):
    runpy.run_path(str(ROOT / "examples/train_agent.py"), run_name="__main__")
    printed = capsys.readouterr().out
    trained, equal = (
        float(re.search(rf"{name} +(.*)%", printed)[1]) for name in ("Trained", "ecmp")
    )
    assert trained > 1.4 * equal


@pytest.mark.system
def test_the_notebook_compares_three_defenders_on_five_backbones_and_saves_two_figures(tmp_path):
    notebook = nbformat.read(ROOT / "examples/backbones.ipynb", as_version=4)
    NotebookClient(notebook, resources={"metadata": {"path": str(tmp_path)}}).execute()
    shown = [
        output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", ())
    ]
    table = next(data["text/html"] for data in shown if "text/html" in data)
    assert table.count("<tr><td>") == 3 * 5
    assert sum("image/png" in data for data in shown) == 2
    assert [path.read_bytes()[:4] for path in tmp_path.glob("*.pdf")] == [b"%PDF"] * 2


def defenders_in(page):
    """Yield each class of a page that has a `step`, without running the rest of its snippet."""
    for block in blocks(page, "python"):
        kept = ast.Import, ast.ImportFrom, ast.ClassDef
        body = [node for node in ast.parse(block).body if isinstance(node, kept)]
        if "def step(" in block:
            exec(compile(ast.Module(body, []), str(page), "exec"), namespace := {})
            yield from (namespace[node.name] for node in body if isinstance(node, ast.ClassDef))


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "def step(" in "".join(blocks(page, "python"))], ids=by_name
)
def test_the_manuals_own_defenders_keep_the_contract(page):
    found = [*defenders_in(page)]
    assert found
    for defender in found:
        check_defender(defender, routed=page.name == "networks.md")


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python") and page != TUTORIAL], ids=by_name
)
def test_python_snippets_run(page):
    namespace = {"__name__": "__main__"}
    for block in blocks(page, "python"):
        exec(compile(block, str(page), "exec"), namespace)
    assert len(namespace) > 2


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "toml")], ids=by_name)
def test_toml_snippets_parse_and_whole_scenarios_load(page):
    for keys in map(tomllib.loads, blocks(page, "toml")):
        assert keys
        if "duration" in keys:
            assert cautions(scenarios.load(keys)) == []


def run_command(line, capsys):
    """Return what a command prints. Only pytest gets a process, since each costs a second."""
    program, *arguments = shlex.split(line)
    if program == "python":
        runpy.run_path(*arguments, run_name="__main__")
        return capsys.readouterr().out
    if program == "floodway":
        done = CliRunner().invoke(app, arguments)
        assert done.exit_code == 0, done.output
        return done.output
    done = subprocess.run([sys.executable, "-m", program, *arguments], capture_output=True)
    assert done.returncode == 0, done.stdout.decode()
    return done.stdout.decode()


def test_the_tutorial_prints_what_it_shows(tmp_path, monkeypatch, capsys):
    """Code joins the file that its first line names, and text is what the last command printed."""
    steps = re.findall(r"^```(\w+)\n(.*?)^```", TUTORIAL.read_text(encoding="utf-8"), re.M | re.S)
    assert {language for language, _ in steps} == {"toml", "python", "sh", "text"}
    monkeypatch.syspath_prepend(tmp_path)
    for language, block in steps:
        if language == "sh":
            importlib.invalidate_caches()
            printed = run_command(block, capsys)
        elif language == "text":
            assert " ".join(block.split()) in " ".join(printed.split())
        else:
            with Path(re.match(r"# ([\w.]+)", block)[1]).open("a", encoding="utf-8") as file:
                file.write(block)
    assert scenarios.open_run("learned").phases[-1]["settled"]["optimum_share"] > 0.9


@pytest.mark.parametrize("page", PAGES, ids=by_name)
def test_links_lead_to_files_and_to_their_headings(page):
    links = re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)", page.read_text(encoding="utf-8"))
    for name, anchor in links:
        target = page.parent / (name or page.name)
        assert target.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text(encoding="utf-8").lower())
            assert anchor in [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]
