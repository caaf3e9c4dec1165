"""The runs of a sweep: every combination of the varied keys, the defenders and the seeds."""

import hashlib
import itertools
import math
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from defender.config.errors import InputError, suggest
from scenarios.batch.contenders import Contender, Defenders, contenders_of
from scenarios.batch.jobs import describe
from scenarios.batch.values import MAX_RUNS, Seeds, cell, seeds_of
from scenarios.schema.files import load, write_resolved
from scenarios.schema.overrides import plain
from scenarios.schema.scenario import Scenario
from scenarios.waiting import waiting

Together = Iterable[str] | Iterable[Iterable[str]]


@dataclass(frozen=True, eq=False)
class Point:
    """One combination, and the numbers of its runs. It has a `digest`, or else an `error`."""

    values: dict[str, Any]
    contender: Contender | None
    runs: range
    defender: str
    digest: str = ""
    error: str = ""
    is_undefended: bool = False

    def __str__(self) -> str:
        chosen = [f"{key}={cell(value)}" for key, value in self.values.items()]
        return ", ".join(chosen + ([self.contender.name] if self.contender else []))


def _digest(scenario: Scenario, scratch: Path) -> str:
    """Hash a scenario but its seed, the contents of traces and topologies included."""
    digest = hashlib.sha256()
    write_resolved(scenario.model_copy(update={"seed": 0}), scratch / "scenario.toml")
    for path in sorted(scratch.iterdir()):
        digest.update(path.read_bytes())
        path.unlink()
    return digest.hexdigest()[:16]


def _axis(key: str, values: Iterable[Any]) -> list[Any]:
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        raise InputError(f"{key}: {values!r} is a single value; give a list of values")
    listed = [plain(value) for value in itertools.islice(values, MAX_RUNS + 1)]
    if not listed:
        raise InputError(f"{key}: has no values; give at least one")
    return listed


def _groups(together: Together, axes: Mapping[str, list[Any]]) -> list[list[str]]:
    """Check the keys that move together: one list of them, or several."""
    given = [together] if isinstance(together, str) else list(together)
    flat = given and all(isinstance(key, str) for key in given)
    groups = [[str(key) for key in group] for group in ([given] if flat else given)]
    keys = [key for group in groups for key in group]
    for key in keys:
        if key not in axes:
            raise InputError(f"together: {key} is not varied; {suggest(key, axes)}")
        if keys.count(key) > 1:
            raise InputError(f"together: {key} is named twice; put all its partners in one list")
    for group in groups:
        if len(group) < 2:
            raise InputError("together: needs two keys or more, like network.file,attacks.0.target")
        if len({len(axes[key]) for key in group}) > 1:
            counts = ", ".join(f"{key} has {len(axes[key])}" for key in group)
            raise InputError(f"together: {counts}; give each key as many values")
    return groups


def dimensions(vary: Mapping[str, Any], together: Sequence[Sequence[str]]) -> list[tuple[str, ...]]:
    """Return the keys of each dimension of the grid: one key, or those that move together."""
    partners = {key: tuple(group) for group in together for key in group}
    return [*dict.fromkeys(partners.get(key, (key,)) for key in vary)]


def combinations(
    vary: Mapping[str, Sequence[Any]], together: Sequence[Sequence[str]]
) -> Iterator[dict[str, Any]]:
    """Yield a value for each key, with the last dimension changing fastest."""
    dims = dimensions(vary, together)
    for places in itertools.product(*(range(len(vary[keys[0]])) for keys in dims)):
        at = {key: place for keys, place in zip(dims, places, strict=True) for key in keys}
        yield {key: values[at[key]] for key, values in vary.items()}


def _taken(axes: dict[str, list[Any]], key: str, given: Any, option: str) -> Any:
    """Seeds and defenders have options of their own, but may be varied like any key."""
    if key in axes and given is not None:
        raise InputError(f"{key} is varied and {option} is given too; keep one of the two")
    return axes.pop(key, given)


class Grid:
    """Checks every point at once. The last key changes fastest, then the defender and the seed."""

    def __init__(
        self,
        scenario: Scenario,
        vary: Mapping[str, Iterable[Any]],
        defenders: Defenders | None,
        seeds: Seeds | None,
        together: Together = (),
    ) -> None:
        self.scenario = scenario
        self.axes = {key: _axis(key, values) for key, values in vary.items()}
        seeds = _taken(self.axes, "seed", seeds, "--seeds")
        defenders = _taken(self.axes, "defender", defenders, "--defender")
        if defenders is not None and "defender.kind" in self.axes:
            raise InputError("defender.kind is varied and --defender is given too; keep one")
        self.seeds = seeds_of(1 if seeds is None else seeds, scenario.seed)
        self.contenders = [] if defenders is None else contenders_of(defenders)
        self.together = _groups(together, self.axes)
        sizes = [len(self.contenders) or 1, len(self.seeds)]
        for keys in dimensions(self.axes, self.together):
            steps = [
                repr([*map(cell, step)]) for step in zip(*(self.axes[k] for k in keys), strict=True)
            ]
            if len(set(steps)) < len(steps):
                cure = "list it once, and repeat runs by seeds"
                raise InputError(f"{keys[0]}: a value is listed twice; {cure}")
            sizes.append(len(steps))
        self.runs = math.prod(sizes)
        if self.runs > MAX_RUNS:
            raise InputError(
                f"the sweep has {self.runs:,} runs, above the limit of {MAX_RUNS:,}; "
                "vary fewer values or split it in parts"
            )
        with waiting("checking every combination"), tempfile.TemporaryDirectory() as scratch:
            self.points = list(self._survey(Path(scratch)))
        if all(point.error for point in self.points):
            raise InputError(self.points[0].error)

    def resolve(self, values: dict[str, Any], contender: Contender | None) -> Scenario:
        """Load a point. It is not kept, since each could hold a large trace."""
        return load(self.scenario, {**(contender.overrides if contender else {}), **values})

    def _changes_kinds(self) -> bool:
        """Return whether a key that one point does not know could be known to another."""
        return any(
            key.endswith("kind")
            or (key.startswith("defender.") and len(self.contenders) > 1)
            or any(isinstance(value, dict | list) for value in values)
            for key, values in self.axes.items()
        )

    def _survey(self, scratch: Path) -> Iterator[Point]:
        contenders: Sequence[Contender | None] = self.contenders or [None]
        every = itertools.product(combinations(self.axes, self.together), contenders)
        for index, (values, contender) in enumerate(every):
            runs = range(index * len(self.seeds), (index + 1) * len(self.seeds))
            kind = str(values.get("defender.kind") or self.scenario.defender.kind)
            name = contender.name if contender else kind
            try:
                scenario = self.resolve(values, contender)
                digest = _digest(scenario, scratch)
            except InputError as error:
                if "unknown key" in str(error) and not self._changes_kinds():
                    raise
                yield Point(values, contender, runs, name, error=describe(error))
            else:
                idle = (contender or Contender(name)).is_undefended(scenario)
                yield Point(values, contender, runs, name, digest, is_undefended=idle)

    def point_of(self, run: int) -> Point:
        return self.points[run // len(self.seeds)]

    def seed_of(self, run: int) -> int:
        return self.seeds[run % len(self.seeds)]
