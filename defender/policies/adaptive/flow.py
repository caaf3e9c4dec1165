"""From a split to the links' loads, and from the links' losses to goodput."""

from defender.learning.compiled import Record, subroutine
from defender.policies.adaptive.state import State
from defender.routing import costs

_delivered = subroutine(costs.delivered)


@subroutine
def delivered(agent: Record, link: Record, load: float, flood: float) -> float:
    """Return the link's loss law. Senders that back off yield to a flood in any queue."""
    return _delivered(1.0, link.floor, link.shared and not agent.backs_off, load, flood)


@subroutine
def set_passed(agent: Record, link: Record, load: float, flood: float, chance: float) -> None:
    """Note the share of a load that gets past a flood which comes with that chance."""
    load = max(load, 1e-12)
    link.passed = (
        chance * delivered(agent, link, load, flood) + (1 - chance) * min(load, 1)
    ) / load


@subroutine
def spread(state: State, column: int) -> None:
    """Set each link's `load` to what a split offers it."""
    loads = state.scratch
    for index in range(len(loads)):
        loads[index] = 0.0
    for route in state.routes:
        traffic = route.share[column] * route.demand * route.open
        if traffic > 0:
            for index in state.hops[route.first : route.stop]:
                loads[index] += traffic
    for index, link in enumerate(state.links):
        link.load = loads[index] / link.capacity


@subroutine
def goodput(state: State, column: int) -> float:
    """Return what a split delivers if each link lets its share `passed` through."""
    total, passed = 0.0, state.scratch
    for index, link in enumerate(state.links):
        passed[index] = link.passed
    for route in state.routes:
        traffic = route.share[column] * route.demand * route.open
        if traffic > 0:
            for index in state.hops[route.first : route.stop]:
                traffic *= passed[index]
            total += traffic
    return total


@subroutine
def moved(state: State, one: int, other: int) -> float:
    """Return the share of the traffic that changes route between two splits."""
    total = 0.0
    for route in state.routes:
        total += route.demand * abs(route.share[one] - route.share[other]) * route.open
    return total / (2 * state.agent[0].demand)
