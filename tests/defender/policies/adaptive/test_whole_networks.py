"""The same learner on many pairs that share links."""

import numpy as np
import pytest

import scenarios
from benchmarks.network_rivals import Cutter
from defender.policies.te import most_traffic
from scenarios.simulation.simulation import network_of


def backbone(name, seed, **keys):
    return {
        "duration": "6s",
        "engine": "fluid",
        "seed": seed,
        "network": {"file": name},
        "traffic": {"matrix": "gravity", "utilisation": 0.4},
        **keys,
    }


def flooded(name, seed, **keys):
    """Return a scenario whose two busiest links carry a steady flood, and the floods."""
    scenario = backbone(name, seed, **keys)
    calm = scenarios.run(scenario, defender="ecmp")
    capacity_bps = network_of(calm.scenario).capacity_bps
    flood_bps = np.zeros(len(capacity_bps))
    busiest = np.argsort(calm.samples["sent_bps"][-1] / capacity_bps)[-2:]
    flood_bps[busiest] = 0.9 * capacity_bps[busiest]
    rates = {calm.samples.links[link]: f"{flood_bps[link]}bit/s" for link in busiest}
    return scenario | {"attacks": [{"kind": "constant", "rates": rates}]}, flood_bps


def test_with_no_attack_and_no_congestion_nothing_moves():
    result = scenarios.run(backbone("Abilene", 1), defender="adaptive")
    assert result.samples["traffic_moved"].max() == 0


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("name", ["Abilene", "Bellcanada"])
@pytest.mark.parametrize(
    "conditions",
    [{}, {"telemetry": {"sees": "own"}}, {"telemetry": {"delay": "200ms", "loss": 0.2}}],
)
def test_under_a_steady_flood_it_nears_the_linear_programs_bound(name, seed, conditions):
    scenario, flood_bps = flooded(name, seed, **conditions)
    result = scenarios.run(scenario, defender="adaptive")
    network, settled = network_of(result.scenario), result.phases[0]["settled"]
    pairs_bps = np.array([pair["demand_bps"] for pair in settled["pairs"]])
    bound_bps = most_traffic(network.routes, pairs_bps, network.capacity_bps - flood_bps).sum()
    assert settled["goodput_bps"] > (0.98 if conditions else 0.99) * bound_bps


def test_only_the_pair_that_is_hit_moves_and_it_returns_afterwards():
    splits = []

    def watch(world):
        for _ in range(2):
            yield world.env.timeout(1.95)
            splits.append(world.split)

    ring = [{"ends": list(ends), "capacity": "100Mbit/s"} for ends in ("AB", "BC", "CD", "DA")]
    scenario = {
        "duration": "4s",
        "engine": "fluid",
        "network": {"links": ring},
        "traffic": {
            "pairs": [{"source": s, "target": t, "rate": "40Mbit/s"} for s, t in ("AB", "DC")]
        },
        "attacks": [
            {"kind": "constant", "rates": {"A>B": "300Mbit/s"}},
            {"start": "2s", "kind": "none"},
        ],
    }
    result = scenarios.run(scenario, defender="adaptive", processes=[watch])
    home = network_of(result.scenario).routes.home
    assert result.phases[0]["settled"]["goodput_bps"] == pytest.approx(80e6, rel=1e-3)
    assert splits[0] == pytest.approx([0, 1, 1, 0], abs=1e-3)
    assert splits[1].tolist() == home.tolist() == [1, 0, 1, 0]


def test_it_helps_against_bots_that_hide_in_the_users_traffic():
    attack = {"kind": "coremelt", "budget": "20Gbit/s", "period": "2s", "disguised": True}
    scenario = backbone("Abilene", 1, attacks=[attack], duration="4s")
    ours, theirs = (scenarios.run(scenario, defender=k).phases[0] for k in ("adaptive", "ecmp"))
    lost_bps = theirs["demand_bps"] - theirs["goodput_bps"]
    assert ours["goodput_bps"] - theirs["goodput_bps"] > 0.2 * lost_bps > 0


def test_pairs_of_a_packet_or_two_a_sample_are_counted_in_full_from_the_start():
    keys = {"engine": "packet", "duration": "1s", "network": {"file": "Bellcanada", "scale": 0.004}}
    scenario = backbone("Bellcanada", 1, attacks=[{"kind": "random", "budget": "3Mbit/s"}], **keys)
    samples = scenarios.run(scenario, defender="adaptive").samples
    expected_bps = samples["goodput_bps"][3:].mean()
    assert samples["predicted_goodput_bps"][3:] == pytest.approx(expected_bps, rel=0.1)


def lost(result):
    return 1 - result.samples["goodput_bps"].sum() / result.samples["demand_bps"].sum()


def against_cuts(defender, reaction_s=0.0):
    """Return the loss to an attacker that fills the busiest link."""
    keys = {"duration": "20s", "network": {"file": "Abilene", "queue": "flood-first"}}

    def attacker(target, rng):
        return Cutter(target, 1, np.ones(len(target.links)), reaction_s)

    scenario = backbone("Abilene", 3, defender=defender, **keys)
    return lost(scenarios.run(scenario, attacker=attacker))


@pytest.fixture(scope="module")
def maximin():
    links = scenarios.load(backbone("Abilene", 3)).links
    return {"kind": "maximin", "budget": f"{links[0].capacity_bps}bit/s"}


def test_it_learns_a_prompt_followers_replies_and_nears_the_best_steady_split(maximin):
    steady = against_cuts(maximin)
    assert against_cuts({"kind": "adaptive"}) < 1.05 * steady
    assert against_cuts({"kind": "ecmp"}) > 1.1 * steady


def test_it_comes_to_hold_a_split_that_is_as_good_as_any_that_it_has_played():
    def attacker(target, rng):
        return Cutter(target, 2, rng.uniform(0.3, 1, len(target.links)), 0.0)

    keys = {"duration": "16s", "network": {"file": "Rediris", "queue": "flood-first"}}
    samples = scenarios.run(backbone("Rediris", 1, **keys), attacker=attacker).samples
    share = samples["goodput_bps"] / samples["demand_bps"]
    assert samples["traffic_moved"][-20:].max() == 0
    assert share[-1] > share.max() - 0.01
    assert share[-1] > share[:20].mean()


def test_it_keeps_far_ahead_of_a_late_follower(maximin):
    assert against_cuts({"kind": "adaptive"}, 0.3) < against_cuts(maximin, 0.3) / 2


@pytest.mark.parametrize("overload", [1.05, 1.2, 2])
def test_it_leaves_even_a_mild_flood_at_once(overload):
    ring = [{"ends": list(ends), "capacity": "100Mbit/s"} for ends in ("AB", "BC", "CD", "DA")]
    scenario = {
        "duration": "1s",
        "engine": "fluid",
        "network": {"links": ring},
        "traffic": {"pairs": [{"source": "A", "target": "B", "rate": "40Mbit/s"}]},
        "attacks": [{"kind": "constant", "rates": {"A>B": f"{100 * overload - 40}Mbit/s"}}],
    }
    goodput_bps = scenarios.run(scenario, defender="adaptive").samples["goodput_bps"]
    assert goodput_bps[0] == pytest.approx(40e6 / overload)
    assert goodput_bps[1:] == pytest.approx(40e6, rel=1e-3)


def test_it_tells_a_timer_for_what_it_is_and_claims_no_budget_that_it_cannot_count():
    attack = {"kind": "coremelt", "budget": "20Gbit/s", "period": "1s", "roll": 1, "duty": 0.7}
    result = scenarios.run(backbone("Abilene", 1, attacks=[attack]), defender="adaptive")
    assert result.phases[0]["belief"]["attacker"] == "periodic"
    assert not result.phases[0]["belief"].keys() & {"budget_bps", "weights", "delay_s"}
