import pytest

from scenarios import InputError, load, run
from scenarios.schema.expectations import ExpectTable
from tests.scenarios.batch.cases import TWO_LINKS, saved
from tests.support import floodway

# On packets: a second of calm, then a flood of which the reactive defender gets out of the way.
DODGE = TWO_LINKS | {"engine": "packet", "duration": "4s", "defender": {"kind": "reactive"}}
DODGE["attacks"] = [{"start": "1s", "kind": "constant", "rates": ["900Mbit/s", "0Mbit/s"]}]
DODGE["telemetry"] = {"delay": "500ms"}
MEASURED = {
    "min_goodput": ("{!r}bit/s", "settled", "goodput_bps"),
    "max_goodput": ("{!r}bit/s", "settled", "goodput_bps"),
    "min_median_goodput": ("{!r}bit/s", "settled", "median_goodput_bps"),
    "min_mean_goodput": ("{!r}bit/s", "whole", "goodput_bps"),
    "min_optimum_share": (None, "settled", "optimum_share"),
    "max_loss": (None, "settled", "loss"),
    "max_recovery": ("{!r}s", "whole", "recovery_s"),
    "max_delay": ("{!r}s", "settled", "delay_s"),
    "max_p99_delay": ("{!r}s", "whole", "p99_delay_s"),
    "max_traffic_moved": (None, "whole", "traffic_moved"),
    "max_utilisation": (None, "settled", "max_utilisation"),
}


@pytest.mark.parametrize("key", [key for key in ExpectTable.known_keys() if key != "phase"])
def test_each_bound_holds_at_the_measured_value_and_fails_just_beyond(key):
    form, stretch, name = MEASURED[key]
    scenario = DODGE | {"defender": {"kind": "ecmp"}} if key == "max_loss" else DODGE
    phase = run(scenario).phases[1]
    value = (phase["settled"] if stretch == "settled" else phase)[name]
    bounds = value, value * (1.0001 if key.startswith("min") else 0.9999)
    tables = [{"phase": 1, key: form.format(bound) if form else bound} for bound in bounds]
    assert run(scenario | {"expect": tables[:1]}).misses == []
    assert len(run(scenario | {"expect": tables}).misses) == 1


def test_a_table_without_a_phase_covers_all_and_may_stand_alone():
    misses = run(DODGE | {"expect": {"min_goodput": "1Gbit/s"}}).misses
    assert [miss[:7] for miss in misses] == ["phase 0", "phase 1"]


def test_a_figure_that_the_run_does_not_define_is_a_miss():
    (miss,) = run(TWO_LINKS | {"expect": [{"max_delay": "1s"}]}).misses
    assert "does not define it" in miss


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"phase": 0}, "expects nothing"),
        ({"min_godput": "1Mbit/s"}, "did you mean 'min_goodput'"),
        ({"min_optimum_share": 95}, "0.95"),
        ({"min_goodput": "2Mbit/s", "max_goodput": "1Mbit/s"}, "swap"),
        ({"phase": 1, "max_loss": 0.1}, "no such phase"),
    ],
)
def test_a_table_that_cannot_be_meant_is_refused(table, message):
    with pytest.raises(InputError, match=message):
        load(TWO_LINKS | {"expect": [table]})


def test_run_exits_1_on_a_miss_and_shows_expected_measured_and_the_seed(tmp_path):
    name = saved(tmp_path, TWO_LINKS | {"expect": [{"min_goodput": "70Mbit/s"}]})
    done = floodway("run", name, "--seed=8", cwd=tmp_path)
    assert done.returncode == 1
    assert "expected at least 70 Mbit/s, measured 60 Mbit/s (seed 8)" in done.stderr
