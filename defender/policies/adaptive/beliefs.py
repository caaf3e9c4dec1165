"""What the defender says of the attacker. It is read off the model, and drives nothing.

Whatever the evidence does not settle is left out.
"""

from typing import NamedTuple

import numpy as np

from defender.interface import AttackerModel, Belief, Network, Vector
from defender.policies.adaptive.consistency import Consistency
from defender.policies.adaptive.estimator.candidates import (
    ANSWERS,
    ANYWHERE,
    AT_ONCE,
    CAUSES,
    DELAY,
    LAGS,
    LAST,
    REPLY,
    USUAL,
)
from defender.policies.adaptive.estimator.estimator import Estimator
from defender.policies.adaptive.estimator.rhythm import LONGEST_PERIOD, Rhythm
from defender.policies.adaptive.guard import Plan
from defender.policies.adaptive.routing.update import RoutingUpdate
from defender.policies.adaptive.sensing.sensor import Sample
from defender.policies.adaptive.sensing.switch import Alarm
from defender.routing.fabric import TINY

# The standards of evidence. None of them changes a split.
STAYED = 24
"""The samples after which a flood that has hardly ever moved is called static."""
FEW_MOVES, MANY_MOVES = 2, 5
"""The recent moves that it takes to show a follower, and to show that there is no pattern."""
SKILL = 0.8
"""A follower's answers must err by less than this share of what any blind guess does."""
AGREEMENT = 0.75
"""The share of the answers that must lie within a sample of one delay."""
CONSISTENT = 250
"""The samples, a probe among them, for which one set of weights must have explained all."""
PRECISION = 0.03
"""The deviation within which every log weight must be known."""

_REASONS: dict[AttackerModel | None, str] = {
    None: "watching how the flood moves, and dodging it meanwhile",
    "static": "the flood stays put: using the room that it leaves",
    "periodic": "the flood moves at regular times: dodging it in between",
    "unpredictable": "the flood moves by itself: dodging as far as it can be foreseen",
    "delayed": "the flood follows late: keeping ahead of it",
    "follower": "the flood follows the traffic: spreading it against the worst reply",
}
_PLANS = {
    Plan.HOME: "moving has not paid: back at the ordinary routing for now",
    Plan.DECOYS: "the flood follows the traffic: feeding it decoys",
}


Verdict = tuple[AttackerModel | None, float | None]


class Account(NamedTuple):
    """The defender's parts after a step."""

    sample: Sample
    alarm: Alarm
    estimator: Estimator
    routing: RoutingUpdate
    plan: Plan
    promised_bps: float


def _answers(estimator: Estimator) -> Vector | None:
    """Return each answer's share, if together they foresee the flood better than blind guesses."""
    gramian, causes = estimator.mixture.gramian, estimator.mixture.causes
    shares = causes.copy()
    shares[[ANYWHERE, LAST]] = 0.0
    shares /= shares.sum() + TINY
    blind = min(gramian[guess, guess] for guess in (ANYWHERE, LAST, USUAL))
    if not shares.any() or not shares @ gramian[:CAUSES, :CAUSES] @ shares < SKILL * blind:
        return None
    shares[AT_ONCE] += shares[REPLY]
    return shares[:ANSWERS]


def _delay(answers: Vector) -> float | None:
    """Return the delay in samples, if the answers agree on one."""
    near = answers * (np.abs(DELAY - DELAY[answers.argmax()]) <= 1)
    if near.sum() < AGREEMENT:
        return None
    near[near < (1 - AGREEMENT) * near.max()] = 0.0
    return float(near @ DELAY / near.sum())


def _following(account: Account) -> Verdict | None:
    """Return the kind of follower and its delay in samples, if the recent moves show one."""
    rhythm = account.estimator.rhythm
    answers = _answers(account.estimator) if rhythm.recent_moves >= FEW_MOVES else None
    if answers is None or rhythm.stayed > LAGS:
        return None
    delay = _delay(answers)
    # A timer that we dodge after the fact looks just like a follower that is that late.
    if rhythm.period and delay and abs(delay + 1 + account.sample.late - rhythm.period) < 1 / 4:
        return None
    prompt = (DELAY[answers.argmax()] if delay is None else delay) < AGREEMENT
    return "follower" if prompt else "delayed", delay


def _pattern(rhythm: Rhythm) -> AttackerModel | None:
    """Return the kind of a flood that is not known to follow."""
    if rhythm.stayed > LONGEST_PERIOD:
        return "static"
    if rhythm.period:
        return "periodic"
    if rhythm.recent_moves >= MANY_MOVES:
        return "unpredictable"
    return "static" if rhythm.stayed >= STAYED and rhythm.recent_moves < FEW_MOVES else None


def _harm(account: Account, load: Vector) -> Vector:
    """Return what a flood of the mean size would destroy on each link."""
    return load * account.sample.fabric.loss(load, account.estimator.footprint.size.mean().round(1))


def _weights(account: Account) -> Vector | None:
    """Return the weights, where the tie gives them away: floods of one size on equal links.

    At the tie, weight x harm is the same on every link.
    """
    fabric, tie = account.sample.fabric, account.routing.decoys.held
    size, ranking = account.estimator.footprint.size, account.estimator.ranking
    known = ranking.variance.max() < PRECISION**2 and tie.max() < 1 and fabric.up.all()
    if not known or np.ptp(fabric.capacity_bps) or np.ptp(size) > 2 * PRECISION * size.max():
        return None
    harm = _harm(account, tie)
    return harm.min() / harm if harm.min() > 0 else None


class Witness:
    """Keeps the belief, and counts the changes of weights that upset no forecast."""

    def __init__(self, network: Network, changes: int = 0) -> None:
        self._interval_s = network.sample_interval_s
        self._unit_bps = float(network.capacity_bps.max())
        self.belief = self._calm("no attack: holding the ordinary routing", changes, 0.0)
        self._known: tuple[int, Vector] | None = None
        self._shifts = 0
        self._consistency = Consistency()
        self._followed: tuple[int, Verdict] | None = None

    def note(self, account: Account, learning: bool) -> None:
        sample, alarm, estimator = account.sample, account.alarm, account.estimator
        changes = estimator.changes + alarm.endings
        if not alarm.attacked or not (sample.flood_bps or alarm.calm):
            doing = (
                "routing around congestion" if alarm.attacked else "holding the ordinary routing"
            )
            changes += self._shifts
            self.belief = self._calm(f"no attack: {doing}", changes, account.promised_bps)
            return
        kind, delay = self._verdict(account, changes)
        luring = account.plan == Plan.DECOYS and kind in ("follower", "delayed")
        knows_decoys = luring and sample.fabric.parallel
        weights = None
        if sample.fabric.parallel and kind == "follower" and not alarm.calm:
            self._consistency.note(_harm(account, sample.load), estimator.footprint.hit > 0)
            if luring and self._consistency.samples >= CONSISTENT:
                weights = _weights(account)
        if knows_decoys and estimator.ranking.variance.max() < PRECISION**2:
            self._count_shifts(changes, estimator.ranking.log_weights)
        # On a network one flow crosses many links, and counters cannot tell which are the same.
        counted = sample.fabric.parallel and not sample.blind and estimator.footprint.flood_bps
        self.belief = Belief(
            reason=_PLANS[account.plan] if luring or account.plan == Plan.HOME else _REASONS[kind],
            attacker=kind,
            weights=weights,
            budget_bps=estimator.footprint.flood_bps if counted else None,
            delay_s=None if delay is None else delay * self._interval_s,
            decoys=account.routing.decoys.links.copy() if knows_decoys else None,
            changes=changes + self._shifts,
            predicted_goodput_bps=account.promised_bps,
            observation_error=estimator.surprise_bps / self._unit_bps,
            learning=learning,
            exploring=account.routing.probes.probing,
        )

    def _verdict(self, account: Account, changes: int) -> Verdict:
        """A steady split shows nothing new, so a follower that was found before it stands."""
        held = account.plan != Plan.DODGE
        if not (held and self._followed and self._followed[0] == changes):
            verdict = _following(account)
            self._followed = verdict and (changes, verdict)
        elif (verdict := _following(account)) and verdict[1] is not None:
            self._followed = changes, verdict
        return self._followed[1] if self._followed else (_pattern(account.estimator.rhythm), None)

    def _count_shifts(self, changes: int, log_weights: Vector) -> None:
        """Count well-known weights that have moved, unless that change was counted already."""
        if self._known is None or self._known[0] != changes:
            self._known = changes, log_weights
        elif np.ptp(log_weights - self._known[1]) > 6 * PRECISION:
            self._known, self._shifts = (changes, log_weights), self._shifts + 1

    @staticmethod
    def _calm(reason: str, changes: int, goodput_bps: float) -> Belief:
        return Belief(
            reason=reason,
            attacker="none",
            changes=changes,
            predicted_goodput_bps=goodput_bps,
            observation_error=0.0,
            learning=False,
            exploring=False,
        )
