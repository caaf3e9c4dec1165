"""Runs the parts of a mesh, one to a core, and keeps them supplied with records."""

from functools import partial
from operator import lt
from time import perf_counter, thread_time
from typing import Any

import numpy as np

from emulator.links import Vector
from emulator.packet.compiled import Table, for_types_of
from emulator.packet.delays import new_histogram
from emulator.packet.mesh.balance import Balance
from emulator.packet.mesh.calendar import FEWEST_TICKS_PER_S
from emulator.packet.mesh.connections import Connections
from emulator.packet.mesh.division import Division
from emulator.packet.mesh.events import DONE, EVENTS_PER_STEP, advance_mesh, refile
from emulator.packet.mesh.mail import with_room
from emulator.packet.mesh.state import NONE, Hosts, Net, Share
from emulator.packet.mesh.stock import restock
from emulator.packet.mesh.threads import Account, Threads, turn_s
from emulator.packet.pools import NIL
from emulator.routes import Indices

PATIENCE_S = 0.01  # of waiting, after which a part returns for the account to be looked at
LINGER_S = 0.004
DIVIDED_COST = 1.1  # the work of all parts, against that of one
LONGEST_STEP_S = 1e-6  # events seem to take longer only where there are too few to time


class Crew:
    """While the threads rest, one runs the whole mesh."""

    def __init__(self, net: Net) -> None:
        self.net = net
        self.connections: Connections | None = None
        self.plan = self._division = self._whole = Division.whole(len(net.links))
        self.histograms = [new_histogram() for _ in net.parts]
        net.parts["index"], net.parts["lookahead_s"] = range(len(net.parts)), np.inf
        net.parts["parts"], net.parts["ticks_per_s"] = 1, FEWEST_TICKS_PER_S
        self._threads, self._account, self._balance = Threads(), Account(), Balance(0)
        self._mixed, self._calls = False, 0
        self.uneven: Vector | None = None
        """How long each part is busy, if the last call showed that a new division is due."""
        self._sources = self._first_links = np.zeros(0, np.int64)
        self._shares: list[Share] = []
        self._needs: list[int] = []
        self._advance: Any = None
        # Views of fields, which are slow to make.
        self._outcomes, self._vacancies = net.parts["outcome"], net.parts["vacancies"]

    @property
    def _hosts(self) -> Hosts | None:
        return None if self.connections is None else self.connections.hosts

    def connect(self, connections: Connections) -> None:
        """Carry TCP from now on, which takes a larger kernel."""
        self.connections, self._advance = connections, None

    def assign(self, sources: Indices, first_links: Indices) -> None:
        """Take the sources to run and each route's first link, and look for new flows."""
        self._sources, self._first_links, self._shares = sources, first_links, []

    def run(self, now_s: float, until_s: float) -> None:
        if self.connections is not None and self.connections.are_short:
            self.net.parts["first_tally"], self._shares = self.connections.first_tally(now_s), []
        self._adopt(self._whole if self._account.resting(perf_counter()) else self.plan, now_s)
        self._prepare()
        resumes = False
        while self._call(now_s, until_s, resumes) != {DONE}:
            resumes = True
            if self._division.parts > 1 and self._account.resting(perf_counter()):
                self._adopt(self._whole, now_s, int(self.net.boxes["letters"].sum()))
                self.net.parts["end_s"] = until_s
            else:
                self._supply()
            self.net.parts["wanting"] = False

    def _adopt(self, division: Division, now_s: float, letters: int = 0) -> None:
        if division is not self._division:
            start_s = thread_time()
            self._division, self._shares, links = division, [], self.net.links
            parts = self.net.parts
            parts["parts"], links["part"], links["next_part"], parts["lookahead_s"] = division
            self._restock(np.full(division.parts, letters))
            refile(self.net, now_s)
            self._balance = Balance(thread_time() - start_s)
        if not self._shares:
            self._share_out()

    def _share_out(self) -> None:
        """A call starts by entering an event for each link and source, and two for each flow."""
        flows = routes = np.zeros(0, np.int64)
        if self.connections is not None:
            flows = self.connections.open_flows()
            routes = self.connections.hosts.routes[flows]
        near = self._division.near
        owners = near[self._first_links[self._sources]], near[self._first_links[routes]]
        self._shares = [
            Share(
                part,
                np.flatnonzero(near[: self.net.counts.shape[1]] == part),
                self._sources[owners[0] == part],
                flows[owners[1] == part],
                self.histograms[part],
            )
            for part in range(self._division.parts)
        ]
        self._needs = [
            len(own.links) + len(own.sources) + 2 * len(own.flows) for own in self._shares
        ]

    def _prepare(self) -> None:
        """A call cannot pause while it starts, when the packets that `fifo` queues hold move on."""
        division = self._division
        lacking = any(map(lt, self._vacancies.tolist(), self._needs))
        if lacking or self._mixed or self._advance is None:
            self._restock(np.array(self._needs))
        if self._advance is None:
            example = self.net, self._hosts, self._shares[0], 0.0, 0.0, False, 0, 0
            self._advance = for_types_of(advance_mesh, *example)
        if division.parts > 1:
            links, (_, near, far, _) = self.net.links, division
            letters = np.zeros(self.net.boxes.shape, np.int64)
            np.add.at(letters[0], (near, far), (links["waiting"] + links["busy"]) * (near != far))
            self.net = with_room(self.net, letters)
            self.net.rounds["value"] = 0

    def _supply(self) -> None:
        """Give the parts what they have run short of."""
        parts, letters = self.net.parts[: self._division.parts], self.net.boxes["letters"]
        needs = letters.sum(axis=(0, 1), dtype=np.int64)[: len(parts)] + EVENTS_PER_STEP
        if len(parts) > 1:
            self.net = with_room(self.net, letters.astype(np.int64) * 3 // 2)
        if (parts["vacancies"] < needs).any() or (self.connections and NIL in parts["free"]):
            self._restock(needs)
            self._mixed = len(parts) > 1  # only a packet's event tells its part
        elif self.connections is not None and NONE in parts["idle"]:
            self.connections.deal_idle(self.net.parts)

    def _call(self, now_s: float, until_s: float, resumes: bool) -> set[int]:
        self.uneven, span = None, (now_s, until_s, resumes)
        if len(self._shares) == 1:
            self._advance(self.net, self._hosts, self._shares[0], *span, self._calls, 0)
        else:
            self._call_threads(self.net.parts[: len(self._shares)], span)
        return set(self._outcomes.tolist()[: len(self._shares)])

    def _call_threads(self, parts: Table, span: tuple[float, float, bool]) -> None:
        net, patience, linger = self.net, int(PATIENCE_S / turn_s()), int(LINGER_S / turn_s())
        parts["patience"], parts["steps"], net.rounds["value"][-1] = patience, 0, 0
        self._calls += 1
        first, *others = (
            partial(self._advance, net, self._hosts, share, *span, self._calls, linger)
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

    def _restock(self, needs: Indices) -> None:
        self.net, hosts = restock(self.net, self._hosts, needs)
        self._mixed = False
        if self.connections is not None and hosts is not None:
            self.connections.hosts = hosts
            self.connections.deal_idle(self.net.parts)
