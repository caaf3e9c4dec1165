import json
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from scenarios.monitoring.dashboard import dashboard
from tests.support import require

TYPES = Path(__file__).with_name("grafana")
MISTAKES = {
    "top": ('"graphTooltip"', '"graphToolTip"'),
    "panel": ('"gridPos"', '"gridPosition"'),
    "option": ('"mergeValues"', '"mergeValue"'),
    "field": ('"spanNulls"', '"spanNull"'),
    "enum": ('"graphMode": "area"', '"graphMode": "areas"'),
    "variable": ('"includeAll"', '"includeall"'),
}


@pytest.mark.system
def test_grafanas_schema_accepts_the_dashboard_and_refuses_each_mistake(tmp_path):
    tsc = TYPES / "node_modules/.bin/tsc"
    require(shutil.which("node") and tsc.exists(), f"needs node and: npm install --prefix {TYPES}")
    text = json.dumps(dashboard(), indent=1)
    texts = {"right": text} | {name: text.replace(*swap, 1) for name, swap in MISTAKES.items()}
    start = f"import type {{ Dashboard }} from {json.dumps(str(TYPES / 'strict'))};\n"
    for name, body in texts.items():
        (tmp_path / f"{name}.ts").write_text(f"{start}export const d: Dashboard = {body};")
    options = ["--strict", "--noEmit", "--skipLibCheck", "--lib", "es2020", "--pretty", "false"]
    command = [tsc, *options, *(f"{name}.ts" for name in texts)]
    output = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout
    assert set(re.findall(r"^(\S+)\.ts\(", output, re.MULTILINE)) == MISTAKES.keys(), output


def test_panels_fill_the_grid_without_overlap():
    panels = dashboard()["panels"]
    cells = [
        (place["x"] + x, place["y"] + y)
        for place in (panel["gridPos"] for panel in panels)
        for x in range(place["w"])
        for y in range(place["h"])
    ]
    assert len(cells) == len(set(cells)) == 24 * (max(y for _, y in cells) + 1)
    assert len({panel["id"] for panel in panels}) == len(panels)


def test_no_figure_is_green_without_data():
    figures = [panel for panel in dashboard()["panels"] if panel["type"] == "stat"]
    for panel in figures:
        defaults = panel["fieldConfig"]["defaults"]
        assert defaults["thresholds"]["steps"][0]["color"] != "green"
        if "green" in json.dumps(defaults):
            assert panel["targets"][0]["expr"].endswith("or vector(-1)")
            assert defaults["mappings"][0]["options"]["-1"]["text"] == "Unknown"
    assert figures


def test_every_variable_is_declared_and_no_datasource_is_fixed():
    board = dashboard()
    declared = {variable["name"] for variable in board["templating"]["list"]}
    used = set(re.findall(r"\$\{?(\w+)", json.dumps(board)))
    assert used - {"__rate_interval", "__all"} == declared
    sources = {panel["datasource"]["uid"] for panel in board["panels"] if panel["type"] != "row"}
    assert sources == {"${datasource}"}
