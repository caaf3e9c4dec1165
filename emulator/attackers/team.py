"""Several attackers at once."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import replace

from emulator.attackers.interface import Attacker, Sight
from emulator.attackers.looks import Past
from emulator.attackers.timing import reached
from emulator.floods import added
from emulator.traffic import Flood


class Team:
    """Adds up the floods of attackers that know nothing of each other, and whose bots are alike.

    The world shows the team what its quickest member sees, and the team holds that back from the
    others for the rest of their reaction times.
    """

    def __init__(self, members: Sequence[Attacker]) -> None:
        reactions_s = [getattr(member, "reaction_s", 0.0) for member in members]
        self.reaction_s = min(reactions_s)
        self._members = members
        self._lags_s = [reaction_s - self.reaction_s for reaction_s in reactions_s]
        self._past = Past(max(self._lags_s))
        self._news_due_s: dict[float, deque[float]] = {s: deque() for s in self._lags_s if s}
        self._seen = b""

    def respond(self, sight: Sight) -> Flood:
        now_s = sight.time_s
        seen = sight.traffic_bps.tobytes() + sight.up.tobytes()
        if seen != self._seen:
            self._seen = seen
            self._past.add(sight)
            for lag_s, due_s in self._news_due_s.items():
                due_s.append(now_s + lag_s)
        floods = [
            member.respond(self._past.seen(now_s, lag_s) if lag_s else sight)
            for member, lag_s in zip(self._members, self._lags_s, strict=True)
        ]
        total = added(floods)
        return replace(total, until_s=min(self._next_news_s(now_s), total.until_s))

    def _next_news_s(self, now_s: float) -> float:
        for due_s in self._news_due_s.values():
            while due_s and reached(now_s, due_s[0]):
                due_s.popleft()
        return min((due_s[0] for due_s in self._news_due_s.values() if due_s), default=math.inf)
