"""Who plays in a stress test, and how the defender's goodput is held against the others'."""

from collections.abc import Mapping
from dataclasses import replace
from statistics import fmean
from typing import Any

from defender.config.errors import InputError
from defender.config.units import duration_text
from scenarios.batch.contenders import Contender, Defenders, contenders_of
from scenarios.batch.estimates import gain
from scenarios.schema.files import load
from scenarios.schema.scenario import Scenario

MEMORY_SAMPLES = 10


def _public(scenario: Scenario) -> Defenders:
    memory = duration_text(round(MEMORY_SAMPLES * scenario.sample_interval_s, 9))
    return {
        **{kind: kind for kind in (["wcmp"] if scenario.network is None else ["ecmp", "te"])},
        "reactive": "reactive",
        "spare-room": {"kind": "spare-room", "memory": "0s"},
        "spare-room with memory": {"kind": "spare-room", "memory": memory},
        **({"acc": "acc"} if scenario.traffic.users else {}),
    }


def rivals_of(scenario: Scenario, defender: Contender, rivals: Defenders | None) -> list[Contender]:
    """Return the rivals that are not the defender itself, under names that differ from its own."""
    found = []
    for rival in contenders_of(_public(scenario) if rivals is None else rivals):
        settings = load(scenario, rival.overrides).defender.model_dump()
        if (rival.factory, settings) != (defender.factory, scenario.defender.model_dump()):
            found.append(
                replace(rival, name=rival.name + " (rival)" * (rival.name == defender.name))
            )
    if not found:
        raise InputError(f"rivals: {defender.name} is its own only rival; name another")
    return found


def standing(goodput_bps: Mapping[str, dict[int, float]], defender: str) -> dict[str, Any]:
    """Hold the defender against the rival of highest mean, from each one's goodput by seed.

    Where even that rival delivers nothing, the defender is not behind, and its share is 1.
    """
    means = {name: fmean(runs.values()) for name, runs in goodput_bps.items()}
    # Of equals the last is named, as it is the baseline of a comparison.
    rival = max((name for name in reversed(means) if name != defender), key=means.__getitem__)
    over = gain(goodput_bps[defender], goodput_bps[rival])
    share = 1 + (over["mean"] or 0.0)
    return {
        "share": share,
        "low": share if over["low"] is None else max(1 + over["low"], 0.0),
        "high": share if over["high"] is None else 1 + over["high"],
        "rival": rival,
        "goodput_bps": means[defender],
        "rival_goodput_bps": means[rival],
    }
