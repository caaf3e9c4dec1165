"""Users, crowds and telemetry by source, from a scenario."""

import numpy as np
import pytest

import scenarios
from defender import Action
from scenarios import InputError
from scenarios.simulation.users import offered_steps
from tests.scenarios.networks.cases import MBIT, pairs, triangle
from tests.scenarios.users.cases import BOTS, by_pair, peopled, watched
from tests.support import small_scenario

CROWD = {"start": "1s", "end": "3s", "target": "B", "rate": "45Mbit/s"}


def by_second(column):
    return column.reshape(-1, 10).mean(axis=1) / MBIT


@pytest.mark.parametrize(("users", "slack"), [(None, 1e-9), (30_000, 0.05)])
def test_demand_steps_and_crowds_add_up_in_a_network(users, slack):
    traffic = {"pairs": pairs(AB=20, CB=10, AC=30)} | ({"users": users} if users else {})
    keys = triangle(traffic=traffic, crowds=[CROWD], demand=[{"start": "2s", "rate": "30Mbit/s"}])
    result = scenarios.run(keys)
    assert by_second(result.samples["demand_bps"]) == pytest.approx([60, 105, 75, 30], rel=slack)
    sent = by_second(result.samples["sent_bps"][:, 0])
    assert sent == pytest.approx([20, 50, 40, 10], rel=3 * slack)
    again = [rates_bps.sum() for _, rates_bps in offered_steps(result.scenario)]
    assert again == pytest.approx(
        result.samples["demand_bps"] if users else [6e7, 105e6, 75e6, 3e7]
    )


@pytest.mark.parametrize("engine", ["fluid", "packet"])
def test_users_follow_a_trace_and_a_crowd_on_parallel_links(engine, tmp_path):
    (tmp_path / "day.csv").write_text("time_s,rate_mbps\n0,4\n1,12\n2,0\n3,8\n")
    traffic = {"kind": "trace", "file": str(tmp_path / "day.csv"), "users": 30_000}
    crowds = [{"start": "3s", "rate": "2Mbit/s"}]
    result, seen = watched(small_scenario(traffic=traffic, crowds=crowds, engine=engine))
    assert by_second(result.samples["goodput_bps"]) == pytest.approx([4, 12, 0, 10], 0.15, 0.2)
    assert [by_pair(m, 1)[0] for m in seen] == pytest.approx(result.samples["demand_bps"])
    assert result.phases[0]["lost_s"] < 0.15


def test_a_run_without_users_has_no_sources_and_no_figures_of_them():
    env = scenarios.environment(small_scenario(duration="0.2s"))
    env.reset()
    assert env.measurement.sources is None
    assert env.step(Action([1, 1], limit_bps=np.zeros(9)))[1] == pytest.approx(1)
    assert env.result.phases[0]["users_demoted"] is None


def test_sampling_sees_whole_packets_without_bias_and_misses_slow_sources():
    _, exact = watched(peopled())
    _, sampled = watched(peopled(telemetry={"sampling": 10}))
    sources, truth = sampled[5].sources, exact[5].sources
    assert (truth.sampling, sources.sampling, sources.packet_bytes) == (1, 10, 1500)
    packet_bps = 10 * 1500 * 8 / 0.1
    assert sources.rate_bps / packet_bps == pytest.approx(np.rint(sources.rate_bps / packet_bps))
    assert np.isin(sources.source, truth.source).all()
    seen = sum((1 - np.exp(-m.sources.rate_bps / packet_bps)).sum() for m in exact)
    assert sum(len(m.sources.source) for m in sampled) == pytest.approx(seen, rel=0.06)
    assert sum(map(by_pair, sampled)) == pytest.approx(sum(map(by_pair, exact)), rel=0.1)


def test_sources_are_late_and_lost_with_the_rest_of_a_measurement():
    exact = {m.time_s: m.sources.source.tolist() for m in watched(peopled())[1]}
    _, rough = watched(peopled(telemetry={"delay": "300ms", "loss": 0.5}))
    assert 5 < len(rough) < 30
    assert all(m.sources.source.tolist() == exact[m.time_s] for m in rough)


@pytest.mark.parametrize(("delay", "first"), [("0s", 1), ("200ms", 3), ("250ms", 4)])
def test_a_limit_counts_as_loss_from_the_first_whole_sample_after_it_is_installed(delay, first):
    def block(is_bot):
        return {"limit_bps": np.zeros(len(is_bot))}

    result, seen = watched(peopled(), block, {"defender.install_delay": delay})
    samples, settled = result.samples, result.phases[0]["settled"]
    assert np.flatnonzero(samples["goodput_bps"]).tolist() == [*range(first)]
    assert (settled["loss"], settled["users_demoted"]) == (1, 0)
    assert settled["limited_bps"] == pytest.approx(settled["demand_bps"])
    assert by_pair(seen[-1]).sum() == pytest.approx(samples["demand_bps"][-1])
    assert result.phases[0]["recovery_s"] is None


def test_the_environment_takes_an_action():
    env = scenarios.environment(peopled())
    env.reset()
    sources = env.measurement.sources
    blocked = dict.fromkeys(sources.source[sources.pair == 0], 0)
    assert 0.3 < env.step(Action(np.zeros(4), limit_bps=blocked))[1] < 0.7
    assert env.step(np.zeros(4))[1] == pytest.approx(1)


@pytest.mark.system
def test_a_folder_with_users_opens_and_its_scenario_repeats_the_run(tmp_path):
    keys = peopled(BOTS | {"cover": True}, crowds=[CROWD], telemetry={"sampling": 10})
    result = scenarios.run(keys, out=tmp_path)
    assert scenarios.open_run(tmp_path).phases == result.phases
    assert scenarios.run(tmp_path / "scenario.toml").phases == result.phases
    assert "bots owned" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"traffic.users": 5_000_001}, "traffic.users: is above the limit"),
        (
            {"traffic.users": 1},
            "traffic.users: are fewer than the nodes that send; give at least 2",
        ),
        (
            {"traffic.users": 5_000_000},
            r"attacks\[0\].reserve: makes about 8,800,000 users and bots",
        ),
        ({"traffic.users": 10**6, "duration": "2d"}, "duration: makes 1,728,000 samples of"),
        ({"traffic": {"pairs": pairs(AB=1), "session": "1s"}}, "traffic.session: .* add users"),
        ({"traffic": {"pairs": pairs(AB=0), "users": 9}}, "traffic.users: need a demand"),
        ({"traffic": {"pairs": pairs(AB=1)}}, r"attacks\[0\].reserve: .* add users in"),
        ({"attacks.0.disguised": False}, r"attacks\[0\].reserve: .* add disguised = true"),
        ({"attacks.0.reserve": 0.5}, r"attacks\[0\].reserve: 0.5 does not fit"),
        ({"attacks.0.bot_rate": "1Mbit/s"}, r"attacks\[0\].bot_rate: would tell"),
        ({"crowds": [CROWD | {"target": "A"}]}, r"crowds\[0\].target: no pair leads there"),
        ({"crowds": [CROWD | {"target": "Z"}]}, r"crowds\[0\].target\[0\]: no node"),
        ({"crowds": [CROWD | {"end": "1s"}]}, r"crowds\[0\].end: is not after start"),
        ({"crowds": [{"start": "1s", "rate": "1bit/s"}]}, r"crowds\[0\].target: is missing"),
    ],
)
def test_what_cannot_be_played_in_a_network_is_refused(overrides, message):
    with pytest.raises(InputError, match=message):
        scenarios.load(peopled(BOTS), overrides)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"traffic": {"kind": "tcp", "users": 9}}, "traffic.users: need a demand"),
        ({"traffic": {"kind": "tcp"}, "crowds": [{"start": 0, "rate": 0}]}, "crowds: cannot add"),
        ({"crowds": [CROWD]}, r"crowds\[0\].target: needs a \[network\]"),
        ({"telemetry": {"sampling": 100}}, "telemetry.sampling: needs sources"),
    ],
)
def test_what_cannot_be_played_on_parallel_links_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        scenarios.load(small_scenario(**keys))
