"""The emulated network as its actors see it: links that carry a load, on a simpy clock."""

import bisect
import math
import operator
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import simpy
from numpy.typing import ArrayLike, NDArray

from emulator.attackers.constant import Constant
from emulator.attackers.interface import Attacker, Sight
from emulator.clock import At, Turn, instant
from emulator.convergence import Converged
from emulator.disguise import Disguise, Hidden
from emulator.engine import Counter, Engine, Load
from emulator.links import Link, Mask, Vector
from emulator.topology.network import listing
from emulator.topology.routing import Routing
from emulator.traffic import Flood, as_shares, checked_flood
from emulator.users.population import BOTS, USERS, Population, Sessions

_Routed = tuple[float, float | Vector, Vector, Mask]
"""Since when a demand, a split and the links' states have held."""
_since_s = operator.itemgetter(0)


def _priorities(rates_bps: NDArray[np.float64]) -> NDArray[np.float64] | None:
    return as_shares(rates_bps) if rates_bps[:, 1:].any() else None


class World:
    """Every change takes effect at `env.now`: the engine first carries the old load up to then.

    `memory_s` is the longest reaction time that an attacker is expected to have. A network has a
    `routing`, and a demand for each of its pairs. With `users`, a demand is the mean of what their
    sessions add up to, and they and their bots follow a change from the next sample on.
    """

    def __init__(
        self,
        env: simpy.Environment,
        links: Sequence[Link],
        engine: Engine,
        *,
        demand_bps: float | Vector,
        split: Vector,
        memory_s: float = 0.0,
        routing: Routing | None = None,
        users: Population | None = None,
        convergence_s: float = 0.0,
    ) -> None:
        self.env = env
        self.links = tuple(links)
        self.routing = routing
        self._users = users
        self.sessions: Sessions | None = None
        """Those of the sample under way or, just after `collect`, of the one that it covered."""
        self._sample_is_new = True
        self._engine = engine
        self._index = {link.name: index for index, link in enumerate(links)}
        self._capacity_bps = sum(link.capacity_bps for link in links)
        self._answer = Flood(np.zeros(len(links)))
        pairs_bps = None if routing is None else np.asarray(demand_bps)
        up = np.ones(len(links), dtype=np.bool_)
        self._load = Load(float(np.sum(demand_bps)), split, self._answer, up, pairs_bps)
        self._convergence_s = convergence_s
        self._converged = Converged(routing, up)
        self._unrouted_bytes = np.zeros(len(links))
        self._proportions = pairs_bps
        self._reached_s = 0.0
        self.carried_demand_bps = self._load.demand_bps
        """The demand just before now, which a change at this instant has not yet replaced."""
        self.carried_pairs_bps = pairs_bps
        self._attacker: Attacker = Constant(self._answer)
        self._reacts = False
        self._reaction_s = 0.0
        self._memory_s = memory_s
        self._history = deque[_Routed]([(0.0, demand_bps, split, up)])
        self._alarms: set[float] = set()
        self._seen: tuple[Any, ...] = (None, None)
        self._disguise = None if routing is None else Disguise(routing)
        self._bots: Flood | None = None
        self.hidden: Hidden | None = None
        """What disguised bots sent in the time that the last `collect` covered."""

    @property
    def demand_bps(self) -> float:
        return self._load.demand_bps

    @property
    def split(self) -> Vector:
        return self._load.split

    @property
    def up(self) -> Mask:
        return self._load.up

    @property
    def converged_up(self) -> Mask:
        """The links' states as the ordinary routing has them: those of `convergence_s` ago."""
        return self._converged.up

    def set_demand(self, rate_bps: float | ArrayLike) -> None:
        """Change the total rate of the legitimate traffic or, in a network, each pair's.

        Given a total, the pairs keep their proportions.
        """
        pairs_bps = None if self._proportions is None else self._pair_rates(rate_bps)
        total_bps = float(rate_bps if pairs_bps is None else pairs_bps.sum())  # type: ignore[arg-type]
        if not 0 <= total_bps < math.inf:
            raise ValueError(f"the demand is {total_bps}; give a finite rate, not negative")
        self._catch_up()
        self._load.demand_bps, self._load.pairs_bps = total_bps, pairs_bps
        if pairs_bps is not None and total_bps:
            self._proportions = pairs_bps
        self._note_change()

    def _pair_rates(self, rate_bps: float | ArrayLike) -> Vector:
        rates_bps, before = np.array(rate_bps, dtype=np.float64), np.asarray(self._proportions)
        if not rates_bps.ndim and 0 < before.sum() < math.inf:
            return before * (rates_bps / before.sum())
        if rates_bps.shape != before.shape or rates_bps.min() < 0:
            raise ValueError(f"the demand does not fit; give {len(before)} rates, none negative")
        return rates_bps

    def set_link_up(self, name: str, up: bool) -> None:
        """Fail a link or bring it back."""
        if name not in self._index:
            raise ValueError(f"no link is named {name!r}; use one of {listing([*self._index])}")
        self._catch_up()
        self._load.up = self._load.up.copy()
        self._load.up[self._index[name]] = up
        self._note_change()
        due = At(self.env, instant(self.env.now + self._convergence_s))
        due.callbacks.append(partial(self._converge, self._load.up))

    def _converge(self, up: Mask, _: simpy.Event) -> None:
        self._catch_up()
        self._converged = Converged(self.routing, up)

    def set_flood(self, rates_bps: ArrayLike) -> None:
        """Replace the attacker by a constant UDP flood, one rate for each link."""
        self.set_attacker(Constant(Flood(np.array(rates_bps, dtype=np.float64))))

    def set_attacker(self, attacker: Attacker) -> None:
        """Replace the attacker."""
        if self._users is not None:
            self._catch_up()
            self._users.stand_down()
        self._attacker, self._reacts = attacker, not isinstance(attacker, Constant)
        self._reaction_s = getattr(attacker, "reaction_s", 0.0)
        self._memory_s = max(self._memory_s, self._reaction_s)
        self._alarms.clear()
        self._wake_attacker(self.env.now)
        for since_s, *_ in self._history:
            if since_s + self._reaction_s > self.env.now:
                self._wake_attacker(since_s + self._reaction_s)

    def set_split(self, split: Vector) -> None:
        """Route the legitimate traffic."""
        self._catch_up()
        self._load.split = split
        self._note_change()

    def end_sample(self, split: Vector) -> None:
        """Take the agent's split, just after `collect`.

        The attacker's turn is next, so one that answers at once is asked without an event.
        """
        self._load.split, now = split, instant(self._reached_s)
        prompt = self._reacts and not self._reaction_s and now not in self._alarms
        self._note_change(wake=not prompt)
        if prompt:
            self._ask_attacker(now)

    def collect(self) -> NDArray[np.float64]:
        """Read and clear the counters. This is the sampler's; a second reader would rob it."""
        self._catch_up()
        counts, self._sample_is_new = self._engine.collect(), True
        if self._disguise is not None:
            self.hidden = self._disguise.collect(counts)
            counts[Counter.DROPPED_BYTES] += self._unrouted_bytes
            self._unrouted_bytes[:] = 0
        return counts

    def _catch_up(self) -> None:
        now, load = self.env.now, self._load
        if now <= self._reached_s:
            return
        if self._users is None:
            self.carried_demand_bps, self.carried_pairs_bps = load.demand_bps, load.pairs_bps
        else:
            if self._sample_is_new:
                self._start_sessions(self._users)
            load = replace(self._admitted, split=load.split, flood=load.flood, up=load.up)
        if self._disguise is not None:
            flood = self._disguise.carry(load.flood, self._bots, load.split, now - self._reached_s)
            load = load if flood is load.flood else replace(load, flood=flood)
        load, unrouted_bps = self._converged.applied(load)
        if unrouted_bps is not None:
            self._unrouted_bytes += unrouted_bps * (now - self._reached_s) / 8
        self._engine.advance(now, load)
        self._reached_s = now

    def _start_sessions(self, users: Population) -> None:
        """Turn the mean demand into this sample's load of users and flood of bots."""
        self._sample_is_new, is_network = False, self.routing is not None
        self.sessions = sessions = users.step(self._load.demands_bps(1))
        offered_bps = sessions.offered_bps[USERS].sum(axis=1)
        self.carried_demand_bps = float(offered_bps.sum())
        self.carried_pairs_bps = offered_bps if is_network else None
        users_bps, bots_bps = sessions.admitted_bps[USERS], sessions.admitted_bps[BOTS]
        self._admitted = replace(
            self._load,
            demand_bps=float(users_bps.sum()),
            pairs_bps=users_bps.sum(axis=1) if is_network else None,
            priorities=_priorities(users_bps),
        )
        bots = Flood(bots_bps.sum(axis=1), disguised=True, priorities=_priorities(bots_bps))
        self._bots = bots if bots_bps.any() else None

    def _note_change(self, wake: bool = True) -> None:
        now, load, history = self.env.now, self._load, self._history
        demand_bps = load.demand_bps if load.pairs_bps is None else load.pairs_bps
        history.append((now, demand_bps, load.split, load.up))
        while history[1][0] < now - self._memory_s:
            history.popleft()
        if wake and self._reacts:
            self._wake_attacker(now + self._reaction_s)

    def _wake_attacker(self, time_s: float) -> None:
        time_s = instant(time_s)
        if time_s not in self._alarms:
            self._alarms.add(time_s)
            At(self.env, time_s, Turn.ATTACK).callbacks.append(self._attack)

    def _attack(self, alarm: simpy.Event) -> None:
        now = alarm.value
        if now in self._alarms:  # else it was set for an attacker that has since been replaced
            self._alarms.remove(now)
            self._ask_attacker(now)

    def _ask_attacker(self, now: float) -> None:
        if self._users is not None:  # its bots take their orders as it responds
            self._catch_up()
        flood = self._attacker.respond(self._sight(now))
        if flood is not self._answer:
            self._catch_up()
            pairs = 0 if self.routing is None else self.routing.routes.pairs
            checked = checked_flood(flood, len(self.links), pairs)
            if self.routing is not None:
                for route in checked.routes or ():
                    self.routing.graph.require_joined(route)
            self._load.flood = checked
            self._answer = flood
        if flood.until_s < math.inf:
            self._wake_attacker(max(flood.until_s, now + 1e-9))

    def _sight(self, now: float) -> Sight:
        routed = self._history[-1]
        if self._reaction_s:
            # The nanosecond keeps rounding from hiding a change that is exactly reaction_s old.
            later = bisect.bisect_right(self._history, now - self._reaction_s + 1e-9, key=_since_s)
            routed = self._history[max(later - 1, 0)]
        _, demand_bps, split, up = routed
        if self.routing is None:
            demand_bps = demand_bps if demand_bps < math.inf else self._capacity_bps
            return Sight(now, split * demand_bps, up)
        if self._seen[0] is not split or self._seen[1] is not demand_bps:
            route_bps = self.routing.rates_bps(np.asarray(demand_bps), split)
            self._seen = split, demand_bps, route_bps, route_bps @ self.routing.crossings
        return Sight(now, self._seen[3].copy(), up, self._seen[2].copy())
