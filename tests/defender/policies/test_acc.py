import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import scenarios
from defender import built_in, check_defender
from defender.policies.acc import common_limit
from tests.scenarios.networks.cases import MBIT, links, pairs, triangle


@given(st.lists(st.floats(0, 100), min_size=1, max_size=8), st.floats(0, 1), st.integers(1, 8))
def test_the_limit_takes_off_the_excess_unless_too_few_may_be_limited(rates, share, most):
    rates = np.array(rates)
    limit = common_limit(rates, share * rates.sum(), most)
    floor = np.sort(np.append(rates, np.zeros(8)))[::-1][most]
    taken = np.maximum(rates - limit, 0).sum()
    assert limit >= floor
    assert taken == pytest.approx(share * rates.sum(), abs=1e-9) or limit == floor
    assert taken <= share * rates.sum() + 1e-9


def crowded(**crowd):
    """A sends 30 Mbit/s each to C and D over one link of 100, and a crowd adds 140 towards C."""
    return triangle(
        duration="60s",
        sample_interval="1s",
        network={"links": [*links("AB"), *links("BC", "BD", capacity="1Gbit/s")]},
        traffic={"pairs": pairs(AC=30, AD=30), "users": 10_000, "session": "1000s"},
        crowds=[{"start": "10s", "target": "C", "rate": "140Mbit/s", **crowd}],
        defender={"kind": "acc"},
    )


def test_it_limits_the_one_large_aggregate_until_the_link_loses_a_twentieth():
    samples = scenarios.run(crowded()).samples
    assert np.flatnonzero(samples["limited_bps"])[0] == 12
    sent, dropped = (samples[name][20:, 0].mean() for name in ("sent_bps", "dropped_bps"))
    assert dropped / sent == pytest.approx(0.05, abs=0.01)
    before, after = samples["delivered_bps"][[5, 50], samples.links.index("B>D")]
    assert after == pytest.approx(0.95 * before, rel=0.1)


def test_it_lets_go_when_the_surge_has_ended_and_ignores_a_small_loss():
    assert not scenarios.run(crowded(end="20s")).samples["limited_bps"][22:].any()
    mild = scenarios.run(crowded(rate="45Mbit/s")).samples
    assert mild["dropped_bps"].sum() > MBIT
    assert not mild["limited_bps"].any()


def test_it_keeps_the_contract_in_a_network_and_is_refused_without_sources():
    check_defender(built_in("acc", period="200ms"), links=[3], routed=True)
    with pytest.raises(scenarios.InputError, match="acc limits sources; add users"):
        scenarios.load(triangle(defender={"kind": "acc"}))
