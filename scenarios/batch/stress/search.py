"""Drawing attackers, varying the worst, and confirming the worst of all on fresh seeds."""

import itertools
import math
import shlex
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from defender.config.errors import InputError
from defender.config.tables import MAX_RATE_BPS
from defender.config.units import duration_text, parse_rate, rate_text
from scenarios.batch.compare import Contest
from scenarios.batch.comparison import Comparison
from scenarios.batch.contenders import DefenderLike, Defenders, contenders_of, option_text
from scenarios.batch.jobs import Job, Outcome, Pool
from scenarios.batch.own_code import Own
from scenarios.batch.progress import Logged, Observer
from scenarios.batch.stress import folder as stored
from scenarios.batch.stress.draws import AttackSpace, Dice, Table
from scenarios.batch.stress.folder import Stress, lowest
from scenarios.batch.stress.keeping import write_failed, write_trials, write_worst
from scenarios.batch.stress.rivals import rivals_of, standing
from scenarios.results import folder as files
from scenarios.results.words import show_share, won_text
from scenarios.schema.budgets import as_rate
from scenarios.schema.cautions import cautions
from scenarios.schema.files import load, write_resolved
from scenarios.schema.scenario import Scenario
from scenarios.simulation.simulation import Players

DEFAULT_TRIALS = 100
MAX_TRIALS = 10_000
ROUNDS = 6
"""Of variation. Their sizes do not depend on the workers, so neither does the result."""
PARENTS = 4
FINALISTS, FINAL_SEEDS = 5, 3
CONFIRMING_SEEDS = 8
MOST_RESERVE = 10
"""For bots that are sources, unless the scenario gives a reserve."""
_PLACEMENT = {"kind", "target", "decoys", "bots", "bot_nodes", "node_rate_bps", "disguised"}

Trial = dict[str, Any]


def _budget_bps(scenario: Scenario, budget: str | None) -> float:
    if budget is None:
        if largest_bps := max(phase.attack.peak_bps() for phase in scenario.phases):
            return largest_bps
        raise InputError(
            f"{scenario._source.origin}: has no attack to take a budget from; "
            "add one, or give --budget, such as --budget 100Mbit/s"
        )
    try:
        budget_bps = parse_rate(as_rate(budget, sum(link.capacity_bps for link in scenario.links)))
    except ValueError as error:
        raise InputError(f"budget: {error}") from None
    if not 1 <= budget_bps <= MAX_RATE_BPS:
        raise InputError(f"budget: does not fit; give from 1bit/s to {rate_text(MAX_RATE_BPS)}")
    return budget_bps


def _placements(scenario: Scenario) -> list[Table]:
    """Return where the scenario's own Crossfire and Coremelt attacks have bots and targets."""
    tables = []
    for _, attack in scenario.routed_attacks():
        table = attack.model_dump(mode="json", by_alias=True, exclude_none=True, include=_PLACEMENT)
        if attack.disguised and scenario.traffic.users:
            table["reserve"] = attack.reserve or MOST_RESERVE
        tables.append(table)
    return tables


class Search:
    """A stress test that is checked and ready to run.

    The lowest of many noisy trials is low partly by luck. So the lowest few play again to choose
    the worst, and the figure reported for that one comes from seeds that chose nothing.
    """

    attacker: Own | None = None

    def __init__(
        self,
        scenario: Scenario,
        defender: DefenderLike | None,
        rivals: Defenders | None,
        trials: int,
        budget: str | None,
    ) -> None:
        if not (isinstance(trials, int) and 1 <= trials <= MAX_TRIALS):
            raise InputError(f"trials: {trials!r} does not fit; give from 1 to {MAX_TRIALS:,}")
        (self._defender,) = contenders_of(
            [scenario.defender.kind if defender is None else defender]
        )
        self.scenario = scenario = load(scenario, self._defender.overrides)
        self.contenders = [self._defender, *rivals_of(scenario, self._defender, rivals)]
        self._settings = [load(scenario, each.overrides).defender for each in self.contenders]
        self._space = AttackSpace(
            np.array([link.capacity_bps for link in scenario.links]),
            _budget_bps(scenario, budget),
            scenario.sample_interval_s,
            _placements(scenario),
        )
        attacks = [phase.attack for phase in scenario.phases if phase.attack.kind != "none"]
        self._start = {"start": duration_text(attacks[0].start_s if attacks else 0.0)}
        # Refuse now a budget that makes the runs too large.
        for table in ({"kind": "random"}, *self._space.routed):
            self._against(table | {"budget": rate_text(self._space.budget_bps)})
        self._count, self._rivals_named = trials, rivals is not None
        self._finalists = min(FINALISTS, trials // 4) if trials >= 8 else 0
        self._rng = np.random.default_rng(scenario.seed)
        self._seeds = (seed % 2**63 for seed in itertools.count(scenario.seed))
        self._trials: list[Trial] = []
        self._dice: list[Dice] = []
        self._failures: list[dict[str, Any]] = []
        self._worst: dict[str, Any] | None = None
        self._confirmation: Comparison | None = None
        self._done = self._failed = 0
        self.stored_in: Path | None = None

    def __len__(self) -> int:
        games = self._count + self._finalists * FINAL_SEEDS + CONFIRMING_SEEDS
        return games * len(self.contenders)

    def play(self, pool: Pool, out: Path | None, observer: Observer) -> Stress:
        """Search. After Ctrl-C or an error, `out` still gets the trials that finished."""
        if out is not None:
            files.claim(out, stored.FILES)
            write_resolved(self.scenario, out / files.SCENARIO)

        def observed(jobs: Iterable[Job]) -> Iterator[Outcome]:
            observer.advance(self._done, self._failed, len(self))
            for outcome in pool(jobs):
                self._done += 1
                self._failed += outcome.summary is None
                observer.advance(self._done, self._failed, len(self))
                yield outcome

        complete = False
        try:
            self._explore(observed)
            if trial := self._choose(observed):
                self._confirm(observed, trial, out)
            complete = True
        finally:
            result = Stress(self.scenario, self._summary(complete), self._confirmation, out)
            if out is not None:
                self._write(result, out)
        return result

    def _against(self, attack: Table) -> Scenario:
        return load(self.scenario, {"attacks": [self._start | attack], "expect": None})

    def _fresh_seeds(self, count: int) -> list[int]:
        return [*itertools.islice(self._seeds, count)]

    def _explore(self, pool: Pool) -> None:
        """Draw half the trials at random, and make the rest by varying the worst so far."""
        space, rng, varied = self._space, self._rng, self._count // 2
        self._try(pool, [(*space.draw(rng), None) for _ in range(self._count - varied)])
        for size in map(len, np.array_split(range(varied), ROUNDS)):
            parents = [trial["number"] for trial in lowest(self._trials, PARENTS)]
            chosen = itertools.islice(itertools.cycle(parents), size)
            self._try(pool, [(*space.vary(self._dice[n], rng), n) for n in chosen])

    def _try(self, pool: Pool, attacks: Sequence[tuple[Table, Dice, int | None]]) -> None:
        first = len(self._trials)
        for attack, dice, parent in attacks:
            self._dice.append(dice)
            self._trials.append(
                {"number": len(self._trials), "varied_from": parent, "seed": next(self._seeds)}
                | {"attack": self._start | attack, "share": None, "final_share": None}
            )
        for trial, found in self._games(pool, [(t, [t["seed"]]) for t in self._trials[first:]]):
            trial |= {key: found[key] for key in found if key not in ("low", "high")}

    def _choose(self, pool: Pool) -> Trial | None:
        seeds = self._fresh_seeds(FINAL_SEEDS)
        finalists = lowest(self._trials, self._finalists)
        for trial, found in self._games(pool, [(trial, seeds) for trial in finalists]):
            trial["final_share"] = found["share"]
        return min(
            finalists or lowest(self._trials, 1),
            key=lambda trial: math.inf if trial["final_share"] is None else trial["final_share"],
            default=None,
        )

    def _games(
        self, pool: Pool, games: Sequence[tuple[Trial, list[int]]]
    ) -> Iterator[tuple[Trial, dict[str, Any]]]:
        """Play everyone on each trial's seeds, and yield the trials in which no run fails."""
        runs: list[tuple[int, str, int]] = []

        def jobs() -> Iterator[Job]:
            for game, (trial, seeds) in enumerate(games):
                attacked = self._against(trial["attack"])
                for contender, settings in zip(self.contenders, self._settings, strict=True):
                    scenario = attacked.model_copy(update={"defender": settings})
                    for seed in seeds:
                        runs.append((game, contender.name, seed))
                        yield Job(len(runs) - 1, scenario, seed, Players(contender.factory))

        goodput_bps: list[dict[str, dict[int, float]]] = [
            {contender.name: {} for contender in self.contenders} for _ in games
        ]
        for outcome in pool(jobs()):
            game, name, seed = runs[outcome.number]
            trial, seeds = games[game]
            if outcome.summary is None:
                failure = {"defender": name, "seed": seed, "error": outcome.error}
                self._failures.append({"trial": trial["number"]} | failure)
                continue
            goodput_bps[game][name][seed] = outcome.summary["goodput_bps"]
            if all(len(by_seed) == len(seeds) for by_seed in goodput_bps[game].values()):
                yield trial, standing(goodput_bps[game], self._defender.name)

    def _confirm(self, pool: Pool, trial: Trial, out: Path | None) -> None:
        seeds = self._fresh_seeds(CONFIRMING_SEEDS)
        # A comparison measures gains from its last defender.
        ordered = sorted(self.contenders, key=lambda contender: contender.name == trial["rival"])
        contest = Contest(self._against(trial["attack"]), ordered, seeds)
        comparison = contest.play(pool, out and out / stored.CONFIRMATION, Logged())
        self._failures += [{"trial": trial["number"]} | each for each in comparison.failures]
        if comparison.failures:
            return
        summaries = contest.summaries()
        goodput_bps = {
            name: {seed: summary["goodput_bps"] for seed, summary in runs.items()}
            for name, runs in summaries.items()
        }
        worst = standing(goodput_bps, self._defender.name)
        worst |= {"scenario": stored.WORST, "trial": trial["number"], "seeds": seeds}
        worst |= {"attack": trial["attack"]}
        if out is not None:
            write_worst(contest.scenario, self._defender, worst, summaries, out)
        self._worst, self._confirmation = worst, comparison

    def _command(self) -> str | None:
        rivals = option_text(self.contenders[1:] if self._rivals_named else [])
        own = option_text([self._defender] if self._defender.factory else [])
        if rivals is None or own is None:
            return None
        words = ["floodway", "stress", files.SCENARIO, "--trials", str(self._count)]
        words += ["--budget", rate_text(self._space.budget_bps)]
        for option, names in (("--defender", own), ("--rival", rivals)):
            if names:
                words += [option, names]
        return shlex.join(words)

    def _victims_text(self) -> str:
        """Return the sentence that leads the verdict where there are victims."""
        if self._confirmation is None:
            return ""
        name = self._defender.name
        entry = self._confirmation.defenders[name]
        if (share := entry["victim_share"]["mean"]) is None:
            return ""
        return (
            f"Against the worst attacker, {name} delivers {show_share(share)} of the victims' "
            f"traffic{won_text(entry['won_back']['mean'])}. "
        )

    def _summary(self, complete: bool) -> dict[str, Any]:
        failed = {failure["trial"] for failure in self._failures}
        trials = [t for t in self._trials if t["share"] is not None or t["number"] in failed]
        return {
            "version": stored.VERSION,
            "scenario": self.scenario.name,
            "defender": self._defender.name,
            "rivals": [rival.name for rival in self.contenders[1:]],
            "engine": self.scenario.engine,
            "budget_bps": self._space.budget_bps,
            "complete": complete,
            "command": self._command(),
            "warnings": cautions(self.scenario),
            "failures": sorted(
                self._failures, key=lambda f: (f["seed"], f["trial"], f["defender"])
            ),
            "verdict": self._victims_text()
            + stored.verdict(self._defender.name, self._worst, len(trials)),
            "worst": self._worst,
            "trials": trials,
        }

    def _write(self, result: Stress, out: Path) -> None:
        write_trials(result, out)
        for failure in result.failures[:1]:
            write_failed(self._against(self._trials[failure["trial"]]["attack"]), failure, out)
        files.write_json(out / stored.SUMMARY, result.summary)
        self.stored_in = out
