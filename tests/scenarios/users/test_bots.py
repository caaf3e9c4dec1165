"""Bots that are sources, and what demoting and limiting them does."""

import numpy as np
import pytest

import scenarios
from scenarios.schema.user_cautions import user_cautions
from tests.scenarios.networks.cases import MBIT, flood, goodput, links, pairs, triangle
from tests.scenarios.users.cases import BOTS, by_pair, peopled, watched


def test_the_defender_sees_bots_as_sources_and_as_their_pairs_own_traffic():
    result, seen = watched(peopled(BOTS))
    for measurement in seen:
        assert by_pair(measurement) == pytest.approx(measurement.sent_bps[[0, 2]])
        assert not measurement.other_bps.any()
    settled = result.phases[0]["settled"]
    assert result.samples["bot_bps"][10:].mean() == pytest.approx(90 * MBIT, rel=0.05)
    assert goodput(settled) == pytest.approx({"AB": 40, "CB": 30}, rel=0.12)
    assert settled["bots_owned"] == pytest.approx(3 * 90 / 0.12, rel=0.15)  # 360 Mbit/s over 3,000
    assert settled["bots_busy"] == pytest.approx(settled["bots_owned"] / 3, rel=0.1)


@pytest.mark.parametrize("kind", ["poisson", "tcp"])
def test_demoted_bots_take_only_what_the_users_leave(kind):
    result, seen = watched(peopled(BOTS), lambda bot: {"priority": 2 * bot}, {"traffic.kind": kind})
    settled = result.phases[0]["settled"]
    assert settled["goodput_bps"] == pytest.approx(settled["demand_bps"])
    assert [settled[key] for key in ("users_demoted", "bots_demoted")] == pytest.approx([0, 1])
    assert settled["demoted_loss"] is None
    assert seen[-1].delivered_bps[0] == pytest.approx(100 * MBIT)


def test_the_summary_says_what_the_demoted_users_lost():
    def mistaken(is_bot):
        return {"priority": 3 * (~is_bot & (np.arange(len(is_bot)) % 2 == 0))}

    attack = BOTS | {"budget": "200Mbit/s"}
    result, _ = watched(peopled(attack), mistaken, {"traffic.pairs": pairs(AB=60)})
    samples, settled = result.samples, result.phases[0]["settled"]
    demoted_bps = (samples["users_demoted"] * samples["demand_bps"])[30:].mean()
    assert settled["users_demoted"] == pytest.approx(demoted_bps / settled["demand_bps"])
    assert settled["users_demoted"] == pytest.approx(0.5, abs=0.07)
    assert (settled["demoted_loss"], settled["bots_demoted"]) == pytest.approx((1, 0))
    assert settled["demoted_lost_bps"] == pytest.approx(demoted_bps)


def test_fluid_and_packets_agree_on_udp_with_priorities_and_limits():
    def mixed(is_bot):
        numbers = np.arange(len(is_bot))
        return {"priority": numbers % 4, "limit_bps": np.where(numbers % 5, np.inf, 2e4)}

    fluid, packet = (watched(peopled(BOTS, engine=e), mixed)[0] for e in ("fluid", "packet"))
    for column in ("goodput_bps", "demoted_goodput_bps", "attack_delivered_bps"):
        assert fluid.samples[column].sum() == pytest.approx(packet.samples[column].sum(), rel=0.02)


def test_a_demoted_user_loses_nothing_until_a_link_is_full():
    result, _ = watched(peopled(), lambda is_bot: {"priority": np.full(len(is_bot), 3)})
    settled = result.phases[0]["settled"]
    assert (settled["users_demoted"], settled["demoted_loss"]) == pytest.approx((1, 0))


def test_sessions_run_out_beside_a_later_flood_in_the_open():
    keys = peopled(BOTS, *flood("A>B", 20, start="2s"))
    result, seen = watched(keys, lambda is_bot: {"priority": is_bot})
    samples = result.samples
    assert samples["bot_bps"][[20, 39]] / MBIT == pytest.approx([90 * 0.75, 0], abs=12)
    assert samples["attack_sent_bps"][20:, 0] == pytest.approx(samples["bot_bps"][20:] + 20 * MBIT)
    assert [m.other_bps[0] for m in seen[20:]] == pytest.approx([20 * MBIT] * 20)
    assert samples["goodput_bps"][20:] == pytest.approx(samples["demand_bps"][20:], rel=0.01)
    assert result.phases[1]["bots_owned"] == 0


def test_each_of_several_attackers_has_bots_of_its_own():
    half = BOTS | {"budget": "45Mbit/s"}
    result = scenarios.run(peopled({"kind": "several", "attackers": [half, half]}))
    assert result.samples["bot_bps"][10:].mean() == pytest.approx(90 * MBIT, rel=0.05)


def star(attack):
    """X, Y and Z reach T by wide links to the hub H, and W has a link straight to T."""
    network = {"links": [*links("HT", "WT"), *links("XH", "YH", "ZH", capacity="1Gbit/s")]}
    traffic = {"pairs": pairs(XT=30, YT=10, ZT=5, WT=5), "users": 3000, "session": "0.2s"}
    attack = {"kind": "crossfire", "target": "T", "disguised": True, "reserve": 4, **attack}
    result = scenarios.run(triangle(network=network, traffic=traffic, attacks=[attack]))
    sent_mbit = result.samples["attack_sent_bps"][15:].mean(axis=0) / MBIT
    return dict(zip(result.samples.links, sent_mbit, strict=True))


def test_the_flood_goes_where_it_hurts_and_draws_on_every_node_behind_that_link():
    sent = star({"budget": "100Mbit/s"})
    assert sent["H>T"] == pytest.approx(100, rel=0.05)
    assert sent["W>T"] == 0
    assert [sent["X>H"], sent["Y>H"], sent["Z>H"]] == pytest.approx([67, 22, 11], rel=0.25)


def test_a_stated_overload_is_kept_and_no_node_sends_more_than_its_bots_can():
    assert star({"budget": "200Mbit/s", "overload": 1.2, "links": 1})["H>T"] == pytest.approx(
        120 - 45, rel=0.1
    )
    sent = star({"budget": "100Mbit/s", "reserve": 1})
    assert [sent["X>H"], sent["Y>H"]] == pytest.approx([60, 20], rel=0.2)


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"traffic.users": 20}, "keeps fewer than 10 bots busy"),
        ({"attacks.0.cover": True}, "sends about 67.5 Mbit/s of cover"),
        ({"attacks.0.duty": 0.5}, "smooths its pulses"),
        ({"traffic.pairs": pairs(AB=0, CB=30)}, "no users sit at its bots' nodes"),
        ({"traffic.session": "10ms"}, "sessions last a whole sample"),
        ({"traffic.session": "1s"}, "is over after 300 ms, and its flood takes 693 ms to build up"),
        ({"traffic.pairs": pairs(AB=60), "defender.demote": True}, "nothing with only one pair"),
        ({"demand": [{"start": "10ms", "rate": "1Mbit/s"}]}, "changes more often than"),
        ({"crowds": [{"start": "9s", "target": "B", "rate": 0}]}, "when the run is over"),
        (
            {"network.links": links("AB", "CB", "3A"), "traffic.pairs.0.source": 3}
            | {"attacks.0.bots": 3},
            "attacks[0].bots puts every bot at the node '3'; for that many nodes write bot_nodes",
        ),
    ],
)
def test_what_is_probably_not_meant_gets_a_warning_and_still_runs(overrides, words):
    scenario = scenarios.load(peopled(BOTS, duration="0.3s"), overrides)
    assert words in " ".join(user_cautions(scenario))
    assert scenarios.run(scenario).summary["complete"]


def test_bots_whose_attack_never_starts_get_no_warning_of_their_own():
    assert [*user_cautions(scenarios.load(peopled(BOTS | {"start": "9s", "cover": True})))] == []


def test_a_plain_scenario_with_users_gets_no_warning():
    assert [*user_cautions(scenarios.load(peopled(BOTS)))] == []
