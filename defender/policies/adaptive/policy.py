"""The adaptive defender as the agent sees it: measurements in, splits and beliefs out."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from defender.agent import avoid_down_routes
from defender.interface import AttackerModel, Belief, Mask, Measurement, Network, Routes, Vector
from defender.policies.adaptive import saved, tuning
from defender.policies.adaptive.estimation import learn
from defender.policies.adaptive.routing import route
from defender.policies.adaptive.sensing import sense
from defender.policies.adaptive.state import ANSWERS, ASKED, AVERAGE, HOME, LAG, State

_DELAYS = LAG + (1 / np.array(tuning.AVERAGING) - 1)[AVERAGE]
_REASONS: dict[AttackerModel, str] = {
    "none": "no attack: holding the home split",
    "static": "the flood stays put: using the room that it leaves",
    "unpredictable": "the flood moves by itself: dodging as far as it can be foreseen",
    "delayed": "the flood follows late: keeping ahead of it",
    "follower": "the flood follows the traffic: moving only as far as that pays",
}
_TRIALS = (
    "keeping the flood on the move, so that flows can catch up",
    "drawing several floods onto the same links",
)


class Adaptive:
    def __init__(self, network: Network, rng: np.random.Generator) -> None:
        self._network = network
        self._routes = network.routes or Routes.parallel(network.capacity_bps)
        self._unit_bps = float(network.capacity_bps.max())
        self._start(State.of(network))

    def _start(self, state: State) -> None:
        self._state, self._agent = state, state.agent[0]
        self._asked = state.routes["share"][:, ASKED]
        self._time_s, self._up, self._context = math.inf, b"", (0.0, 0.0, False)
        self._belief: Belief | None = None

    def _reroute(self, up: Mask) -> None:
        """Take traffic off broken routes. What was learned of every link is kept."""
        state, routes = self._state, self._routes
        state.routes["open"] = routes.along(np.logical_and, up)
        state.routes["share"][:, HOME] = avoid_down_routes(routes.home, up, routes)
        self._asked[:] = avoid_down_routes(self._asked.copy(), up, routes)
        narrowest_bps = routes.along(np.minimum, self._network.capacity_bps * up)
        state.pairs["capacity"] = routes.per_pair(narrowest_bps)
        self._up, self._agent["steady"] = up.tobytes(), 0

    def step(self, measurement: Measurement) -> Vector:
        state, agent, interval_s = self._state, self._agent, self._network.sample_interval_s
        up, other_bps = measurement.up, measurement.other_bps
        if up.tobytes() != self._up:
            self._reroute(up)
        packet_bps = 8 * measurement.packet_bytes / measurement.interval_s
        if (context := (measurement.age_s, packet_bps, other_bps is None)) != self._context:
            agent["late"] = min(round(measurement.age_s / interval_s), tuning.LATEST)
            _, agent["packet"], agent["blind"] = self._context = context
        passed_s, self._time_s = measurement.time_s - self._time_s, measurement.time_s
        counted = measurement.split, measurement.sent_bps, measurement.delivered_bps
        if sense(state, *counted, counted[0] if other_bps is None else other_bps, up):
            learn(state, round(max(passed_s / interval_s, 1)))
            route(state)
            self._belief = None
        elif agent["calm"]:
            self._belief = None
        return self._asked.copy()

    def explain(self) -> Belief:
        if self._belief is None:
            self._belief = self._describe()
        return self._belief

    def _kind(self) -> tuple[AttackerModel, float | None]:
        """Read the kind of attacker and its delay in samples off the model. They drive nothing."""
        agent = self._agent
        if not agent["attacked"] or not agent["flood"] + agent["calm"]:
            return "none", None
        answers = agent["causes"][:ANSWERS]
        stayed = max(agent["stayed"], agent["steady"])
        patience = tuning.PROBE_EVERY * agent["luring"] + 2 * tuning.LAGS
        if not agent["flipped"] or stayed > patience:
            return "static", None
        if agent["follows"] < 0.5 or (agent["skill"] < 0.1 and not agent["luring"]):
            return "static" if stayed > 0.75 * tuning.LAGS else "unpredictable", None
        if agent["dwell"] > tuning.LAGS and not agent["luring"] and answers.sum() < 0.25:
            return "delayed", float(agent["dwell"] - 1)  # each dodge brings the flood so much later
        near = answers * (abs(_DELAYS - _DELAYS[answers.argmax()]) <= 1)
        near[near < near.max() / 4] = 0
        delay = float(near @ _DELAYS / near.sum())
        return "follower" if delay < 0.75 else "delayed", delay

    def _describe(self) -> Belief:
        agent, links = self._agent, self._state.links
        kind, delay = self._kind()
        attacked, luring = bool(agent["attacked"]), bool(agent["luring"]) and delay is not None
        luring &= not agent["trying"]
        reason, weights = _REASONS[kind], None
        if delay is not None:
            # The estimate leans away from the tie by the decoys' margins; their loads do not.
            log_weights = -links["tilt"] if luring else links["log_weight"]
            weights = np.exp(log_weights - log_weights.max())
        if attacked and agent["retreat"]:
            reason = "moving has not paid: back at the home split for now"
        elif attacked and agent["trying"]:
            reason = _TRIALS[int(agent["gathering"])]
        elif luring:
            reason = "the flood follows the traffic: feeding it decoys"
        elif attacked and kind == "none":
            reason = "no attack: routing around congestion"
        return Belief(
            reason=reason,
            attacker=kind,
            weights=weights,
            budget_bps=None if kind == "none" else float(links["usual"] @ links["capacity"]),
            delay_s=None if delay is None else delay * self._network.sample_interval_s,
            decoys=links["decoy"].copy() if luring else None,
            changes=int(agent["changes"]),
            predicted_goodput_bps=float(agent["predicted" if attacked else "goodput"]),
            observation_error=attacked * math.sqrt(agent["surprise"]) / self._unit_bps,
            learning=attacked and bool(agent["steady"] < tuning.SETTLED),
            exploring=attacked and bool(agent["probing"]),
        )

    def state(self) -> dict[str, Any]:
        return saved.dump(self._state, self._network)

    def restore(self, state: Mapping[str, Any]) -> None:
        self._start(saved.load(state, self._network))
