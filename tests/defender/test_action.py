import itertools

import numpy as np
import pytest

from defender import Action, DefenderError, Network, built_in, check_defender
from defender.action import ActionError
from defender.agent import Agent
from defender.policies.fixed import FixedSplit

NETWORK = Network(
    names=("a", "b"), capacity_bps=np.ones(2), queues=("fifo",) * 2, sample_interval_s=1
)


@pytest.fixture
def agent():
    return Agent(FixedSplit(np.ones(2)), NETWORK)


def test_a_dict_and_an_array_name_the_same_sources_and_a_plain_split_lifts_them(agent):
    priority, limit_bps = np.array([0, 0, 3]), np.array([np.inf, 5.0])
    for action in (Action([1, 3], {2: 3}, {1: 5}), Action([1, 3], priority, limit_bps)):
        agent.want(action)
        assert agent.steer(np.ones(2, dtype=bool)).tolist() == [0.25, 0.75]
        assert [table.tolist() for table in agent.rules] == [[0, 0, 3], [np.inf, 5]]
    priority[:] = limit_bps[:] = 1
    assert [table.tolist() for table in agent.rules] == [[0, 0, 3], [np.inf, 5]]
    agent.want([1, 3])
    assert agent.rules == (None, None)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"priority": [0, 4]}, "priority is 4 for source 1; give a whole number"),
        ({"priority": np.array([256])}, "priority is 256 for source 0"),
        ({"priority": {7: 0.5}}, "priority is 0.5 for source 7"),
        ({"priority": 3}, "indexed by source number"),
        ({"priority": [[0], [1, 2]]}, "indexed by source number"),
        ({"priority": {"a": 1}}, "indexed by source number"),
        ({"priority": {-1: 1}}, "names no source"),
        ({"limit_bps": {10**12: 1}}, "names no source"),
        ({"limit_bps": [1, np.nan]}, "limit_bps is nan for source 1"),
        ({"limit_bps": {3: "1Mbit/s"}}, "indexed by source number"),
        ({"split": [1], "priority": {}}, "return 2 finite shares"),
    ],
)
def test_a_bad_action_is_refused_and_the_last_one_stays(agent, keys, message):
    agent.want(Action([1, 0], priority=[2]))
    with pytest.raises(ActionError, match=message):
        agent.want(Action(**{"split": [0, 1], **keys}))
    assert agent.rules.priority.tolist() == [2]
    assert agent.steer(np.ones(2, dtype=bool)).tolist() == [1, 0]


def demoting(choose):
    class Wrapper:
        def __init__(self, network, rng):
            self.inner = built_in("reactive")(network, rng)

        def step(self, measurement):
            split, sources = Action.of(self.inner.step(measurement)).split, measurement.sources
            return split if sources is None else Action(split, choose(sources))

    return Wrapper


def test_the_checker_passes_a_wrapped_built_in_that_demotes():
    check_defender(demoting(lambda sources: dict.fromkeys(sources.source[:2], 3)), links=[2])


def scribble(sources):
    sources.rate_bps[:] += 1


@pytest.mark.parametrize(
    ("choose", "message"),
    [
        (scribble, "changed measurement.sources.rate_bps in place"),
        (lambda sources: np.zeros(sources.source.max()), "before any traffic flows: it raised"),
        (lambda sources: [9], "priority is 9"),
        (lambda sources, count=itertools.count(): {next(count): 1}, "different splits or actions"),  # noqa: B008
    ],
)
def test_the_checker_finds_faults_in_what_is_done_with_sources(choose, message):
    with pytest.raises(DefenderError, match=message):
        check_defender(demoting(choose), links=[2])
