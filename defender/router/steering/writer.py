"""The only code that changes the route or the group."""

import logging
import math
import time
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from defender.interface import Mask
from defender.router.config import Config
from defender.router.errors import RouterError
from defender.router.kernel.hops import Hop
from defender.router.kernel.rtnetlink import KernelError, may_write
from defender.router.steering.record import Entry, Record, RecordFile
from defender.router.steering.watch import RouteWatch
from defender.router.steering.weights import quantise

FIRST_RETRY_S, LONGEST_RETRY_S = 2.0, 60.0

log = logging.getLogger(__name__)


class _Refusal(NamedTuple):
    until_s: float = -math.inf
    wait_s: float = FIRST_RETRY_S / 2


class RouteWriter(RouteWatch):
    def __init__(self, config: Config) -> None:
        if not may_write():
            raise RouterError("changing a route needs CAP_NET_ADMIN; grant it, or run as root")
        self._file = RecordFile(config)
        self._saved: Record | None = None
        self._refusals: dict[tuple[str, str | None], _Refusal] = {}
        super().__init__(config, self._file.load(), asks=True)
        if self._file.damaged:
            self.found = self._guess_original(quantise(config.fallback_split))
            log.warning("the original route is unknown; a rollback ends at the fallback split")
        try:
            self._record()
        except OSError as error:
            raise RouterError(
                f"{self._file.path} cannot be written ({error.strerror}); "
                "set `state` to a path that the agent may write"
            ) from None

    @property
    def up(self) -> Mask:
        """A link whose next hop the kernel has just refused is down too."""
        refusals = (self._refusals.get(link.path, _Refusal()) for link in self._links)
        return super().up & (np.array([each.until_s for each in refusals]) <= time.monotonic())

    def refresh(self) -> None:
        earlier = self.interfaces
        super().refresh()
        if self.interfaces != earlier:  # What the kernel refused, it may now take.
            self._refusals.clear()
        self._keep_record()

    def set_weights(self, weights: list[int]) -> None:
        assert self.found is not None
        if set(weights) == {0, 1}:
            # Else an operator who takes out a drained link would write the very same route.
            weights = [2 * weight for weight in weights]
        self._install(self.found.steered(self._weighted(self.found.hops, weights)))

    def restore(self) -> bool:
        """Put back what was found, and return whether all of it could be."""
        self.refresh()
        # Among several routes, a replace would hit whichever comes first.
        if self.found is not None and self.current != self.found and not self._ambiguity:
            self._install(self.found)
        if self.current != self.found:
            log.warning(
                "%s is not yet back in full; "
                "run `floodway-agent restore` on this config once its links are up",
                self.found,
            )
            return False
        with suppress(OSError):
            self._file.remove()
        log.info("the route is as it was found: %s", self.found or "deleted")
        return True

    def _weighted(self, hops: tuple[Hop, ...], weights: list[int]) -> list[Hop]:
        wanted = {link.path: weight for link, weight in zip(self._links, weights, strict=True)}
        return [replace(hop, weight=wanted[hop.path]) for hop in hops if wanted.get(hop.path)]

    def _guess_original(self, weights: list[int]) -> Entry:
        """A route's drained links are put back in. A group's members never left it."""
        found = self.found
        assert found is not None
        out = [Hop(*link.path) for link in self._links if link.name in self.left_out]
        hops = found.hops if self._settings.group else (*found.hops, *out)
        return found.steered(self._weighted(hops, weights) or found.hops)

    def _install(self, entry: Entry) -> None:
        """One bad next hop makes the kernel refuse the whole entry; then install the others."""
        with suppress(KernelError):
            self._write(entry)
            return
        found = self.found
        self.refresh()
        if self.found != found:
            return
        working = {hop.path for hop in self.current.hops if not hop.dead} if self.current else set()
        good: list[Hop] = []
        trusted = [hop for hop in entry.hops if hop.path in working]
        for batch in filter(None, [trusted, *([hop] for hop in entry.hops if hop not in trusted)]):
            try:
                self._write(entry.with_hops([hop for hop in entry.hops if hop in good + batch]))
                good += batch
            except KernelError as error:
                self._note_refusal(batch, error)

    def _write(self, entry: Entry) -> None:
        self._keep_record(entry)
        entry.write(exists=self.current is not None)
        self.current = entry.with_hops([replace(hop, dead=False) for hop in entry.hops])
        for hop in entry.hops:
            self._refusals.pop(hop.path, None)

    def _note_refusal(self, hops: list[Hop], error: KernelError) -> None:
        for hop in hops:
            log.warning("the kernel refuses the next hop %s: %s", hop, error)
            wait_s = min(2 * self._refusals.get(hop.path, _Refusal()).wait_s, LONGEST_RETRY_S)
            self._refusals[hop.path] = _Refusal(time.monotonic() + wait_s, wait_s)

    def _keep_record(self, *coming: Entry) -> None:
        """A full disk is no reason to stop defending, so a failure is only logged."""
        try:
            self._record(*coming)
        except OSError as error:
            log.warning("%s cannot be saved (%s)", self._file.path, error.strerror)

    def _record(self, *coming: Entry) -> None:
        if self.found is None:
            self._file.remove()
            self._saved = None
            return
        record = Record(self.found, (self.current, *coming), self.interfaces)
        if record != self._saved:
            self._saved = record
            self._file.save(record)
