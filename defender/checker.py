"""Checking that a defender keeps its contract, in the situations that a router really meets.

It needs no emulator: the measurements come from a short script and a drop-tail link's loss law.
It does not judge how well a defender defends.
"""

import dataclasses
import json
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, Literal, NamedTuple, get_args

import numpy as np

from defender.action import ActionError
from defender.agent import Agent
from defender.interface import (
    AttackerModel,
    Belief,
    Defender,
    DefenderFactory,
    Measurement,
    Network,
    Persists,
    Queue,
    Routes,
    Sources,
    Vector,
)

SAMPLES_PER_SITUATION = 12
_INTERVAL_S = 0.1
_PACKET_BYTES = 1500
_FLOOD = 1.2  # capacities
_SOURCES = 50


class DefenderError(AssertionError):
    """A defender broke its contract. The message says how, and in which situation."""


class _Situation(NamedTuple):
    words: str
    load: float = 0.5
    """The demand, as a share of the total capacity."""
    flooded: Literal["none", "first", "busiest", "all"] = "busiest"
    down: slice = slice(0)
    age_s: float = 0.0
    every: int = 1
    """One sample in this many reaches the defender."""


_SITUATIONS = (
    _Situation("before any traffic flows", load=0, flooded="none"),
    _Situation("with no attack", flooded="none"),
    _Situation("with one link flooded", flooded="first"),
    _Situation("with a flood that follows the traffic"),
    _Situation("with every link flooded", flooded="all"),
    _Situation("with the first link down", down=slice(1)),
    _Situation("with every link down", down=slice(None)),
    _Situation("with a demand above the capacity", load=1.5),
    _Situation("with a flood and no traffic", load=0),
    _Situation("with late and missing samples", age_s=3 * _INTERVAL_S, every=3),
    _Situation("after the attack has ended", flooded="none"),
)


class _Setting(NamedTuple):
    words: str
    capacities_bps: tuple[float, ...]
    queues: tuple[Queue, ...]
    packet_bytes: float = _PACKET_BYTES
    sees_flood: bool = True
    max_move: float = 1.0
    sampling: int | None = None
    """That of the sources, if they are seen."""

    def network(self, links: int, routed: bool) -> Network:
        return Network(
            names=tuple(f"link{number + 1}" for number in range(links)),
            capacity_bps=np.resize(self.capacities_bps, links),
            queues=(self.queues * links)[:links],
            sample_interval_s=_INTERVAL_S,
            max_move=self.max_move,
            routes=_ring(links) if routed else None,
        )


def _ring(links: int) -> Routes:
    """Return a pair for each link, with a detour over the next two links where there are such."""
    pairs = [[[n], [(n + 1) % links, (n + 2) % links]][: 1 + (links > 2)] for n in range(links)]
    routes = [route for pair in pairs for route in pair]
    return Routes(
        first_route=np.cumsum([0, *map(len, pairs)]),
        first_hop=np.cumsum([0, *map(len, routes)]),
        links=np.concatenate(routes),
        home=np.array([float(len(route) == 1) for route in routes]),
    )


_SETTINGS = (
    _Setting("equal links, with sources", (1e8,), ("fifo",), sampling=1),
    _Setting(
        "unequal links, fluid traffic and a limit on moves",
        (1e11, 1e10, 4e10),
        ("flood-first", "fair", "red", "fifo"),
        packet_bytes=0,
        max_move=0.1,
    ),
    _Setting(
        "slow links, sampled sources and other_bps = None",
        (1e6, 2e6),
        ("fifo",),
        sees_flood=False,
        sampling=10,
    ),
)


@contextmanager
def _blaming(place: str) -> Iterator[None]:
    try:
        yield
    except (DefenderError, ActionError) as error:
        raise DefenderError(f"{place}: {error}") from error.__cause__
    except Exception as error:
        raise DefenderError(f"{place}: it raised {type(error).__name__}: {error}") from error


def _sources(pairs_bps: Vector, sampling: int, sample: int) -> Sources:
    """Return a few sources that carry the pairs' traffic. Ever higher numbers turn up."""
    rng = np.random.default_rng(sample)
    source = np.flatnonzero(rng.random(_SOURCES + sample) < 0.25)
    pair = rng.integers(len(pairs_bps), size=len(source))
    rate_bps, packet_bytes = pairs_bps[pair] / np.bincount(pair)[pair], 0
    if sampling > 1:
        packet_bytes = _PACKET_BYTES
        packet_bps = 8 * packet_bytes * sampling / _INTERVAL_S
        rate_bps = rng.poisson(rate_bps / packet_bps).astype(np.float64) * packet_bps
    seen = rate_bps > 0
    return Sources(
        source=source[seen],
        pair=pair[seen],
        rate_bps=rate_bps[seen],
        sampling=sampling,
        packet_bytes=packet_bytes,
    )


def _measure(
    agent: Agent, setting: _Setting, situation: _Situation, sample: int, rng: np.random.Generator
) -> Measurement:
    capacity_bps = agent.network.capacity_bps
    up = np.ones(len(capacity_bps), dtype=np.bool_)
    up[situation.down] = False
    split = agent.steer(up)
    routes, links = agent.network.routes or Routes.parallel(capacity_bps), np.arange(len(up))
    sent_bps = split * situation.load * capacity_bps.sum() / (len(routes.first_route) - 1)
    busiest = routes.per_link(split, len(up)).argmax()
    targets = {"none": links < 0, "first": links == 0, "busiest": links == busiest}
    aimed = _FLOOD * (links >= 0 if situation.flooded == "all" else targets[situation.flooded])
    other_bps = aimed * capacity_bps
    if packet_bps := 8 * setting.packet_bytes / _INTERVAL_S:
        sent_bps, other_bps = (
            rng.poisson(rates_bps / packet_bps) * packet_bps for rates_bps in (sent_bps, other_bps)
        )
    offered_bps = routes.per_link(sent_bps, len(up)) + other_bps
    passed = up * capacity_bps / np.maximum(offered_bps, capacity_bps)
    sampling = setting.sampling
    return Measurement(
        time_s=sample * _INTERVAL_S,
        interval_s=_INTERVAL_S,
        split=split.copy(),
        sent_bps=sent_bps,
        delivered_bps=sent_bps * routes.along(np.multiply, passed),
        other_bps=other_bps if setting.sees_flood else None,
        up=up,
        packet_bytes=setting.packet_bytes,
        age_s=situation.age_s,
        sources=_sources(routes.per_pair(sent_bps), sampling, sample) if sampling else None,
    )


@contextmanager
def _unchanged(given: Measurement | Network) -> Iterator[None]:
    values = {field.name: getattr(given, field.name) for field in dataclasses.fields(given)}
    if (routes := values.get("routes")) is not None:
        values |= {f"routes.{name}": array for name, array in vars(routes).items()}
    if (sources := values.get("sources")) is not None:
        values |= {f"sources.{name}": getattr(sources, name) for name in sources.__slots__}
    before = {name: a.tobytes() for name, a in values.items() if isinstance(a, np.ndarray)}
    yield
    for name in before:
        if values[name].tobytes() != before[name]:
            place = f"{type(given).__name__.lower()}.{name}"
            raise DefenderError(f"it changed {place} in place; work on a copy")


def _check_belief(belief: object, links: int) -> None:
    if not isinstance(belief, Belief):
        raise DefenderError(f"explain() returned {belief!r}; return a Belief")
    models = get_args(AttackerModel)
    if belief.attacker not in (None, *models):
        raise DefenderError(f"Belief.attacker is {belief.attacker!r}; use {', '.join(models)}")
    for field in dataclasses.fields(belief):
        value = getattr(belief, field.name)
        if value is None or field.name in ("reason", "attacker"):
            continue
        per_link = field.name in ("weights", "decoys")
        numbers = np.asarray(value)
        if numbers.shape != ((links,) if per_link else ()) or numbers.dtype.kind not in "biuf":
            wanted = "a value for each link" if per_link else "one number"
            raise DefenderError(f"Belief.{field.name} is {value!r}; give {wanted}, or None")


def _build(factory: DefenderFactory, network: Network) -> Defender:
    with _unchanged(network):
        defender = factory(network, np.random.default_rng(1))
    if not callable(getattr(defender, "step", None)):
        raise DefenderError(f"{defender!r} has no method step(measurement); add one")
    return defender


def _play(defender: Defender, network: Network, setting: _Setting) -> list[bytes]:
    """Take a defender through every situation, and return what was in force in each sample."""
    with _blaming("at the start"):
        agent = Agent(defender, network)
        _check_belief(agent.belief(), len(network.names))
    rng = np.random.default_rng(0)
    answers: list[bytes] = []
    for situation in _SITUATIONS:
        with _blaming(situation.words), _unchanged(network):
            for number in range(SAMPLES_PER_SITUATION):
                measurement = _measure(agent, setting, situation, len(answers) + 1, rng)
                tables = (table for table in (agent.split, *agent.rules) if table is not None)
                answers.append(b"".join(table.tobytes() for table in tables))
                if number % situation.every == 0:
                    with _unchanged(measurement):
                        agent.observe(measurement)
                _check_belief(agent.belief(), len(network.names))
    return answers


def _state(defender: Persists) -> Any:
    state = defender.state()
    try:
        return json.loads(json.dumps(state, allow_nan=False))
    except (TypeError, ValueError) as error:
        raise DefenderError(f"JSON cannot hold what state() returned: {error}") from None


def _check_restoring(trained: Persists, fresh: Any) -> None:
    with _blaming("when saving and restoring its state"):
        fresh.restore(_state(trained))
    with _blaming("when given a state that does not fit"):
        before = _state(fresh)
        try:
            fresh.restore({"not": "a state"})
        except ValueError:
            if _state(fresh) != before:
                raise DefenderError("restore() refused it but changed; check first") from None
        else:
            raise DefenderError("restore() accepted it; raise ValueError")


def _check_on(factory: DefenderFactory, setting: _Setting, links: int, routed: bool) -> None:
    def play(prepare: Callable[[Defender], None] | None = None) -> tuple[Defender, list[bytes]]:
        network = setting.network(links, routed)
        with _blaming("when called with (network, rng)"):
            defender = _build(factory, network)
        if prepare is not None:
            prepare(defender)
        return defender, _play(defender, network, setting)

    (trained, first), (_, second) = play(), play()
    if first != second:
        raise DefenderError(
            "the same seed gave different splits or actions; draw random numbers only from `rng`, "
            "and share no state between instances"
        )
    if isinstance(trained, Persists):
        play(lambda fresh: _check_restoring(trained, fresh))


def check_defender(
    factory: DefenderFactory, links: Iterable[int] = (1, 2, 3, 8), routed: bool = False
) -> None:
    """Raise DefenderError unless what `factory(network, rng)` makes keeps a defender's contract.

    `links` are the sizes of network to try: parallel links or, if `routed`, links that many pairs
    share. The contract: a valid split or Action in every situation, the same ones for the same
    seed, inputs left as they were, and a sound belief and saved state where it offers them.
    """
    __tracebackhide__ = True
    sizes = list(links)
    if not sizes or min(sizes) < 1:
        raise ValueError(f"links is {sizes}; list numbers of links from 1, such as [2, 8]")
    if not callable(factory):
        raise DefenderError(f"pass the defender's class, or a function that makes one: {factory!r}")
    for count in sizes:
        for setting in _SETTINGS:
            with _blaming(f"on {count} link{'s' * (count > 1)} ({setting.words})"):
                _check_on(factory, setting, count, routed)
