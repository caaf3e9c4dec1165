"""The PromQL that the dashboard and the alerts share.

Every rate is taken per second that the agent *measured*, not per second of the wall clock, so it
is right on a router, in a run paced at any speed, and in a backfilled run alike. A window
can be too short to hold a sample, or two scrapes; the last sample then stands for it.
"""

from dataclasses import dataclass

from defender.metrics.floods import FLOOD_SHARE, LOSS_SHARE, OWN_SHARE

LEGITIMATE, ATTACK = 'class="legitimate"', 'class="attack"'
AGENT, LINK = "job, instance", "job, instance, link"

LONG_WINDOW = "3m"
"""It holds a sample between two scrapes even if each comes once a minute."""
FLOODED_TIME_SHARE = 0.5
LINKS_SHOWN = 10
_LATELY = "[15m] @ end()"


@dataclass(frozen=True)
class Queries:
    """Queries over a `window` of time, for the agents and links that these matchers choose."""

    window: str
    agents: str = ""
    links: str = ""

    def metric(self, name: str, *matchers: str) -> str:
        chosen = ", ".join(filter(None, (self.agents, *matchers)))
        return f"floodway_{name}{{{chosen}}}" if chosen else f"floodway_{name}"

    def of_links(self, name: str) -> str:
        return self.metric(name, self.links)

    def rate(self, counter: str, *matchers: str) -> str:
        return f"rate({self.metric(counter, *matchers)}[{self.window}])"

    def speed(self) -> str:
        """Measured seconds for each second of the wall clock."""
        return self.rate("measured_seconds_total")

    def per_second(self, wall_rate: str) -> str:
        return f"{wall_rate} / on ({AGENT}) group_left () ({self.speed()} > 0)"

    def sample_age(self) -> str:
        """As of the last scrape, which may itself be a minute old."""
        last = self.metric("last_sample_timestamp_seconds")
        return f"timestamp({last}) - {last}"

    def oldest_fresh_age(self) -> str:
        return f"15 + 5 * {self.metric('sample_interval_seconds')}"

    def while_fresh(self, query: str) -> str:
        fresh = f"{self.sample_age()} <= {self.oldest_fresh_age()}"
        return f"({query}) and on ({AGENT}) ({fresh} and {self.metric('telemetry_stale')} == 0)"

    def _bytes_per_second(self, fate: str, kind: str, by: str) -> str:
        links = self.links if by == LINK else ""
        return self._summed(f"link_{fate}_bytes", by, kind, links)

    def _summed(self, name: str, by: str, *matchers: str) -> str:
        counted = f"sum by ({by}) ({self.rate(f'{name}_total', *matchers)})"
        last = f"sum by ({by}) ({self.metric(f'{name}_per_second', *matchers)})"
        return f"({self.per_second(counted)} or {self.while_fresh(last)})"

    def goodput(self) -> str:
        """In bit/s, from end to end: a network's links count a packet at every hop."""
        return f"8 * {self._summed('goodput_bytes', AGENT)}"

    def lost(self) -> str:
        """The legitimate bit/s that links dropped or, where there are users, limits cut off."""
        dropped = self.bits("dropped", LEGITIMATE)
        return f"({dropped} + 8 * {self._summed('user_limited_bytes', AGENT)} or {dropped})"

    def offered(self) -> str:
        """The legitimate bit/s that were sent. A packet arrives or is lost, but only once."""
        return f"({self.goodput()} + {self.lost()})"

    def delivered_share(self) -> str:
        return f"{self.goodput()} / ({self.offered()} > 0)"

    def _victims(self, kind: str) -> str:
        return self._summed(f"victim_{kind}_bytes", AGENT)

    def victim_share(self, kind: str = "goodput") -> str:
        """The share of the victims' demand that arrives, or that does if "undefended"."""
        return f"{self._victims(kind)} / ({self._victims('demand')} > 0)"

    def won_back(self, least_loss: float) -> str:
        """The share of what the victims lose with no defence that the defender wins back."""
        undefended = self.victim_share("undefended")
        return f"({self.victim_share()} - {undefended}) / (1 - {undefended} > {least_loss})"

    def demoted_share(self, whose: str) -> str:
        """The share of the traffic of every "user", or every "bot", that is demoted."""
        part, whole = (
            self._summed(f"{whose}_{kind}_bytes", AGENT) for kind in ("demoted", "offered")
        )
        return f"{part} / ({whole} > 0)"

    def demoted_loss(self) -> str:
        """The share of the demoted users' traffic that is lost."""
        sent, got = (
            self._summed(f"user_demoted_{end}", AGENT) for end in ("bytes", "goodput_bytes")
        )
        return f"clamp_min(1 - {got} / ({sent} > 0), 0)"

    def bits(self, fate: str, kind: str, by: str = AGENT) -> str:
        """The bit/s of one class of traffic that were sent, delivered or dropped."""
        return f"8 * {self._bytes_per_second(fate, kind, by)}"

    def loss(self, kind: str) -> str:
        """The share of what it was sent that each link dropped. An empty `kind` is all traffic."""
        part, whole = (self._bytes_per_second(fate, kind, LINK) for fate in ("dropped", "sent"))
        return f"{part} / ({whole} > 0)"

    def load(self, fate: str, kind: str) -> str:
        """One class of traffic, as a share of each link's capacity."""
        capacity = self.of_links("link_capacity_bytes_per_second")
        return f"{self._bytes_per_second(fate, kind, LINK)} / on ({LINK}) {capacity}"

    def flooded(self) -> str:
        """The links that are flooded on average, by the tests of `defender.metrics.floods`."""
        return (
            f"{self.load('sent', ATTACK)} > {FLOOD_SHARE}"
            f" or ({self.loss('')} > {LOSS_SHARE}"
            f" and {self.load('sent', LEGITIMATE)} < {OWN_SHARE})"
        )

    def mostly_flooded(self) -> str:
        """The agents that mostly have a link flooded, though it may be another in each sample."""
        return f"{self.per_second(self.rate('flooded_seconds_total'))} > {FLOODED_TIME_SHARE}"

    def worst_links(self, query: str) -> str:
        """Keep the few links that had the most flood and loss, for their size, as the view ends."""

        def bytes_lately(fate: str, kind: str) -> str:
            counter = self.metric(f"link_{fate}_bytes_total", kind, self.links)
            return f"sum by ({LINK}) (increase({counter}{_LATELY}))"

        lost = bytes_lately("dropped", "")
        capacity = f"last_over_time({self.of_links('link_capacity_bytes_per_second')}{_LATELY})"
        harm = f"({lost} + {bytes_lately('sent', ATTACK)} or {lost}) / on ({LINK}) {capacity}"
        return f"({query}) unless on ({LINK}) ({lost} unless topk({LINKS_SHOWN}, {harm}))"
