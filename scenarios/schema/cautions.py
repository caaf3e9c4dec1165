"""What a scenario may do but probably does not mean, and what was assumed of outside files."""

import math
from collections.abc import Iterator

import numpy as np

from defender.config.units import show_duration, show_rate
from scenarios.inputs.reading import Reading
from scenarios.schema.routed_attacks import RoutedAttack
from scenarios.schema.scenario import Scenario
from scenarios.schema.traces import TraceFile
from scenarios.schema.user_cautions import user_cautions

# With less than this share of the buffer that the rule asks, TCP leaves a tenth or more unused.
SMALL_BUFFER = 0.25


def readings(scenario: Scenario) -> dict[str, Reading]:
    """Return what was understood of each outside file, by the table that names it."""
    tables = dict(scenario) | {f"attacks[{i}]": a for i, a in enumerate(scenario.attacks)}
    if scenario.pairs and scenario.pairs.read:
        tables["traffic"] = scenario.pairs.read
    found = {place: getattr(table, "reading", None) for place, table in tables.items()}
    return {place: reading for place, reading in found.items() if reading is not None}


def cautions(scenario: Scenario) -> list[str]:
    assumed = [note for reading in readings(scenario).values() for note in reading.notes]
    return [
        *assumed,
        *(scenario.network.cautions() if scenario.network else ()),
        *_traffic(scenario),
        *_short_flows(scenario),
        *_buffers(scenario),
        *_starts(scenario),
        *_traces(scenario),
        *user_cautions(scenario),
    ]


def _traffic(scenario: Scenario) -> Iterator[str]:
    if scenario.pairs is not None:
        yield from scenario.pairs.cautions(scenario.seed)
        if scenario.victims and scenario.victim_pairs is None:
            yield "no pair enters or leaves the victims, so results cover all traffic"
        for index, attack in enumerate(scenario.attacks):
            if isinstance(attack, RoutedAttack) and not attack.has_victims(scenario.pairs.routing):
                yield f"attacks[{index}] sends nothing, since no pair enters or leaves its target"
            elif isinstance(attack, RoutedAttack) and attack.lacks_cover(scenario.pairs.routing):
                yield (
                    f"attacks[{index}] sends nothing, since no pair leads from its disguised bots "
                    'to their servers; add such pairs, with rate = "0bit/s" if need be'
                )
        return
    capacity_bps = sum(link.capacity_bps for link in scenario.links)
    if capacity_bps < (peak_bps := scenario.peak_demand_bps()):
        yield (
            f"the demand of {show_rate(peak_bps)} is above the total capacity of "
            f"{show_rate(capacity_bps)}, so traffic is lost even with no attack"
        )
    if 0 < scenario.traffic.shape().flows < len(scenario.links):
        yield (
            "there are fewer TCP flows than links: on packets a flow takes one link, whatever "
            "the split says, while the fluid engine divides it; raise traffic.flows"
        )


def _short_flows(scenario: Scenario) -> Iterator[str]:
    traffic = scenario.traffic
    of_pairs = any(pair.flows for pair in getattr(traffic, "pairs", None) or ())
    if traffic.flow_size is not None and (of_pairs or "flows" in traffic.model_fields_set):
        yield "flows does nothing beside traffic.flow_size, where the rate decides how many arrive"


def _buffers(scenario: Scenario) -> Iterator[str]:
    """n flows fill a link whose buffer holds its round trip's packets over sqrt(n).

    That is the rule of Appenzeller, Keslassy and McKeown (2004).
    """
    shape, links = scenario.traffic.shape(), scenario.links
    if scenario.engine != "packet" or not shape.flows:
        return
    capacity_bps, delay_s = np.array([(link.capacity_bps, link.delay_s) for link in links]).T
    if scenario.pairs is None:
        flows, trip_s = np.full(len(links), shape.flows / len(links)), 2 * delay_s
        load = np.full(len(links), max(dict(scenario.demand_steps).values()) / capacity_bps.sum())
    else:
        routing = scenario.pairs.routing
        by_pair = scenario.pairs.flows(getattr(scenario.traffic, "flows", 1))
        each = routing.home * np.take(by_pair, routing.routes.pair)
        flows = each @ routing.crossings
        trips_s = (each * (routing.crossings @ (2 * delay_s))) @ routing.crossings
        trip_s = trips_s / np.maximum(flows, 1e-12)
        load = routing.loads_bps(next(scenario.pair_steps())[1], routing.home) / capacity_bps
    needed = capacity_bps * trip_s / (8 * shape.packet_bytes[0]) / np.sqrt(np.maximum(flows, 1))
    small = (load >= 0.5) & (SMALL_BUFFER * needed > [link.buffer_packets for link in links])
    if small.any():
        link = links[worst := int((needed * small).argmax())]
        others = f" and {small.sum() - 1:,} more" * int(small.sum() > 1)
        yield (
            f"the buffer of {link.name!r}{others} is too small for TCP to fill the link: "
            f"{show_rate(link.capacity_bps)} and {show_duration(trip_s[worst])} of round trip "
            f"need about {needed[worst]:,.0f} packets, not {link.buffer_packets:,}; "
            "raise buffer or traffic.flows"
        )


def _starts(scenario: Scenario) -> Iterator[str]:
    for index, attack in enumerate(scenario.attacks):
        starts = f"attacks[{index}] starts at {attack.start_s:.9g} s"
        sampled_s = scenario.time_after_s(scenario.first_sample(attack))
        if not scenario.starts_in_time(attack):
            yield f"{starts}, when the run is over"
        elif not math.isclose(sampled_s, attack.start_s, abs_tol=1e-8):
            yield f"{starts}, between two samples, so its figures count from {sampled_s:.9g} s"


def _traces(scenario: Scenario) -> Iterator[str]:
    for table in (scenario.traffic, *scenario.attacks):
        if isinstance(table, TraceFile):
            times_s = table.trace.times_s
            played = int((times_s < scenario.duration_s - getattr(table, "start_s", 0)).sum())
            if played == 1 < len(times_s):
                yield (
                    f"{table.file}: only the first of its rows plays, since they span "
                    f"{show_duration(times_s[-1])}; set speed to compress them"
                )
