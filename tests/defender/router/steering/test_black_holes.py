import numpy as np
import pytest

from defender.interface import Measurement
from defender.router.steering.black_holes import BlackHoles
from tests.defender.router.support import make_config

ALL = np.ones(3, dtype=bool)


def watch(holes, seconds, sent, split=(1, 1, 1), other=(0, 0, 0), lost=(0, 0, 0), measured=ALL):
    """Rates are in Mbit/s, on links of 10."""
    for _ in range(seconds):
        seen = Measurement(
            time_s=0,
            interval_s=1,
            split=np.divide(split, sum(split)),
            sent_bps=np.multiply(sent, 1e6),
            delivered_bps=np.subtract(sent, lost) * 1e6,
            other_bps=other and np.multiply(other, 1e6),
            up=ALL,
        )
        holes.observe(seen, np.array(measured))
    return holes.suspects(ALL).tolist()


@pytest.fixture
def holes(tmp_path):
    return BlackHoles(make_config(tmp_path))


def test_a_starved_link_is_suspected_after_a_while_and_cleared_when_it_carries_its_share(holes):
    assert watch(holes, 4, sent=[5, 5, 0.1]) == [False, False, False]
    assert watch(holes, 1, sent=[5, 5, 0.1]) == [False, False, True]
    assert holes.shares(ALL) == pytest.approx([0, 0, 1 / 6])
    assert watch(holes, 60, sent=[0, 10, 0], split=[0, 5, 1], other=[20, 0, 20])[2]
    assert not watch(holes, 5, sent=[5, 5, 2], split=[5, 5, 2])[2]


@pytest.mark.parametrize(
    "seen",
    [
        pytest.param({"sent": [5, 5, 0.1], "other": [0, 0, 20]}, id="TCP yields to a flood"),
        pytest.param({"sent": [5, 5, 0.2], "lost": [0, 0, 0.1], "other": None}, id="or to loss"),
        pytest.param({"sent": [7, 7, 0], "split": [10, 10, 1]}, id="too small a share for a flow"),
        pytest.param({"sent": [0.1, 0, 0]}, id="one small flow"),
        pytest.param({"sent": [0, 0, 0]}, id="no traffic"),
        pytest.param({"sent": [7, 6, 2]}, id="uneven hashing"),
        pytest.param({"sent": [10, 10, 10], "split": [50, 1, 1]}, id="bulk TCP"),
        pytest.param({"sent": [5, 5, 0], "measured": [True, True, False]}, id="no counters"),
    ],
)
def test_other_reasons_for_little_traffic_raise_no_suspicion(holes, seen):
    assert not any(watch(holes, 60, **seen))


def test_the_last_link_that_is_up_is_used_even_if_suspected(holes):
    assert watch(holes, 5, sent=[5, 0, 0]) == [False, True, True]
    assert not holes.shares(np.array([False, True, True])).any()


FLOODS = [30, 30, 0]


def test_a_black_hole_is_found_after_floods_have_driven_all_traffic_into_it(holes):
    watch(holes, 1, sent=[5, 5, 0.01])
    assert watch(holes, 5, sent=[0, 0, 0.01], split=[1, 0, 256], other=FLOODS)[2]


def test_the_only_link_in_use_is_suspected_if_its_traffic_collapses_but_not_if_it_ebbs(holes):
    for sent in 9 * 0.7 ** np.arange(20):
        assert not any(watch(holes, 5, sent=[0, 0, sent], split=[0, 0, 1], other=FLOODS))
    watch(holes, 1, sent=[0, 0, 9], split=[0, 0, 1], other=FLOODS)
    assert watch(holes, 5, sent=[0, 0, 0.01], split=[0, 0, 1], other=FLOODS)[2]


def test_floods_that_throttle_the_other_links_do_not_clear_a_suspect(holes):
    assert watch(holes, 5, sent=[5, 5, 0.01])[2]
    for seconds, retransmitted in ((30, 0.01), (1, 0.1), (30, 0.01)):
        assert watch(holes, seconds, [0.3, 0.3, retransmitted], split=[5, 5, 2], other=FLOODS)[2]


@pytest.mark.parametrize("left", [0, 0.3])
def test_a_link_whose_senders_merely_finished_is_cleared_and_stays_clear(holes, left):
    watch(holes, 1, sent=[0, 0, 9], split=[0, 0, 1], other=FLOODS)
    assert watch(holes, 5, sent=[0, 0, left], split=[0, 0, 1], other=FLOODS)[2]
    assert not watch(holes, 5, sent=np.full(3, left / 6), split=[5, 5, 2], other=FLOODS)[2]
    for _ in range(20):
        assert not any(watch(holes, 1, sent=[0, 0, left], split=[0, 0, 1], other=FLOODS))
