"""Runs the parts of a mesh, one to a core, and keeps them supplied with records."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from emulator.engine import Counter
from emulator.packet.compiled import aligned
from emulator.packet.delays import new_histogram
from emulator.packet.mesh.calendar import FEWEST_TICKS_PER_S
from emulator.packet.mesh.connections import Connections
from emulator.packet.mesh.division import Division
from emulator.packet.mesh.events import DONE, STALLED, advance_mesh, refile
from emulator.packet.mesh.state import EVENT, NIL, Net, Share
from emulator.packet.mesh.stock import restock
from emulator.packet.tcp.state import NONE
from emulator.routes import Indices

PATIENCE = 2_000_000  # turns of the waiting loop, a few milliseconds, beside what its work earns
LONGEST_REST = 256  # calls
_QUEUE = Counter.QUEUE_PACKETS.value
_CALL_FIELDS = ["parts", "armed", "round", "end_s", "lookahead_s", "until_s", "patience"]


class Crew:
    """Threads wait for one another by spinning, which pays only while each has a core.

    So when one is kept waiting, a single thread finishes the call, and does the next few as well.
    """

    def __init__(self, net: Net) -> None:
        self.net = net
        self.connections: Connections | None = None
        self.plan = self._division = self._whole = Division.whole(len(net.links))
        self.histograms = [new_histogram() for _ in net.parts]
        net.parts["index"], net.parts["free"] = range(len(net.parts)), NONE
        net.parts["ticks_per_s"] = FEWEST_TICKS_PER_S
        self._pool = ThreadPoolExecutor(len(net.parts))
        self._rest = self._resting = 0
        self._sources = self._flows = (np.zeros(0, np.int64),) * 2
        self._shares: list[Share] = []

    def assign(self, sources: tuple[Indices, Indices], flows: tuple[Indices, Indices]) -> None:
        """Take the sources and the flows to run, each beside the link on which it starts."""
        self._sources, self._flows, self._shares = sources, flows, []

    def run(self, now_s: float, until_s: float) -> None:
        self._resting = max(self._resting - 1, 0)
        self._adopt(self._whole if self._resting else self.plan, now_s)
        self._prepare(now_s, until_s)
        while (outcomes := self._call(now_s)) != {DONE}:
            letters = int(self.net.letters["value"].sum())
            if STALLED in outcomes:
                self._rest = min(2 * self._rest + 1, LONGEST_REST)
                self._resting = self._rest
                self._adopt(self._whole, now_s, letters)
                self.net.parts["end_s"], self.net.parts["mail_full"] = until_s, False
            else:
                self._widen_mail(2 * self.net.mail.shape[3] * self.net.parts["mail_full"].any())
                self._restock(letters)
        if self._division.parts > 1:
            self._rest //= 2

    def _adopt(self, division: Division, now_s: float, letters: int = 0) -> None:
        if division is not self._division:
            self._division, self._shares = division, []
            self.net.links["next_part"], self.net.parts["parts"] = division.far, division.parts
            self._restock(letters)
            refile(self.net, now_s)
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
        if parts["vacancies"][: division.parts].min() < need:
            self._restock(need)
        if division.parts > 1:
            self._widen_mail(int(self.net.counts[_QUEUE].sum()) + len(self.net.links) + 1)
        end_s = min(now_s + division.lookahead_s, until_s)
        parts[_CALL_FIELDS] = (
            division.parts,
            False,
            0,
            end_s,
            division.lookahead_s,
            until_s,
            PATIENCE,
        )
        self.net.rounds["value"] = 0

    def _call(self, now_s: float) -> set[int]:
        net, (first, *others) = self.net, self._shares
        net.rounds["value"][-1] = 0
        hosts = None if self.connections is None else self.connections.hosts
        jobs = [self._pool.submit(advance_mesh, net, hosts, each, now_s) for each in others]
        return {advance_mesh(net, hosts, first, now_s), *(job.result() for job in jobs)}

    def _restock(self, need: int) -> None:
        parts, count = self.net.parts, self._division.parts
        events, lengths = restock(
            self.net.events, parts["vacant"], NIL, count, need, "packets on their way"
        )
        self.net, parts["vacancies"] = self.net._replace(events=events), lengths
        if self.connections is not None:
            hosts = self.connections.hosts
            segments, _ = restock(
                hosts.segments, parts["free"], NONE, count, 0, "TCP segments outstanding"
            )
            self.connections.hosts = hosts._replace(segments=segments)

    def _widen_mail(self, size: int) -> None:
        old = self.net.mail
        if size > old.shape[3]:
            mail = aligned(EVENT, *old.shape[:3], max(size, 2 * old.shape[3]))
            mail[..., : old.shape[3]] = old
            self.net, self.net.parts["mail_full"] = self.net._replace(mail=mail), False
