"""What the defender has learned, kept across restarts."""

import logging
from typing import Any

from defender.interface import Defender, Persists
from defender.router import storage
from defender.router.config import Config

log = logging.getLogger(__name__)


class Memory:
    def __init__(self, config: Config, defender: Defender) -> None:
        self._path = config.state
        self._defender = defender
        self._failing = False
        self._subject = {
            "route": config.route.target,
            "defender": config.defender.kind,
            "links": [[*link.path, link.capacity_bps, link.queue] for link in config.links],
        }

    def recall(self) -> float:
        """Restore the defender and return the time on its clock, which goes on from there."""
        return storage.load(self._path, self._take_up) or 0.0

    def save(self, time_s: float) -> None:
        """A full disk is no reason to stop defending, so a failure is only logged."""
        learned = self._defender.state() if isinstance(self._defender, Persists) else None
        try:
            storage.save(self._path, {**self._subject, "time_s": time_s, "learned": learned})
        except OSError as error:
            if not self._failing:
                log.warning("%s cannot be saved (%s)", self._path, error.strerror)
            self._failing = True
        else:
            self._failing = False

    def _take_up(self, content: dict[str, Any]) -> float:
        for key, value in self._subject.items():
            if content[key] != value:
                raise ValueError(f"the configured {key} changed since it was saved")
        time_s = float(content["time_s"])
        if isinstance(self._defender, Persists):
            self._defender.restore(content["learned"])
            log.info("took up what was learned from %s", self._path)
        return time_s
