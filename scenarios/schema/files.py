"""Reading a scenario, and writing it back with every default and outside file resolved."""

import os
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import tomli_w

from defender.config.errors import InputError, suggest
from defender.config.tables import MAX_FILE_BYTES, read_toml, validate
from defender.config.text import read_bytes
from scenarios.bundled import bundled
from scenarios.inputs.demands import MAX_PAIRS
from scenarios.inputs.options import DemandOptions
from scenarios.schema.links import LinkTable
from scenarios.schema.network import MAX_NETWORK_LINKS, MAX_NODES, too_many
from scenarios.schema.overrides import apply_overrides
from scenarios.schema.pairs import PairKeys
from scenarios.schema.scenario import Scenario, Source
from scenarios.schema.traces import TraceFile
from scenarios.waiting import waiting

MAX_NETWORK_FILE_BYTES = 16_000_000
# Parsing that much TOML takes many seconds, so its tables are counted first.
_COUNTED_AHEAD = {
    "links": (rb"\[\[ ?network\.links|\{[^{}]{0,99}?ends ?=", MAX_NETWORK_LINKS),
    "nodes": (rb"\[\[ ?network\.nodes", MAX_NODES),
    "pairs": (rb"source\W{0,9}=", MAX_PAIRS),
}
_TRAFFIC_ORDER = ("kind", "packet_size", "packet_mix", "rate", "flows")
_AIM_ORDER = ("start", "kind", "budget", "bot_rate", "weights", "reaction")

ScenarioLike = Scenario | Mapping[str, Any] | str | os.PathLike[str]


def _find(name: str) -> Path:
    if os.path.exists(name) and not os.path.isdir(name):  # noqa: PTH110, PTH112 (they never raise)
        return Path(name)
    if name in bundled():
        return bundled()[name]
    if os.path.isdir(name):  # noqa: PTH112
        raise InputError(f"{name}: is a folder; name a scenario file")
    raise InputError(f"{name}: no such file or bundled scenario; {suggest(name, bundled())}")


def _size_limit(path: Path) -> int:
    """A network may list tens of thousands of pairs. A pipe, which has no size, is read once."""
    large = os.path.isfile(path) and path.stat().st_size > MAX_FILE_BYTES  # noqa: PTH113
    if not large or b"[network" not in (data := read_bytes(path, MAX_NETWORK_FILE_BYTES)):
        return MAX_FILE_BYTES
    data = re.sub(rb"(?m)^ *#.*", b"", data)
    for noun, (mark, limit) in _COUNTED_AHEAD.items():
        if (count := len(re.findall(mark, data))) > limit:
            raise InputError(f"{path}: {too_many(count, limit, noun)}")
    return MAX_NETWORK_FILE_BYTES


def _read(scenario: ScenarioLike) -> Source:
    if isinstance(scenario, Scenario):
        return scenario._source
    if isinstance(scenario, Mapping):
        return Source(dict(scenario), folder=Path.cwd())
    name = os.fspath(scenario)
    path = _find(name)
    stem = os.fsencode(path.stem).decode(errors="replace")[:200]
    return Source({"name": stem} | read_toml(path, _size_limit(path)), name, path.absolute().parent)


def load(scenario: ScenarioLike, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Return a checked scenario from a path, a bundled name, a dict of its keys or a Scenario.

    `overrides` sets keys by dotted path: `{"traffic.rate": "80Mbit/s", "links.*.buffer": 50}`.
    Raises InputError, which names the place and the cure.
    """
    if isinstance(scenario, Scenario) and not overrides:
        return scenario
    source = _read(scenario)
    try:
        source = replace(source, data=apply_overrides(source.data, overrides or {}))
    except InputError as error:
        raise InputError(f"{source.origin}: {error}") from None
    with waiting(f"reading {source.origin}, and working out its routes and demands"):
        loaded = validate(Scenario, source.data, source.origin, source.folder)
    loaded._source = source
    return loaded


def _with_trace(table: object, keys: dict[str, Any], path: Path) -> dict[str, Any]:
    if not isinstance(table, TraceFile):
        return keys
    own = TraceFile.known_keys()
    return {key: keys[key] for key in keys if key not in own} | table.write_resolved(path)


def _led_by(first: tuple[str, ...], keys: dict[str, Any]) -> dict[str, Any]:
    return {key: keys[key] for key in first if key in keys} | keys


def write_resolved(scenario: Scenario, path: Path, heading: str = "") -> None:
    """Write a file that repeats the scenario on any machine, with its traces beside it.

    A sweep knows its finished runs by a hash of this text. So a scenario that an earlier release
    could read must keep its text: the same keys, in the same order.
    """
    options: dict[str, Any] = {"by_alias": True, "exclude_none": True, "mode": "json"}
    keys = scenario.model_dump(exclude={"topology", "network"}, **options)
    if isinstance(scenario.traffic, PairKeys):
        for key in DemandOptions.known_keys():
            keys["traffic"].pop(key, None)
    if scenario.network is None or scenario.pairs is None:
        keys["links"] = [LinkTable.of(link).model_dump(**options) for link in scenario.links]
    else:
        keys["network"] = scenario.network.resolved()
        keys["traffic"] |= scenario.pairs.resolved(path.with_name("demands.json"))
        keys["traffic"] |= {"flows": scenario.shape.flows} if scenario.shape.flows else {}
        if not scenario.defender.steers_networks:  # the default, in whose place a script's played
            del keys["defender"]
    if scenario.shape.flow_sizes and "flows" not in scenario.traffic.model_fields_set:
        keys["traffic"].pop("flows", None)
    traffic = _led_by(_TRAFFIC_ORDER, keys["traffic"])
    keys["traffic"] = _with_trace(scenario.traffic, traffic, path.with_name("traffic.csv"))
    attacks = [_led_by(_AIM_ORDER, own) if "budget" in own else own for own in keys["attacks"]]
    keys["attacks"] = [
        _with_trace(attack, attacks[index], path.with_name(f"attack-{index}.csv"))
        for index, attack in enumerate(scenario.attacks)
    ]
    text = tomli_w.dumps({key: value for key, value in keys.items() if value != []})
    path.write_text(heading + text, encoding="utf-8")
