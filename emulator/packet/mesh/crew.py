"""Runs the parts of a mesh, one to a core, and keeps them supplied with records."""

from functools import partial
from time import perf_counter, thread_time

import numpy as np

from emulator.engine import Counter
from emulator.links import Vector
from emulator.packet.compiled import Table, aligned
from emulator.packet.delays import new_histogram
from emulator.packet.mesh.balance import Balance
from emulator.packet.mesh.calendar import FEWEST_TICKS_PER_S
from emulator.packet.mesh.connections import Connections
from emulator.packet.mesh.division import Division
from emulator.packet.mesh.events import DONE, SHORT, advance_mesh, refile
from emulator.packet.mesh.state import EVENT, Hosts, Net, Share
from emulator.packet.mesh.stock import restock
from emulator.packet.mesh.threads import Account, Threads, turn_s
from emulator.packet.tcp.state import NONE
from emulator.routes import Indices

PATIENCE_S = 0.01  # of waiting, after which a part returns for the account to be looked at
LINGER_S = 0.004
DIVIDED_COST = 1.1  # the work of all parts, against that of one
LONGEST_STEP_S = 1e-6  # events seem to take longer only where there are too few to time
_QUEUE = Counter.QUEUE_PACKETS.value
_CALL_FIELDS = ["armed", "round", "end_s", "lookahead_s", "until_s"]


class Crew:
    """While the threads rest, one runs the whole mesh."""

    def __init__(self, net: Net) -> None:
        self.net = net
        self.connections: Connections | None = None
        self.plan = self._division = self._whole = Division.whole(len(net.links))
        self.histograms = [new_histogram() for _ in net.parts]
        net.parts["index"], net.parts["free"] = range(len(net.parts)), NONE
        net.parts["parts"], net.parts["ticks_per_s"] = 1, FEWEST_TICKS_PER_S
        self._threads, self._account, self._balance = Threads(), Account(), Balance(0)
        self._mixed, self._calls = False, 0
        self.uneven: Vector | None = None
        """How long each part is busy, if the last call showed that a new division is due."""
        self._sources = self._flows = (np.zeros(0, np.int64),) * 2
        self._shares: list[Share] = []

    @property
    def _hosts(self) -> Hosts | None:
        return None if self.connections is None else self.connections.hosts

    def assign(self, sources: tuple[Indices, Indices], flows: tuple[Indices, Indices]) -> None:
        """Take the sources and the flows to run, each beside the link on which it starts."""
        self._sources, self._flows, self._shares = sources, flows, []

    def run(self, now_s: float, until_s: float) -> None:
        self._adopt(self._whole if self._account.resting(perf_counter()) else self.plan, now_s)
        self._prepare(now_s, until_s)
        while (outcomes := self._call(now_s)) != {DONE}:
            letters = int(self.net.letters["value"].sum())
            if self._division.parts > 1 and self._account.resting(perf_counter()):
                self._adopt(self._whole, now_s, letters)
                self.net.parts["end_s"], self.net.parts["mail_full"] = until_s, False
            elif self.net.parts["mail_full"].any():
                self._widen_mail(2 * self.net.mail.shape[3])
            elif SHORT in outcomes:
                self._restock(letters)
                self._mixed = self._division.parts > 1  # only a packet's event tells its part

    def _adopt(self, division: Division, now_s: float, letters: int = 0) -> None:
        if division is not self._division:
            start_s = thread_time()
            self._division, self._shares, links = division, [], self.net.links
            self.net.parts["parts"], links["part"], links["next_part"], _ = division
            self._restock(letters)
            refile(self.net, now_s)
            self._balance = Balance(thread_time() - start_s)
        if not self._shares:
            self._shares = [self._share(part) for part in range(division.parts)]

    def _share(self, part: int) -> Share:
        own = self._division.near == part
        sources, flows = (items[own[links]] for items, links in (self._sources, self._flows))
        links = np.flatnonzero(own[: self.net.counts.shape[1]])
        return Share(part, links, sources, flows, self.histograms[part])

    def _prepare(self, now_s: float, until_s: float) -> None:
        """A call starts by entering an event for each link, source and flow, and cannot pause."""
        division, parts = self._division, self.net.parts
        need = max(
            len(each.links) + len(each.sources) + 2 * len(each.flows) for each in self._shares
        )
        if self._mixed or parts["vacancies"][: division.parts].min() < need:
            self._restock(need)
        if division.parts > 1:
            self._widen_mail(int(self.net.counts[_QUEUE].sum()) + len(self.net.links) + 1)
        end_s = min(now_s + division.lookahead_s, until_s)
        parts[_CALL_FIELDS] = False, 0, end_s, division.lookahead_s, until_s
        self.net.rounds["value"] = 0

    def _call(self, now_s: float) -> set[int]:
        parts, self.uneven = self.net.parts[: len(self._shares)], None
        if len(parts) == 1:
            advance_mesh(self.net, self._hosts, self._shares[0], now_s, self._calls, 0)
        else:
            self._call_threads(parts, now_s)
        return set(parts["outcome"].tolist())

    def _call_threads(self, parts: Table, now_s: float) -> None:
        net, patience, linger = self.net, int(PATIENCE_S / turn_s()), int(LINGER_S / turn_s())
        parts["patience"], parts["steps"], net.rounds["value"][-1] = patience, 0, 0
        self._calls += 1
        first, *others = (
            partial(advance_mesh, net, self._hosts, share, now_s, self._calls, linger)
            for share in self._shares
        )
        start_s, start_cpu_s = perf_counter(), thread_time()
        jobs = self._threads.start(others)
        first()
        if parts["patience"][0] <= 0:  # the others may still be at work
            net.calls["value"][0] = self._calls = self._calls + 1
            for job in jobs:
                job.result()
        wall_s, cpu_s = perf_counter() - start_s, thread_time() - start_cpu_s
        waits_s, steps = (patience - parts["patience"]) * turn_s(), parts["steps"].tolist()
        step_s = min((cpu_s - waits_s[0]) / (steps[0] + 1), LONGEST_STEP_S)
        self._account.enter(step_s * sum(steps) / DIVIDED_COST - wall_s, start_s + wall_s)
        self.uneven = self._balance.enter(np.maximum(wall_s - waits_s, wall_s / 4))

    def _restock(self, need: int) -> None:
        self.net, hosts = restock(self.net, self._hosts, need)
        self._mixed = False
        if self.connections is not None and hosts is not None:
            self.connections.hosts = hosts

    def _widen_mail(self, size: int) -> None:
        old = self.net.mail
        if size > old.shape[3]:
            mail = aligned(EVENT, *old.shape[:3], max(size, 2 * old.shape[3]))
            mail[..., : old.shape[3]] = old
            self.net, self.net.parts["mail_full"] = self.net._replace(mail=mail), False
