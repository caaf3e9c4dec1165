"""The files in which a stress test's findings are kept."""

import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from defender.config.units import rate_text, show_rate
from scenarios.batch.comparison import Runs
from scenarios.batch.contenders import Contender
from scenarios.batch.stress.folder import FAILED, TRIALS, WORST, Stress, attack_text
from scenarios.batch.table import write_table
from scenarios.schema.files import load, write_resolved
from scenarios.schema.scenario import Scenario

SLACK = 0.02
"""How far below its lowest seed the defender may fall before the kept test fails."""
_COLUMNS = (
    "number",
    "varied_from",
    "seed",
    "share",
    "final_share",
    "rival",
    "goodput_bps",
    "rival_goodput_bps",
)


def _comment(text: str) -> str:
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    lines = textwrap.wrap(printable, 98, break_on_hyphens=False)
    return "".join(f"# {line}\n" for line in lines) + "\n"


def write_worst(
    scenario: Scenario,
    defender: Contender,
    worst: Mapping[str, Any],
    summaries: Mapping[str, Runs],
    out: Path,
) -> None:
    """Write the worst case as a test that passes today, and fails if the defender gets worse."""
    ours_bps, theirs_bps = (
        min(summary["phases"][-1]["goodput_bps"] for summary in summaries[name].values())
        for name in (defender.name, worst["rival"])
    )
    bound = rate_text(float(f"{(1 - SLACK) * ours_bps:.3g}"))
    keys = {
        "name": f"{scenario.name[:190]}-worst",
        "seed": worst["seeds"][0],
        "expect": [{"phase": len(scenario.phases) - 1, "min_mean_goodput": bound}],
    }
    text = (
        f"The worst attacker that `floodway stress` found for {defender.name}, which delivers "
        f"{worst['share']:.1%} of what {worst['rival']} does. The expectation is {SLACK:.0%} below "
        f"its lowest of {len(worst['seeds'])} seeds. To ask for as much as of {worst['rival']}, "
        f"raise it to {show_rate((1 - SLACK) * theirs_bps)}."
    )
    if defender.factory:
        text += " This file does not hold that defender: pass it to floodway_run as `defender`."
    write_resolved(load(scenario, keys), out / WORST, _comment(text))


def write_failed(scenario: Scenario, failure: Mapping[str, Any], out: Path) -> None:
    text = f"{failure['defender']} failed against this attacker: {failure['error']}"
    write_resolved(load(scenario, {"seed": failure["seed"]}), out / FAILED, _comment(text))


def write_trials(result: Stress, out: Path) -> None:
    errors = {f["trial"]: f"{f['defender']}: {f['error']}" for f in result.failures}
    rows = (
        {column: trial.get(column) for column in _COLUMNS}
        | {"attack": attack_text(trial["attack"]), "error": errors.get(trial["number"])}
        for trial in result.trials
    )
    write_table(out / TRIALS, (*_COLUMNS, "attack", "error"), rows)
