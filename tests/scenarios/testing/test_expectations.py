import pytest

from scenarios import InputError, load, run
from scenarios.schema.expectations import ExpectTable
from tests.scenarios.batch.cases import TWO_LINKS, saved
from tests.scenarios.networks.cases import flood, triangle
from tests.support import floodway, small_scenario

# On packets: a second of calm, then a flood of which the reactive defender gets out of the way.
DODGE = TWO_LINKS | {"engine": "packet", "duration": "4s", "defender": {"kind": "reactive"}}
DODGE["attacks"] = [{"start": "1s", "kind": "constant", "rates": ["900Mbit/s", "0Mbit/s"]}]
DODGE["telemetry"] = {"delay": "500ms"}
# Only a network has victims.
DETOUR = triangle(victims=["A"], attacks=flood("A>B", 140, start="1s"), defender={"kind": "te"})
MEASURED = {
    "min_goodput": ("{!r}bit/s", "settled_goodput_bps"),
    "max_goodput": ("{!r}bit/s", "settled_goodput_bps"),
    "min_median_goodput": ("{!r}bit/s", "median_goodput_bps"),
    "min_mean_goodput": ("{!r}bit/s", "goodput_bps"),
    "min_optimum_share": (None, "optimum_share"),
    "max_loss": (None, "loss"),
    "max_recovery": ("{!r}s", "recovery_s"),
    "max_delay": ("{!r}s", "delay_s"),
    "max_p99_delay": ("{!r}s", "p99_delay_s"),
    "max_p99_completion": ("{!r}s", "p99_completion_s"),
    "max_traffic_moved": (None, "traffic_moved"),
    "max_utilisation": (None, "max_utilisation"),
    "max_peak_utilisation": (None, "peak_utilisation"),
    "max_lost": ("{!r}s", "lost_s"),
    "min_victim_share": (None, "victim_share"),
    "min_won_back": (None, "won_back"),
}
SCENARIOS = {"max_loss": DODGE | {"defender": {"kind": "ecmp"}}, "min_victim_share": DETOUR}
SCENARIOS["max_p99_completion"] = DODGE | {
    "traffic": {"kind": "tcp", "rate": "10Mbit/s", "flow_size": "10kB"}
}


@pytest.mark.parametrize("key", [key for key in ExpectTable.known_keys() if key != "phase"])
def test_each_bound_holds_at_the_measured_value_and_fails_just_beyond(key):
    (form, name), scenario = MEASURED[key], SCENARIOS.get(key, DODGE)
    value = run(scenario).rows[1][name]
    bounds = value, value * (1.0001 if key.startswith("min") else 0.9999)
    tables = [{"phase": 1, key: form.format(bound) if form else bound} for bound in bounds]
    assert run(scenario | {"expect": tables[:1]}).misses == []
    assert len(run(scenario | {"expect": tables}).misses) == 1


@pytest.mark.parametrize("engine", ["fluid", "packet"])
@pytest.mark.parametrize("kind", ["ecmp", "reactive"])
@pytest.mark.parametrize(
    "traffic", [{"rate": "8Mbit/s"}, {"kind": "tcp", "rate": "8Mbit/s"}, {"kind": "tcp"}], ids=str
)
def test_a_blackout_misses_every_bound_on_loss_or_recovery(traffic, kind, engine):
    bounds = {"max_loss": 0.5, "max_recovery": "1h", "max_lost": "3s", "min_won_back": 0.01}
    attack = {"kind": "constant", "rates": ["20Mbit/s"] * 2}
    blackout = small_scenario(traffic=traffic, attacks=[attack], expect=bounds)
    result = run(blackout, defender=kind, engine=engine, overrides={"links.*.queue": "flood-first"})
    assert result.phases[0]["recovery_s"] is None
    assert len(result.misses) == len(bounds)


def test_a_phase_with_nothing_to_win_back_keeps_that_bound():
    assert run(DETOUR | {"expect": {"min_won_back": 0.6}}).misses == []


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
