"""The comparison that `floodway-agent testbed` runs and prints."""

import json
import logging
import signal
import sys
import time
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import asdict, dataclass
from typing import get_args

from defender.config.errors import InputError, suggest
from defender.config.units import parse_duration, show_duration, show_rate
from defender.policies import KINDS, NEED_KEYS, NEED_SOURCES
from defender.router.testbed.agent import AgentProcess
from defender.router.testbed.demand import DEMAND_BPS, FLOWS
from defender.router.testbed.network import Steering, Testbed
from defender.router.testbed.plan import CAPACITY_BPS, LINKS
from defender.router.testbed.scratch import scratch_folder
from defender.router.testbed.traffic import LOAD_BPS, Follower, Traffic

LIMITS_S = {"--duration": (2.0, 60.0), "--round-trip": (0.001, 0.5), "--follow": (0.0, 30.0)}
RESTORED_SHARE = 0.95
ROUND_TRIP_S = 0.02
FOLLOWED = "the busiest"

_POLL_S = 0.1
_POLLS_PER_SECOND = round(1 / _POLL_S)
_DEFENDERS = [kind for kind in KINDS if kind not in NEED_KEYS + NEED_SOURCES]

log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class Setup:
    """With a `round_trip_s` the demand is TCP, and with a `follow_s` the load follows it.

    With a `hash_seed` the flows' ports are drawn at random, and else they cover the hash evenly.
    """

    ip_version: int = 4
    steering: Steering = "route"
    round_trip_s: float | None = None
    follow_s: float | None = None
    black_hole: bool = False
    hash_seed: int | None = None

    def __post_init__(self) -> None:
        if self.steering not in get_args(Steering):
            hint = suggest(self.steering, get_args(Steering))
            raise InputError(f"--steer: {self.steering!r} is unknown; {hint}")

    def start(self, stack: ExitStack) -> tuple[Testbed, Traffic]:
        testbed = stack.enter_context(Testbed(self.ip_version, self.steering))
        traffic = Traffic(testbed, round_trip_s=self.round_trip_s, hash_seed=self.hash_seed)
        return testbed, stack.enter_context(traffic)

    def disturb(self, stack: ExitStack, testbed: Testbed, traffic: Traffic) -> None:
        traffic.congested = 0
        if self.black_hole:
            testbed.make_black_hole(len(LINKS) - 1)
        if self.follow_s is not None:
            stack.enter_context(Follower(testbed, traffic, self.follow_s))

    def __str__(self) -> str:
        text = (
            f"{len(LINKS)} links of {show_rate(CAPACITY_BPS)}, a demand of {show_rate(DEMAND_BPS)}"
        )
        if self.round_trip_s is not None:
            text += f" in {FLOWS} TCP flows with a round trip of {show_duration(self.round_trip_s)}"
        text += f", and a load of {show_rate(LOAD_BPS)} on one link"
        if self.follow_s is not None:
            text += f", which follows the traffic {show_duration(self.follow_s)} late"
        return text + (f"; {LINKS[-1]} is a black hole" if self.black_hole else "")


@dataclass(frozen=True)
class Count:
    time_s: float
    sent: int
    delivered: float

    @classmethod
    def of(cls, traffic: Traffic) -> "Count":
        delivered = traffic.demand.delivered_packets()
        return cls(time.monotonic(), traffic.sent_packets, delivered)

    def share_since(self, earlier: "Count") -> float:
        """Packets that were queued at the start can lift the ratio a little above 1."""
        return min((self.delivered - earlier.delivered) / max(self.sent - earlier.sent, 1), 1.0)


@dataclass(frozen=True)
class Stage:
    """The share and the goodput are those of the stage's second half."""

    routing: str
    congested: str
    delivered_share: float
    goodput_bps: float
    restored_after_s: float | None


def restored_after_s(counts: Sequence[Count]) -> float | None:
    """Return when the first whole second ended in which 95% of the traffic arrived."""
    for first, last in zip(counts, counts[_POLLS_PER_SECOND:], strict=False):
        if last.share_since(first) >= RESTORED_SHARE:
            return last.time_s - counts[0].time_s
    return None


def option_s(option: str, text: str) -> float:
    try:
        length_s = parse_duration(text)
    except ValueError as error:
        raise InputError(f"{option}: {error}") from None
    least_s, most_s = LIMITS_S[option]
    if not least_s <= length_s <= most_s:
        limits = f"{show_duration(least_s)} to {show_duration(most_s)}"
        raise InputError(f"{option}: {text!r} is out of range; give from {limits}")
    return length_s


def compare(setup: Setup, defender: str, stage_s: float, *, verbose: bool) -> list[Stage]:
    """Congest a link under an equal split, start the agent, then move a load that stays put."""
    if defender not in _DEFENDERS:
        raise InputError(
            f"--defender: {defender!r} cannot run here; {suggest(defender, _DEFENDERS)}"
        )
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    first, second = LINKS[:2] if setup.follow_s is None else (FOLLOWED, FOLLOWED)
    with ExitStack() as stack:
        folder = stack.enter_context(scratch_folder())
        testbed, traffic = setup.start(stack)
        config = testbed.agent_config() | {"defender": {"kind": defender}}
        setup.disturb(stack, testbed, traffic)
        stages = [_stage(traffic, "equal split", first, stage_s)]
        log.info("starting the agent")
        agent = AgentProcess(testbed, config, folder, verbose)
        for congested in (first, second):
            agent.require_steering()
            stages.append(_stage(traffic, defender, congested, stage_s))
        agent.require_steering()
    return stages


def _stage(traffic: Traffic, routing: str, congested: str, length_s: float) -> Stage:
    log.info("%s, with %s congested, for %s", routing, congested, show_duration(length_s))
    if congested != FOLLOWED:
        traffic.congested = LINKS.index(congested)
    counts = [Count.of(traffic)]
    while counts[-1].time_s - counts[0].time_s < length_s:
        time.sleep(_POLL_S)
        counts.append(Count.of(traffic))
    share = counts[-1].share_since(counts[(len(counts) - 1) // 2])
    return Stage(routing, congested, share, share * DEMAND_BPS, restored_after_s(counts))


def as_json(setup: Setup, stages: Sequence[Stage]) -> str:
    rates = {"capacity_bps": CAPACITY_BPS, "demand_bps": DEMAND_BPS, "load_bps": LOAD_BPS}
    return json.dumps({"version": 1, **rates, **asdict(setup), "stages": [*map(asdict, stages)]})


def as_table(setup: Setup, stages: Sequence[Stage]) -> str:
    row = "{:<13}{:<11}{:>12}{:>11}{:>16}".format
    heading = row(
        "routing", "congested", "goodput", "of demand", f"{RESTORED_SHARE:.0%} back after"
    )
    lines = [str(setup), "", heading]
    for stage in stages:
        after = "never" if stage.restored_after_s is None else f"{stage.restored_after_s:.1f} s"
        goodput, share = f"{stage.goodput_bps / 1e6:.1f} Mbit/s", f"{stage.delivered_share:.1%}"
        lines.append(row(stage.routing, stage.congested, goodput, share, after))
    return "\n".join(lines)
