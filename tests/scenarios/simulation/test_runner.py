import json
import signal
from dataclasses import replace

import numpy as np
import pytest

import scenarios
from emulator.links import QUEUES
from scenarios.simulation.simulation import network_of
from tests.support import small_scenario

FLOOD = {"kind": "constant", "rates": ["10Mbit/s", "0Mbit/s"]}


def spy_on(scenario, **options):
    seen = []

    class Spy:
        def __init__(self, network, rng):
            pass

        def step(self, measurement):
            seen.append(measurement)
            return [1, 1]

    scenarios.run(scenario, defender=Spy, **options)
    return seen


@pytest.mark.parametrize(("engine", "tolerance"), [("fluid", 1e-9), ("packet", 0.03)])
def test_a_flooded_drop_tail_link_gives_its_proportional_share(engine, tolerance):
    result = scenarios.run(small_scenario(attacks=[FLOOD], duration="40s"), engine=engine)
    settled = result.phases[0]["settled"]
    assert settled["goodput_bps"] == pytest.approx(5e6 + 10e6 * 5 / 15, rel=tolerance)
    assert settled["attack_delivered_bps"] == pytest.approx(10e6 * 10 / 15, rel=tolerance)
    assert settled["split"] == pytest.approx([0.5, 0.5])


@pytest.mark.parametrize("defender", ["adaptive", "paper", "reactive"])
def test_a_seed_repeats_its_result_and_another_does_not(defender):
    scenario = small_scenario(attacks=[{"kind": "random", "budget": "10Mbit/s"}], engine="packet")
    first, again, other = (scenarios.run(scenario, defender=defender, seed=s) for s in (3, 3, 4))
    assert first.summary == again.summary
    assert first.summary["packets"] != other.summary["packets"]


@pytest.mark.parametrize(
    ("defender", "split"),
    [
        ({"kind": "ecmp"}, [0.5, 0.5]),
        ({"kind": "wcmp"}, [0.75, 0.25]),
        ({"kind": "static", "split": [1, 4]}, [0.2, 0.8]),
    ],
)
def test_fixed_defenders_hold_their_split_from_the_first_sample(defender, split):
    scenario = small_scenario(defender=defender)
    result = scenarios.run(scenario, overrides={"links.0.capacity": "30Mbit/s"})
    assert np.allclose(result.samples["split"], split)


def test_the_agent_measures_what_the_links_carried():
    measurement = spy_on(small_scenario(attacks=[FLOOD]))[-1]
    assert measurement.time_s == 4
    assert measurement.sent_bps == pytest.approx([5e6, 5e6])
    assert measurement.delivered_bps == pytest.approx([10e6 / 3, 5e6])
    assert measurement.other_bps == pytest.approx([10e6, 0])
    assert measurement.packet_bytes == 0


def test_the_agent_learns_the_packet_size_from_the_counters():
    seen = spy_on(small_scenario(engine="packet"), overrides={"traffic.packet_size": 500})
    assert seen[-1].packet_bytes == 500


def test_the_attack_can_be_hidden_from_the_agent():
    scenario = small_scenario(attacks=[FLOOD | {"packet_size": 64}], telemetry={"sees": "own"})
    seen = spy_on(scenario, engine="packet")
    assert all(m.other_bps is None for m in seen)
    assert {m.packet_bytes for m in seen} == {1500}


def test_late_samples_arrive_in_order_with_their_age():
    seen = spy_on(small_scenario(telemetry={"delay": "300ms"}))
    assert [m.time_s for m in seen] == pytest.approx(np.arange(1, 38) / 10)
    assert seen[0].age_s == pytest.approx(0.3)


def test_lost_samples_never_arrive():
    seen = spy_on(small_scenario(telemetry={"loss": 0.25}, duration="200s"))
    assert len(seen) == pytest.approx(1500, abs=4 * (2000 * 0.25 * 0.75) ** 0.5)


def test_demand_changes_at_its_time():
    changes = [{"start": "1s", "rate": "4Mbit/s"}, {"start": "2.05s", "rate": "8Mbit/s"}]
    goodput = scenarios.run(small_scenario(demand=changes)).samples["goodput_bps"]
    assert goodput[[9, 10, 19, 20, 21]] == pytest.approx([10e6, 4e6, 4e6, 6e6, 8e6])


def test_a_link_is_down_while_any_of_its_faults_lasts():
    faults = [
        {"link": "north", "start": "1s", "end": "2s"},
        {"link": "north", "start": "1.5s", "end": "3s"},
    ]
    samples = scenarios.run(small_scenario(faults=faults)).samples
    assert samples["split"][:, 0].tolist() == [0.5] * 10 + [0] * 20 + [0.5] * 10
    assert samples["goodput_bps"] == pytest.approx(10e6)


def test_a_users_process_acts_between_samples():
    def cut(world):
        yield world.env.timeout(0.25)
        world.set_link_up("south", False)

    result = scenarios.run(small_scenario(), processes=[cut])
    assert result.samples["goodput_bps"][1:4] == pytest.approx([10e6, 7.5e6, 10e6])
    assert result.phases[0]["settled"]["optimum_bps"] is None


def test_a_last_short_sample_ends_the_run_on_time():
    samples = scenarios.run(small_scenario(duration="250ms")).samples
    assert samples["time_s"].tolist() == [0.1, 0.2, 0.25]
    assert samples["goodput_bps"] == pytest.approx(10e6)


def test_a_run_that_cannot_keep_pace_reports_its_lag():
    assert scenarios.run(small_scenario(), speed=1e9).summary["max_lag_s"] > 0


@pytest.fixture
def _ctrl_c_interrupts():
    """A test run that was started in the background ignores SIGINT."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.usefixtures("_ctrl_c_interrupts")
def test_ctrl_c_ends_a_run_after_a_whole_sample(tmp_path):
    def interrupt(world):
        yield world.env.timeout(1.05)
        signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt):
        scenarios.run(small_scenario(), processes=[interrupt], out=tmp_path)
    stored = scenarios.open_run(tmp_path)
    assert not stored.summary["complete"]
    assert stored.phases[0]["end_s"] == stored.samples["time_s"][-1] <= 1.1


@pytest.mark.usefixtures("_ctrl_c_interrupts")
def test_ctrl_c_does_not_wait_for_a_paced_runs_distant_sample():
    def interrupt(world):
        yield world.env.timeout(0.05)
        signal.raise_signal(signal.SIGINT)

    scenario = small_scenario(duration="2min", sample_interval="1min")
    with pytest.raises(scenarios.Interrupted) as stopped:
        scenarios.run(scenario, processes=[interrupt], speed=1)
    assert stopped.value.result.summary["samples"] == 0


def test_a_failing_defender_leaves_the_samples_so_far(tmp_path):
    class Fails:
        def __init__(self, network, rng):
            pass

        def step(self, measurement):
            return [1, 1 / (2 - measurement.time_s)]

    with pytest.raises(ZeroDivisionError):
        scenarios.run(small_scenario(), defender=Fails, out=tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["defender"], summary["samples"], summary["complete"]) == ("Fails", 19, False)
    assert (tmp_path / "scenario.toml").read_text().startswith("# A script's own defender")


@pytest.mark.parametrize(("floor", "told"), [(None, "fifo"), (0.1, "flood-first"), (0.75, "fair")])
def test_a_defender_is_told_the_nearest_law_of_a_queue_that_it_does_not_know(
    floor, told, monkeypatch
):
    monkeypatch.setitem(QUEUES, "new", floor)
    scenario = scenarios.load("demo")
    links = [replace(link, queue="new") for link in scenario.links]
    monkeypatch.setitem(vars(scenario), "links", links)
    assert set(network_of(scenario).queues) == {told}
