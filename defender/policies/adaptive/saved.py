"""What the defender has learned, in a form that JSON can hold."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from defender.interface import Network
from defender.policies.adaptive import tuning
from defender.policies.adaptive.state import CANDIDATES, CAUSES, LAST, State

Amount = Annotated[float, Field(ge=0, le=1e18)]
LEAST_WEIGHT = 1e-6


class _Checked(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False, defer_build=True)


class Lure(_Checked):
    """The attacker's weights, and the standard deviations of their logarithms."""

    weights: list[Amount]
    deviations: list[Amount]


class Saved(_Checked):
    """Floods are in each link's capacity; `budget_bps` is the capacity that is flooded at once."""

    version: Literal[2]
    links: list[str]
    changes: int = Field(ge=0, le=2**62)
    lure: Lure
    flood_sizes: list[Amount]
    usual_floods: list[Amount]
    budget_bps: Amount
    shares: list[Amount] = Field(min_length=CANDIDATES, max_length=CANDIDATES)
    causes: list[Amount] = Field(min_length=CAUSES, max_length=CAUSES)


class LureOne(_Checked):
    tie: list[Amount]
    noisy: bool


class SavedOne(_Checked):
    """Version 1. Its lists have a value for each of `links`, which are those that were up."""

    version: Literal[1]
    links: list[str]
    changes: int = Field(default=0, ge=0, le=2**62)
    static_flood_bps: list[Amount] | None = None
    reaction_samples: Amount | None = None
    lure: LureOne | None = None

    def load(self, network: Network) -> State:
        if self.links != [name for name in network.names if name in self.links]:
            raise ValueError(f"the state is of other links: {', '.join(self.links)}")
        state, known = State.of(network), np.isin(network.names, self.links)
        agent, links, capacity_bps = state.agent[0], state.links, network.capacity_bps[known]
        agent["changes"], shares = self.changes, np.zeros(CANDIDATES)
        if self.lure is not None:
            load = _one_each(self.lure.tie, len(capacity_bps)) / capacity_bps
            log_weights = -np.log(np.maximum(load / _total(load), LEAST_WEIGHT))
            links["log_weight"][known] = log_weights - log_weights.mean()
            links["variance"][known] = (0.05 if self.lure.noisy else 0.01) ** 2
        if self.reaction_samples is not None:
            lags = np.arange(tuning.LAGS)
            shares[lags] = np.maximum(1 - abs(lags - self.reaction_samples), 0)
        elif self.static_flood_bps is not None:
            links["usual"][known] = _one_each(self.static_flood_bps, known.sum()) / capacity_bps
            links["size"] = np.where(links["usual"] > tuning.VISIBLE, links["usual"], 1)
        if shares.any() or self.static_flood_bps is not None:
            shares[LAST] = 1 - shares.sum()  # a follower beyond the lags is dodged after the fact
            _set_shares(state, np.maximum(shares, 0), np.maximum(shares[:CAUSES], 0))
        return state


def _one_each(values: list[float], count: int) -> np.ndarray:
    if len(values) != count:
        raise ValueError("the state does not have one value for each link")
    return np.array(values)


def _total(values: np.ndarray) -> float:
    if not values.any():
        raise ValueError("the state holds shares that are all zero")
    return float(values.sum())


def _set_shares(state: State, shares: np.ndarray, causes: np.ndarray) -> None:
    agent = state.agent[0]
    agent["shares"], agent["causes"] = shares / _total(shares), causes / _total(causes)
    agent["prior"][:CAUSES] = agent["causes"]
    agent["flipped"] = agent["causes"][LAST] < tuning.PERSISTENCE


def dump(state: State, network: Network) -> dict[str, Any]:
    agent, links = state.agent[0], state.links
    weights = np.exp(links["log_weight"] - links["log_weight"].max())
    return Saved(
        version=2,
        links=list(network.names),
        changes=int(agent["changes"]),
        lure=Lure(weights=weights.tolist(), deviations=np.sqrt(links["variance"]).tolist()),
        flood_sizes=links["size"].tolist(),
        usual_floods=links["usual"].tolist(),
        budget_bps=agent["budget"],
        shares=agent["shares"].tolist(),
        causes=agent["causes"].tolist(),
    ).model_dump()


def load(stored: Mapping[str, Any], network: Network) -> State:
    """Raise ValueError unless what was stored fits the network."""
    if isinstance(stored, Mapping) and stored.get("version") == 1:
        return SavedOne.model_validate(stored).load(network)
    saved, state = Saved.model_validate(stored), State.of(network)
    if saved.links != list(network.names):
        raise ValueError(f"the state is of other links: {', '.join(saved.links)}")
    agent, links, count = state.agent[0], state.links, len(network.names)
    links["log_weight"] = np.log(np.maximum(_one_each(saved.lure.weights, count), LEAST_WEIGHT))
    links["variance"] = np.minimum(_one_each(saved.lure.deviations, count), math.e) ** 2
    links["size"] = np.minimum(_one_each(saved.flood_sizes, count), tuning.LARGEST_FLOOD)
    links["usual"] = np.minimum(_one_each(saved.usual_floods, count), tuning.LARGEST_FLOOD)
    agent["changes"], agent["budget"] = saved.changes, saved.budget_bps
    _set_shares(state, np.array(saved.shares), np.array(saved.causes))
    return state
