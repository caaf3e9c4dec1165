"""Each figure of the summary, against a plain computation from the samples or a closed form."""

import statistics
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import scenarios
from scenarios.results.flows import NO_FLOWS
from scenarios.results.samples import Samples, row_type
from scenarios.results.statistics import EVERYONE, lost_seconds, worst_share
from scenarios.results.users import USER_FIGURES
from tests.scenarios.networks.cases import flood, links, pairs, triangle
from tests.support import small_scenario

CAPACITIES_BPS = np.array([10e6, 6e6])
CHECKED_ELSEWHERE = {
    "p50_delay_s": "below",
    "p95_delay_s": "below",
    "p99_delay_s": "below",
    "recovery_s": "test_summary.py",
    "optimum_bps": "test_summary.py",
    "optimum_share": "test_summary.py",
    "belief": "the defenders' tests",
    **dict.fromkeys(NO_FLOWS, "test_short_flows.py"),
    **dict.fromkeys(USER_FIGURES, "tests/scenarios/users/"),
}


def traffic_figures(samples, rows, tcp):
    """The last sample is short, so every mean is weighted by time."""
    column = {name: samples[name][rows] for name in samples.keys()}  # noqa: SIM118
    seconds = column["interval_s"]

    def mean(name):
        return np.average(column[name], axis=0, weights=seconds)

    dropped = mean("dropped_bps").sum() / mean("sent_bps").sum()
    held_back = 1 - mean("goodput_bps") / mean("demand_bps") if tcp else 0
    loads = (column["sent_bps"] + column["attack_sent_bps"]) / CAPACITIES_BPS
    moves = np.abs(np.diff(samples["split"][:, 0], prepend=samples["split"][0, 0]))
    arrived = column["delivered_packets"] > 0
    figures = {
        "goodput_bps": mean("delivered_bps").sum(),
        "demand_bps": mean("demand_bps"),
        "victim_demand_bps": None,
        "victim_goodput_bps": None,
        "attack_delivered_bps": mean("attack_delivered_bps").sum(),
        "loss": max(dropped, held_back),
        "delay_s": np.average(
            column["delay_s"][arrived], weights=column["delivered_packets"][arrived]
        ),
        "traffic_moved": moves[rows].sum(),
        "moved_flows": column["moved_flows"].sum(),
        "reordered_packets": column["reordered_packets"].sum(),
        "peak_utilisation": loads.max(),
    }
    return figures, column, loads


def assert_holds(found, expected):
    assert found.keys() - CHECKED_ELSEWHERE.keys() == expected.keys()
    for name, value in expected.items():
        assert found[name] == pytest.approx(value), name


@pytest.mark.parametrize("kind", ["poisson", "tcp"])
def test_every_figure_of_a_phase_is_that_of_its_samples(kind):
    scenario = small_scenario(
        duration="9.95s",
        engine="packet",
        links=[{"capacity": f"{bps}bit/s"} for bps in CAPACITIES_BPS],
        traffic={"kind": kind, "rate": "9Mbit/s"},
        demand=[{"start": "5s", "rate": "12Mbit/s"}],
        attacks=[{"start": "2s", "kind": "random", "budget": "12Mbit/s", "period": "700ms"}],
    )
    result = scenarios.run(scenario, defender="reactive")
    phase, samples = dict(result.phases[1]), result.samples

    figures, column, loads = traffic_figures(samples, slice(80, 100), kind == "tcp")
    figures |= {
        "median_goodput_bps": statistics.median(column["goodput_bps"]),
        "split": np.average(column["split"], axis=0, weights=column["interval_s"]).tolist(),
        "lowest_split": column["split"].min(axis=0).tolist(),
        "highest_split": column["split"].max(axis=0).tolist(),
        "max_utilisation": np.average(loads, axis=0, weights=column["interval_s"]).max(),
    }
    assert_holds(phase.pop("settled"), figures)

    figures, column, loads = traffic_figures(samples, slice(20, 100), kind == "tcp")
    got, wanted = (column[name] * column["interval_s"] for name in ("goodput_bps", "demand_bps"))
    figures |= {
        "start_s": 2,
        "end_s": 9.95,
        "attack": "random",
        "lost_s": 3 - got[:30].sum() / 9e6 + 4.95 - got[30:].sum() / 12e6,
        "victim_lost_s": None,
        "worst_share": min(got[n : n + 10].sum() / wanted[n : n + 10].sum() for n in range(71)),
        "link_peak_utilisation": loads.max(axis=0).tolist(),
    }
    assert_holds(phase, figures)
    delivered_bits = samples["interval_s"] @ samples["delivered_bps"].sum(axis=1)
    assert result.summary["goodput_bps"] == pytest.approx(delivered_bits / 9.95)


def test_each_percentile_of_delay_is_that_of_the_link_which_holds_its_rank():
    """The ranks 50, 95 and 99 each fall on a link of their own, with others just beside them."""
    ranks = [0, 49, 51, 94.5, 95.5, 98.7, 99.3, 100]
    scenario = small_scenario(
        duration="10s",
        engine="packet",
        links=[{"capacity": "10Gbit/s", "delay": f"{10 * 2**n}ms"} for n in range(7)],
        traffic={"rate": "200Mbit/s"},
        defender={"kind": "static", "split": np.diff(ranks).tolist()},
    )
    phase = scenarios.run(scenario).phases[0]
    found = [phase[f"p{rank}_delay_s"] for rank in (50, 95, 99)]
    assert found == pytest.approx([0.02, 0.08, 0.32], rel=0.05)


def test_a_networks_figures_follow_the_loss_law():
    """A flood leaves A half of its 60 Mbit/s for 1 s of 4. Then te moves it to its detour."""
    scenario = triangle(victims=["A"], attacks=flood("A>B", 140))
    result = scenarios.run(scenario, defender="te")
    phase, names = result.phases[0], result.summary["links"]
    assert result.samples["victim_goodput_bps"] == pytest.approx([30e6] * 10 + [60e6] * 30)
    assert result.samples["victim_demand_bps"] == pytest.approx(60e6)
    expected = {
        "victim_demand_bps": 60e6,
        "victim_goodput_bps": 52.5e6,
        "lost_s": 1 / 3,
        "victim_lost_s": 1 / 2,
        "worst_share": 1 / 2,
        "recovery_s": 1,
        "loss": 7.5 / 90,
        "traffic_moved": 2 / 3,
        "peak_utilisation": 2,
        "attack_delivered_bps": (70e6 + 3 * 100e6) / 4,
    }
    assert {name: phase[name] for name in expected} == pytest.approx(expected)
    assert phase["settled"]["victim_goodput_bps"] == pytest.approx(60e6)
    assert phase["settled"]["link_utilisation"][names.index("C>B")] == pytest.approx(0.9)
    for figures, bps in ((phase, 52.5e6), (phase["settled"], 60e6)):
        rates = [
            [p[k] for k in ("demand_bps", "sent_bps", "goodput_bps")] for p in figures["pairs"]
        ]
        assert np.array(rates) == pytest.approx(np.array([[60e6, 60e6, bps], [30e6] * 3]))


@pytest.mark.parametrize(
    ("keys", "victims", "mbit"),
    [
        ({}, ["A", "B"], 1 + 2 + 4),
        ({"victims": "d"}, ["D"], 8),
        ({"attacks": []}, [], None),
    ],
)
def test_the_victims_are_the_pairs_that_start_or_end_at_an_attacked_node(keys, victims, mbit):
    attack = {"kind": "crossfire", "target": ["A", "B"], "budget": "1Mbit/s"}
    network = {"links": links("AB", "BC", "CD")}
    traffic = {"pairs": pairs(AB=1, CA=2, BC=4, CD=8)}
    scenario = triangle(duration="1s", network=network, traffic=traffic, attacks=[attack])
    summary = scenarios.run(scenario | keys).summary
    assert summary["victims"] == victims
    assert summary["phases"][0]["victim_demand_bps"] == pytest.approx(mbit and mbit * 1e6)


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        (triangle(victims=["A", "Z"]), r"victims\[1\]: .*'Z'"),
        (small_scenario(victims=["north"]), r"victims: needs a \[network\]"),
    ],
)
def test_victims_that_are_no_nodes_are_refused(scenario, message):
    with pytest.raises(scenarios.InputError, match=message):
        scenarios.load(scenario)


def samples_of(demand, goodput):
    """With this many links, the samples are read in chunks of 16."""
    samples, rows = Samples(["x"] * 200), np.zeros(len(demand), row_type(200))
    rows["interval_s"], rows["demand_bps"], rows["goodput_bps"] = 0.05, demand, goodput
    samples.append(rows)
    return samples


@given(st.lists(st.tuples(st.sampled_from([0, 1, 4]), st.integers(1, 25)), min_size=1, max_size=6))
def test_time_lost_and_the_worst_second_do_not_depend_on_how_samples_are_read(stretches):
    demand = np.repeat(*zip(*stretches, strict=True)).astype(float)
    goodput = np.random.default_rng(len(demand)).uniform(0, 3, len(demand))
    samples, count = samples_of(demand, goodput), len(demand)
    parts = np.split(np.arange(count), np.flatnonzero(np.diff(demand)) + 1)
    lost = [max(np.sum(1 - goodput[p] / demand[p]), 0) for p in parts if demand[p[0]]]
    assert lost_seconds(samples, 0, count, EVERYONE) == pytest.approx(0.05 * sum(lost))
    windows = [slice(n, n + 20) for n in range(max(count - 19, 1))]
    shares = [goodput[w].sum() / demand[w].sum() for w in windows if demand[w].any()]
    worst = min(shares, default=np.nan)
    with patch("scenarios.results.statistics._WINDOWS_AT_ONCE", 23):
        assert worst_share(samples, 0, count, EVERYONE) == pytest.approx(worst, nan_ok=True)
