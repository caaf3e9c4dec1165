import numpy as np
import pytest

import scenarios
from defender.config.errors import InputError
from emulator.links import LossLaw
from scenarios.schema.files import write_resolved

BUDGETED = ["best-response", "random", "pulsing", "feint", "bandit"]


def scenario(attack):
    return {
        "duration": "4s",
        "engine": "fluid",
        "links": [{"capacity": "10Mbit/s", "queue": "flood-first", "count": 2}],
        "traffic": {"kind": "poisson", "rate": "10Mbit/s"},
        "attacks": [attack],
        "defender": {"kind": "ecmp"},
    }


def budgeted(kind, **keys):
    return {"kind": kind, "budget": "10Mbit/s", **keys}


def several(*members):
    return {"kind": "several", "attackers": members}


@pytest.mark.parametrize(
    ("attack", "goodput_bps"),
    [
        (budgeted("best-response"), 5e6),
        (budgeted("best-response", reaction="1s", noise=0.1), 5e6),
        (budgeted("best-response", bot_rate="100kbit/s"), 5e6),
        (budgeted("random"), 5e6),
        (budgeted("random", period="250ms"), 5e6),
        (budgeted("feint", feign="1s", strike="1s"), 5e6),
        (budgeted("pulsing"), 7.5e6),
        (budgeted("pulsing", period="40ms", duty=0.25), 8.75e6),
    ],
    ids=str,
)
def test_an_equal_split_loses_one_link_while_the_flood_is_on(attack, goodput_bps):
    result = scenarios.run(scenario(attack))
    assert np.mean(result.samples["goodput_bps"]) == pytest.approx(goodput_bps)


@pytest.mark.parametrize(
    ("attack", "optimum_bps"),
    [
        ({"kind": "none"}, 1e7),
        ({"kind": "constant", "rates": ["8Mbit/s", "4Mbit/s"]}, 8e6),
        ({"kind": "constant", "tcp_flows": [5, 0]}, None),
        (budgeted("best-response", weights=[3, 1]), 7.5e6),
        (budgeted("best-response", reaction="1s"), None),
        (budgeted("best-response", noise=0.1), None),
        (budgeted("best-response", bot_rate="1Mbit/s"), None),
        (budgeted("feint"), None),
        (budgeted("pulsing"), None),
        (budgeted("best-response", weights={"link1": 3, "link2": 1}), 7.5e6),
        *[
            (budgeted("best-response", **{key: value}), None)
            for key, value in {"margin": 0.1, "ramp": "1s", "drift": 0.1, "swing": 0.5}.items()
        ],
    ],
    ids=str,
)
def test_an_optimum_is_given_only_for_the_games_that_are_solved(attack, optimum_bps):
    loaded = scenarios.load(scenario(attack))
    found = loaded.attacks[0].optimum_bps(LossLaw.of(loaded.links), 1e7)
    assert found == pytest.approx(optimum_bps)


@pytest.mark.parametrize(
    ("attack", "message"),
    [
        *[({"kind": kind}, "budget: is missing") for kind in BUDGETED],
        (budgeted("feint", weights=[1]), "weights: .* for 2 links"),
        (budgeted("random", weights=[1, 1]), "weights: unknown key"),
        (budgeted("pulsing", period="1us"), "period: is below the limit; give at least 1ms"),
        (budgeted("pulsing", duty=50), "duty: 50 does not fit"),
        (budgeted("random", bot_rate="1bit/s"), "bot_rate: .* give at least 100bit/s"),
        (budgeted("random", bot_rate="1Gbit/s"), "bot_rate: is above the budget"),
        (budgeted("random", duty=0.5), "duty: does nothing by itself; add period or pulse_period"),
        (budgeted("feint", irregular=True), "irregular: does nothing by itself; add period"),
        (budgeted("bandit", pulse_period="1s"), "pulse_period: .* add duty"),
        (budgeted("bandit", swing_period="1s"), "swing_period: .* add swing"),
        (budgeted("feint", weights={"lnk-1": 1}), "weights: no link is named 'lnk-1'; .*link1"),
        ({"kind": "constant", "rates": {"link2": 5}}, "rates.link2: 5 has no unit"),
        (several(), "attackers: give from 1 to 16"),
        (several({"kind": "none"}), r"attackers\[0\].kind: 'none' is unknown"),
        (several(budgeted("feint", weights=[1])), r"attackers\[0\].weights: .* for 2 links"),
        (several(budgeted("feint", start="1s")), r"attackers\[0\].start: belongs to the whole"),
        (
            several(budgeted("random", bot_rate="1Mbit/s"), budgeted("feint", bot_rate="2Mbit/s")),
            r"attackers\[1\].bot_rate: differs",
        ),
    ],
    ids=str,
)
def test_a_bad_attack_is_refused_with_its_place(attack, message):
    with pytest.raises(InputError, match=rf"attacks\[0\]\.{message}"):
        scenarios.load(scenario(attack))


def test_links_may_be_given_by_name_and_the_stored_scenario_repeats_the_run(tmp_path):
    by_name = scenario({"kind": "constant", "rates": {"link2": "8Mbit/s"}})
    member = budgeted("best-response", weights={"link1": 1}, ramp="1s")
    by_name["attacks"].append(several(member) | {"start": "2s"})
    write_resolved(scenarios.load(by_name), tmp_path / "stored.toml")
    for source in (by_name, tmp_path / "stored.toml"):
        sent = scenarios.run(source).samples["attack_sent_bps"]
        assert sent == pytest.approx(np.repeat([[0, 8e6], [10e6, 0]], 20, axis=0))
