"""Running several defenders on the same scenario and the same seeds."""

import shlex
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from defender.config.errors import InputError
from defender.policies import KINDS, NEED_KEYS
from scenarios.batch import comparison as stored
from scenarios.batch.bots import BotDial
from scenarios.batch.budgets import Cost, Dial, Player, search_budgets
from scenarios.batch.comparison import EQUAL_SPLIT, Comparison, judge
from scenarios.batch.contenders import Contender, Defenders, contenders_of, option_text
from scenarios.batch.jobs import Job, Outcome, Pool
from scenarios.batch.own_code import Own
from scenarios.batch.progress import Observer
from scenarios.batch.table import HEADER, TABLE, run_rows, write_table
from scenarios.batch.timelines import merged
from scenarios.batch.values import Seeds, seeds_of, seeds_text
from scenarios.batch.weak_links import cheapest_links
from scenarios.results import folder as files
from scenarios.results.measures import Row
from scenarios.schema.cautions import cautions
from scenarios.schema.files import load, write_resolved
from scenarios.schema.scenario import Scenario
from scenarios.simulation.simulation import Players

DEFAULT_SEEDS = 5
MAX_SEEDS = 1000


class Contest:
    """A comparison that is checked and ready to run."""

    def __init__(
        self,
        scenario: Scenario,
        defenders: Defenders | None,
        seeds: Seeds,
        budget: bool = False,
        attacker: Own | None = None,
        bots: bool = False,
    ) -> None:
        if (budget or bots) and attacker:
            option = Dial.option if budget else BotDial.option
            raise InputError(f"an attacker of your own has no budget to vary; drop {option}")
        self.scenario, self.attacker = scenario, attacker
        self._dials: list[Cost] = [Dial(scenario)] if budget else []
        self._dials += [BotDial(scenario)] if bots else []
        self._found: dict[str, dict[str, dict[int, float]]] = {}
        self._search_failures: list[dict[str, Any]] = []
        self._seeds = seeds_of(seeds, scenario.seed)
        if len(self._seeds) > MAX_SEEDS:
            raise InputError(f"seeds: above the limit; give {MAX_SEEDS:,} at most, or use a sweep")
        self._scenarios: dict[Contender, Scenario] = {}
        self._left_out: dict[str, str] = {}
        kinds = [kind for kind in KINDS if kind not in NEED_KEYS or kind == scenario.defender.kind]
        for contender in contenders_of(kinds if defenders is None else defenders):
            try:
                self._scenarios[contender] = load(scenario, contender.overrides)
            except InputError as error:
                if defenders is not None:
                    raise
                origin = f"{scenario._source.origin}: "
                self._left_out[contender.name] = str(error).removeprefix(origin)
        self.contenders = list(self._scenarios)
        self._undefended = next(
            (c.name for c, loaded in self._scenarios.items() if c.is_undefended(loaded)), None
        )
        # Seed by seed, so that an interrupted comparison still has every defender.
        self._runs = [(seed, contender) for seed in self._seeds for contender in self.contenders]
        self._outcomes: dict[int, Outcome] = {}
        self.stored_in: Path | None = None

    def __len__(self) -> int:
        return len(self._runs)

    def play(self, pool: Pool, out: Path | None, observer: Observer) -> Comparison:
        """Run every job. After Ctrl-C or an error, `out` still gets the runs that finished."""
        if out is not None:
            files.claim(out, stored.FILES)
            write_resolved(self.scenario, out / files.SCENARIO)
        failed = 0
        try:
            total = len(self) * (1 + sum(dial.usual_runs for dial in self._dials))
            observer.advance(0, 0, total)
            for outcome in pool(self._jobs()):
                self._outcomes[outcome.number] = outcome
                failed += outcome.summary is None
                observer.advance(len(self._outcomes), failed, total)
            if self._dials:
                self._search(pool, observer, failed)
        finally:
            comparison = Comparison(
                self.scenario, self._summary(), self._timelines(), out, self._rows()
            )
            if out is not None:
                self._write(comparison, out)
        return comparison

    def _search(self, pool: Pool, observer: Observer, failed: int) -> None:
        players = [
            Player(contender.name, seed, self._scenarios[contender], Players(contender.factory))
            for number, (seed, contender) in enumerate(self._runs)
            if self._outcomes[number].summary is not None
        ]
        done, failures = len(self), self._search_failures
        usual = len(self) + len(players) * sum(dial.usual_runs for dial in self._dials)

        def ended(player: Player, outcome: Outcome) -> None:
            nonlocal done
            done += 1
            if outcome.summary is None:
                error = f"in the search for the budget: {outcome.error}"
                failures.append({"defender": player.name, "seed": player.seed, "error": error})
            observer.advance(done, failed + len(failures), max(usual, done + 1))

        for dial in self._dials:
            self._found[dial.key] = search_budgets(dial, players, pool, ended)
        observer.advance(done, failed + len(failures), done)

    def _costs(self) -> dict[str, Any]:
        costs: dict[str, Any] = {
            dial.key: dial.summary(self._found.get(dial.key, {})) for dial in self._dials
        }
        if self.scenario.network is not None:
            first = self.scenario.model_copy(update={"seed": self._seeds[0]})
            costs["cheapest_links"] = cheapest_links(first)
        return costs

    def _jobs(self) -> Iterator[Job]:
        """Where there are victims and no contender leaves them undefended, the first's job does."""
        missing = self._undefended is None and self.scenario.victim_pairs is not None
        for number, (seed, contender) in enumerate(self._runs):
            scenario, first = self._scenarios[contender], seed == self._seeds[0]
            players = Players(contender.factory, self.attacker and self.attacker.factory)
            both = missing and contender is self.contenders[0]
            yield Job(
                number, scenario, seed, players, timeline=True, per_link=first, undefended=both
            )

    def _ended(self) -> Iterator[tuple[str, int, Outcome]]:
        for number in sorted(self._outcomes):
            seed, contender = self._runs[number]
            yield contender.name, seed, self._outcomes[number]

    def _by_defender(self, part: str) -> dict[str, dict[int, Any]]:
        found: dict[str, dict[int, Any]] = {contender.name: {} for contender in self.contenders}
        for name, seed, outcome in self._ended():
            if outcome.summary is not None:
                found[name][seed] = getattr(outcome, part)
        return {name: runs for name, runs in found.items() if runs}

    def _with_no_defence(self, part: str) -> dict[int, Any]:
        if self._undefended is not None:
            return self._by_defender(part).get(self._undefended, {})
        both = ((seed, outcome.undefended) for _, seed, outcome in self._ended())
        return {seed: getattr(outcome, part) for seed, outcome in both if outcome}

    def summaries(self) -> dict[str, dict[int, Any]]:
        """Return the summaries of the runs that have finished, by defender and seed."""
        return self._by_defender("summary")

    def _command(self) -> str | None:
        names = option_text(self.contenders)
        if names is None or (self.attacker and not self.attacker.text):
            return None
        options = ["--defender", names, "--seeds", seeds_text(self._seeds)]
        if self.attacker:
            options += ["--attacker", str(self.attacker.text)]
        options += [dial.option for dial in self._dials]
        return shlex.join(["floodway", "compare", files.SCENARIO, *options])

    def _titles(self) -> dict[str, str]:
        """Return the verdict's words for the rivals whose names do not say enough."""
        plain = "an equal split" if self.scenario.network is None else "the ordinary routing"
        titles = {EQUAL_SPLIT: f"{plain} ({EQUAL_SPLIT})"}
        demoting = (c.name for c, loaded in self._scenarios.items() if loaded.defender.demote)
        return titles | {name: f"{name} with demotion" for name in demoting}

    def _summary(self) -> dict[str, Any]:
        searched = len(self._found) == len(self._dials)
        return {
            "version": stored.VERSION,
            "scenario": self.scenario.name,
            "engine": self.scenario.engine,
            "links": [link.name for link in self.scenario.links],
            "victims": [] if self.scenario.victim_pairs is None else [*self.scenario.victim_nodes],
            "undefended": self._undefended,
            "seeds": self._seeds,
            "complete": len(self._outcomes) == len(self) and searched,
            "command": self._command(),
            "warnings": cautions(self.scenario),
            "left_out": self._left_out,
            "failures": [
                {"defender": name, "seed": seed, "error": outcome.error}
                for name, seed, outcome in self._ended()
                if outcome.summary is None
            ]
            + self._search_failures,
            **judge(self.summaries(), self._with_no_defence("summary"), self._titles()),
            **self._costs(),
        }

    def _timelines(self) -> dict[str, Any]:
        timelines = self._by_defender("timeline")
        besides = None if self._undefended else self._with_no_defence("timeline")
        return {
            "version": stored.VERSION,
            "defenders": {name: merged(runs) for name, runs in timelines.items()},
            "undefended": merged(besides) if besides else None,
        }

    def _rows(self) -> list[Row]:
        undefended = self._with_no_defence("summary")
        return [
            {"run": outcome.number, "defender": name, "seed": seed} | row
            for name, seed, outcome in self._ended()
            for row in run_rows(outcome, undefended.get(seed))
        ]

    def _write(self, comparison: Comparison, out: Path) -> None:
        write_table(out / TABLE, HEADER, comparison.rows)
        files.write_json(out / stored.TIMELINES, comparison.timelines)
        files.write_json(out / stored.SUMMARY, comparison.summary)
        self.stored_in = out
