import io
import time
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from prometheus_client.openmetrics.parser import text_string_to_metric_families

import scenarios
from defender.config.errors import InputError
from scenarios.commands.export import command
from scenarios.monitoring import export
from scenarios.monitoring.stack import write_stack
from tests.scenarios.monitoring.support import (
    NAMES,
    NEED_VICTIMS_OR_USERS,
    SCENARIO,
    prometheus,
    promtool,
)
from tests.support import floodway, free_port

FIXED = SCENARIO | {"engine": "fluid", "duration": "2s", "defender": {"kind": "ecmp"}}


def samples_of(result, step_s=None):
    text = io.StringIO()
    export.write_openmetrics(result, text, "run", 1.7e9, step_s)
    return [s for family in text_string_to_metric_families(text.getvalue()) for s in family.samples]


@pytest.mark.system
def test_a_backfilled_run_answers_with_the_summarys_goodput_and_fills_every_panel(tmp_path):
    faults = [{"link": NAMES[1], "start": "38s"}]
    result = scenarios.run(
        SCENARIO | {"engine": "fluid", "faults": faults}, out=tmp_path / "my run"
    )
    done = floodway("export", "my run", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    view = parse_qs(urlsplit(done.stdout.split()[-1]).query)
    start, end = (int(view[key][0]) / 1000 for key in ("from", "to"))
    assert end <= time.time() - 3 * 3600

    stack, data = tmp_path / "stack", tmp_path / "data"
    promtool("tsdb", "create-blocks-from", "openmetrics", tmp_path / "my run/metrics.om", data)
    write_stack(stack, [f"127.0.0.1:{free_port()}"], free_port(), 3000)
    with prometheus(stack, data) as server:
        goodput = [pytest.approx(result.summary["goodput_bps"], rel=1e-9)]
        delivered = 'sum(floodway_link_delivered_bytes_total{class="legitimate"})'
        by_counter = f"8 * {delivered} / sum(floodway_measured_seconds_total)"
        by_gauge = "8 * avg_over_time(floodway_goodput_bytes_per_second[1h])"
        assert server.values(by_counter, time=end) == goodput
        by_total = "8 * floodway_goodput_bytes_total / floodway_measured_seconds_total"
        assert server.values(by_total, time=end) == goodput
        assert server.values(by_gauge, time=end) == goodput
        assert server.api("label/link/values") == sorted(NAMES)
        panels = server.panels(stack, view["var-instance"][0], start, end)
        assert [key for key, series in panels.items() if not series] == NEED_VICTIMS_OR_USERS
        states = {
            one["metric"]["link"]: one["values"][-1][1] for one in panels["Links", "{{link}}"]
        }
        assert [name for name, state in states.items() if state == "2"] == [NAMES[1]], "down"


@settings(max_examples=20)
@given(
    interval_s=st.sampled_from([1e-4, 0.003, 0.1, 7.0]),
    samples=st.floats(0.5, 60),
    step_s=st.none() | st.floats(0, 20),
)
def test_any_step_gives_valid_openmetrics_with_exact_counters(interval_s, samples, step_s):
    times = {"sample_interval": f"{interval_s}s", "duration": f"{samples * interval_s:.7f}s"}
    result = scenarios.run(FIXED | times)
    exported = samples_of(result, step_s)
    stamps = [float(s.timestamp) for s in exported if s.name == "floodway_samples_total"]
    assert stamps == sorted(set(stamps))
    final = {(s.name, s.labels.get("link"), s.labels.get("class")): s.value for s in exported}
    delivered = sum(final["floodway_link_delivered_bytes_total", n, "legitimate"] for n in NAMES)
    seconds = final["floodway_measured_seconds_total", None, None]
    assert 8 * delivered / seconds == pytest.approx(result.summary["goodput_bps"])
    assert final["floodway_samples_total", None, None] == len(result.samples)


def test_a_long_run_is_thinned_to_the_limit(monkeypatch):
    monkeypatch.setattr(export, "MAX_VALUES", 2000)
    assert 1000 < len(samples_of(scenarios.run(FIXED | {"duration": "100s"}))) <= 2000


def test_an_existing_file_is_kept(tmp_path):
    scenarios.run(FIXED, out=tmp_path)
    (tmp_path / "metrics.om").write_text("mine")
    with pytest.raises(InputError, match="already exists"):
        command(tmp_path)
    assert (tmp_path / "metrics.om").read_text() == "mine"


@pytest.mark.parametrize("lines", [1, 10])
def test_a_table_that_was_cut_short_is_refused(tmp_path, lines):
    scenarios.run(FIXED, out=tmp_path)
    table = tmp_path / "samples.csv"
    table.write_bytes(b"".join(table.read_bytes().splitlines(keepends=True)[:lines]))
    with pytest.raises(InputError, match="of the run's 20 samples"):
        command(tmp_path)


def test_start_and_instance_are_the_users_to_choose(tmp_path, capsys):
    scenarios.run(FIXED, out=tmp_path)
    command(tmp_path, out=Path("-"), start="2026-01-01T00:00Z", instance='a"b')
    line = 'floodway_samples_total{job="floodway",instance="a\\"b"} 20 1767225602.000\n'
    assert line in capsys.readouterr().out


@pytest.mark.parametrize("option", [{"start": "noon"}, {"step": "5"}])
def test_bad_options_are_refused_before_a_file_is_made(tmp_path, option):
    scenarios.run(FIXED, out=tmp_path)
    with pytest.raises(InputError, match="write it like"):
        command(tmp_path, **option)
    assert not (tmp_path / "metrics.om").exists()
