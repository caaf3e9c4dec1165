"""How a scenario was understood, for `floodway check`."""

import math
from collections.abc import Iterator

from rich.table import Table

from defender.config.tables import place_text
from defender.config.units import counted, show_duration, show_rate
from scenarios.inputs.reading import Reading
from scenarios.results.words import listed, size_words
from scenarios.schema.cautions import readings
from scenarios.schema.scenario import Scenario
from scenarios.schema.traces import TraceAttack
from scenarios.schema.users import SESSION_S
from scenarios.terminal import console, table

_MAX_ROWS = 16


def _demand(scenario: Scenario) -> str:
    rates = [rate for _, rate in scenario.demand_steps]
    words = ["bulk" if rate == math.inf else show_rate(rate) for rate in (min(rates), max(rates))]
    return " to ".join(dict.fromkeys(words))


def _users(scenario: Scenario) -> Iterator[str]:
    if (census := scenario.census()) is not None:
        session = show_duration(scenario.traffic.session_s or SESSION_S)
        rate = show_rate(census.mean_rate_bps)
        yield f"users     {census.users:,}, in sessions of {session} at {rate} on average"
        if (sampling := scenario.telemetry.sampling or 1) > 1:
            yield f"          seen through one packet in {sampling:,}"


def _crowds(scenario: Scenario) -> Iterator[str]:
    for crowd in scenario.crowds[:_MAX_ROWS]:
        target = f" to {listed(crowd.target)}" if crowd.target else ""
        times = " until ".join(
            show_duration(s) for s in (crowd.start_s, crowd.end_s) if s is not None
        )
        yield f"crowd     {show_rate(crowd.rate_bps)}{target} from {times}"


def _bots(scenario: Scenario) -> Iterator[str]:
    census = scenario.census()
    for place, attack in scenario.routed_attacks():
        words = [f"at {listed(attack.bots)}"] if attack.bots else []
        if attack.bot_nodes:
            words.append(f"at {counted(attack.bot_nodes, 'node')} drawn at random")
        if census is not None and attack.disguised:
            rates_bps = attack.owned_bps, attack.budget_bps
            owned, busy = (float(f"{bps / census.mean_rate_bps:.2g}") for bps in rates_bps)
            words.append(f"about {owned:,.0f} owned and {busy:,.0f} busy")
        if words:
            yield f"bots      {place_text(place)}: {', '.join(words)}"


def print_scenario(scenario: Scenario) -> None:
    out = console()
    out.print(f"{scenario.name}: ok\n", style="bold")
    links = table("link", "queue", "capacity", "delay", "buffer", words=2)
    for link in scenario.links[:_MAX_ROWS]:
        figures = show_rate(link.capacity_bps), show_duration(link.delay_s), link.buffer_packets
        links.add_row(link.name, link.queue, *map(str, figures))
    if len(scenario.links) > _MAX_ROWS:
        links.add_row(f"and {len(scenario.links) - _MAX_ROWS} more")
    out.print(links, "")
    attacks = (f"{p.attack.kind} from {show_duration(p.attack.start_s)}" for p in scenario.phases)
    if routing := scenario.routing:
        first_bps = next(scenario.pair_steps())[1]
        load = routing.loads_bps(first_bps, routing.home) / routing.graph.capacity_bps
        sizes = ", ".join([*size_words(scenario), counted(len(routing.routes), "route")])
        out.print(f"network   {sizes}")
        if (victims := scenario.victim_pairs) is not None:
            nodes = listed(scenario.victim_nodes)
            out.print(f"victims   {counted(int(victims.sum()), 'pair')} to and from {nodes}")
        if first_bps.sum() < math.inf:
            fullest = f"{scenario.links[load.argmax()].name} to {load.max():.1%}"
            out.print(f"ecmp      loads {fullest}, before any loss or attack")
    out.print(f"traffic   {scenario.traffic.kind}, {_demand(scenario)}")
    for line in (*_users(scenario), *_crowds(scenario), *_bots(scenario)):
        out.print(line)
    out.print(
        f"attacks   {', '.join(attacks)}\n"
        f"defender  {scenario.defender.kind}{', with demotion' * scenario.demotes}\n"
        f"run       {show_duration(scenario.duration_s)} in {scenario.sample_count:,} samples "
        f"on the {scenario.engine} engine, seed {scenario.seed}"
    )
    for place, reading in readings(scenario).items():
        out.print(f"\n{place}: {reading.file}", style="bold", soft_wrap=True)
        out.print(_printable(", ".join(reading.facts)))
        if reading.columns:
            out.print("", _columns(reading, _destinations(scenario, reading)))
            if place.startswith("traffic") and getattr(scenario.traffic, "utilisation", None):
                out.print("These are the file's rates, before utilisation scales them.")


def _printable(text: str) -> str:
    return "".join(filter(str.isprintable, text))


def _destinations(scenario: Scenario, reading: Reading) -> dict[int, str]:
    """Return the link that each column of an attack floods."""
    names = [link.name for link in scenario.links]
    for attack in scenario.attacks:
        if isinstance(attack, TraceAttack) and attack.reading is reading:
            return dict(zip(attack.column_of_each(names), names, strict=True))
    return {}


def _columns(reading: Reading, links: dict[int, str]) -> Table:
    made = table("read from", "goes to", "unit", "first", "mean", "peak", words=3)
    for index, (name, unit, *rates_bps) in enumerate(reading.columns[:_MAX_ROWS]):
        words = _printable(name) or "nothing", links.get(index, "demand"), unit
        made.add_row(*words, *map(show_rate, rates_bps))
    if len(reading.columns) > _MAX_ROWS:
        made.add_row(f"and {len(reading.columns) - _MAX_ROWS:,} more")
    return made
