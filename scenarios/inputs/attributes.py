"""From the attributes in a topology file to names, positions, capacities and delays."""

import math
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import replace

from defender.config.tables import MAX_DURATION_S, MAX_RATE_BPS
from defender.config.units import counted, parse_duration, parse_rate, show_duration
from emulator.topology.network import Edge, Network, Node, Point
from scenarios.inputs.formats.document import Attributes, Document, EdgeRecord, NodeRecord
from scenarios.inputs.geography import FIBRE_KM_PER_S, great_circle_km, place_among_neighbours
from scenarios.inputs.options import TopologyOptions
from scenarios.inputs.reading import FileError

DEFAULT_DELAY_S = 0.001
# A network whose widest link is below this was not written in bit/s.
PLAUSIBLE_BPS = 1e6

# Each attribute, by preference, with the unit of a bare number in it.
_CAPACITIES = {
    "linkspeedraw": "bit/s",
    "capacity_bps": "bit/s",
    "capacity_kbps": "kbit/s",
    "capacity_mbps": "Mbit/s",
    "capacity_gbps": "Gbit/s",
    "capacity": None,
    "bandwidth": None,
    "bw": None,
    "speed": None,
    "linkspeed": None,
}
_DELAYS_WITH_UNITS = ("delay", "latency")
_DELAYS = {f"{key}_{unit}": unit for key in _DELAYS_WITH_UNITS for unit in ("s", "ms", "us")}
_WEIGHTS = ("weight", "cost", "metric", "igp_weight", "igp_metric")
_LENGTHS_KM = ("length_km", "distance_km", "dist")
_COORDINATES = (("longitude", "latitude"), ("lon", "lat"), ("lng", "lat"), ("long", "lat"))


def _first(attributes: Attributes, keys: Iterable[str]) -> tuple[str, str] | None:
    """Return the first of `keys` that has a value, and that value as text."""
    for key in keys:
        text = str(attributes.get(key)).strip()
        if text.lower() not in ("", "none", "nan"):
            return key, text
    return None


def _number(text: object) -> float | None:
    try:
        return float(str(text))
    except ValueError:
        return None


def label_of(node: NodeRecord) -> str:
    given = (node.attributes.get(key) for key in ("label", "name"))
    label = next((str(text) for text in given if text is not None and str(text).strip()), node.id)
    label = unicodedata.normalize("NFC", " ".join(label.split()))
    return "".join(filter(str.isprintable, label))


def _on_globe(longitude: object, latitude: object) -> Point | None:
    across, up = _number(longitude), _number(latitude)
    if across is None or up is None or not (abs(across) <= 360 and abs(up) <= 90):
        return None
    return across, up


def _coordinates(node: NodeRecord) -> Point | None:
    for keys in _COORDINATES:
        longitude, latitude = (_first(node.attributes, [key]) for key in keys)
        if longitude and latitude:
            point = _on_globe(longitude[1], latitude[1])
            if point is None:
                raise FileError(
                    f"node {label_of(node)!r}: longitude {longitude[1]!r} and latitude "
                    f"{latitude[1]!r} are not on the globe; give degrees, like 13.4 and 52.5"
                )
            return point
    return None


def _pos_as_coordinates(nodes: list[NodeRecord]) -> list[Point | None]:
    """`pos` holds degrees in topohub, but a drawing's layout in many networkx graphs."""
    try:
        points = [_on_globe(*node.attributes["pos"]) for node in nodes]
    except (KeyError, TypeError):
        return [None] * len(nodes)
    if all(points) and any(point and max(map(abs, point)) > 1 for point in points):
        return points
    return [None] * len(nodes)


def interpret(document: Document, options: TopologyOptions, notes: list[str]) -> Network:
    """Build a network, and add to `notes` what had to be assumed."""
    if not document.nodes:
        problem = "holds demands but no nodes" if document.demands else "has no nodes"
        raise FileError(f"{problem}; give the whole file of the network")
    notes += document.notes
    document, hosts = _without_hosts(document)
    index = {node.id: number for number, node in enumerate(document.nodes)}
    pairs = [(index[edge.source], index[edge.target]) for edge in document.edges]
    known = _positions(document, notes)
    nodes = [
        Node(node.id, label_of(node), position)
        for node, position in zip(document.nodes, place_among_neighbours(known, pairs), strict=True)
    ]
    bare_unit = options.capacity_unit or document.unit or _bare_capacity_unit(document, notes)
    one_way = _one_way(document.edges, notes) if options.directed is None else options.directed
    edges = []
    for (source, target), edge in zip(pairs, document.edges, strict=True):
        try:
            capacity_bps = _capacity_bps(edge.attributes, bare_unit) or options.default_capacity_bps
            delay_s = _given_delay_s(edge.attributes, notes)
        except ValueError as error:
            link = f"{nodes[source].label} - {nodes[target].label}"
            raise FileError(f"link {link}: {error}", edge.line) from None
        if delay_s is None:
            delay_s = _light_s(known[source], known[target])
        if delay_s is None:
            delay_s = options.default_delay_s
        if delay_s is None:
            delay_s = _guessed_delay_s(nodes[source], nodes[target], notes)
        directed = bool(edge.directed) if one_way is None else one_way
        label = str(edge.attributes.get("linklabel") or "")[:40]
        edges.append(Edge(source, target, capacity_bps, delay_s, directed, label, _weight(edge)))
    return Network(tuple(nodes), tuple(edges), tuple((h, index[s]) for h, s in hosts.items()))


def _without_hosts(document: Document) -> tuple[Document, dict[str, str]]:
    """Merge each of YATES's hosts into the one switch that it hangs on."""
    kinds = {node.id: str(node.attributes.get("type")) for node in document.nodes}
    near: dict[str, set[str]] = {name: set() for name in kinds if kinds[name] == "host"}
    for edge in document.edges:
        near.get(edge.source, set()).add(edge.target)
        near.get(edge.target, set()).add(edge.source)
    hosts = {host: min(ends) for host, ends in near.items() if len(ends) == 1}
    if not document.has_hosts or any(kinds[switch] != "switch" for switch in hosts.values()):
        return document, {}
    nodes = [node for node in document.nodes if node.id not in hosts]
    edges = [e for e in document.edges if e.source not in hosts and e.target not in hosts]
    return replace(document, nodes=nodes, edges=edges), hosts


def _one_way(edges: list[EdgeRecord], notes: list[str]) -> bool | None:
    """Tell a link's two directions from two parallel links. None leaves it to each edge."""
    listed = Counter((e.source, e.target) for e in edges if e.source != e.target)
    mirrored = [pair for pair in listed if pair[::-1] in listed]
    if not mirrored or any(edge.directed for edge in edges):
        return None
    every = all(count == listed[pair[::-1]] for pair, count in listed.items())
    if edges[0].directed is None and every:
        return True
    cure = "directed = true (--directed) makes each entry one direction"
    if edges[0].directed is None and 2 * len(mirrored) > len(listed):
        raise FileError(
            f"lists {counted(len(mirrored) // 2, 'link')} both ways, such as "
            f"{' - '.join(mirrored[0])}, but not all; {cure}, and false a two-way link"
        )
    if every or edges[0].directed is None:
        notes.append(f"links that it lists both ways count as two parallel links; {cure}")
    return None


def _positions(document: Document, notes: list[str]) -> list[Point | None]:
    positions = [_coordinates(node) for node in document.nodes]
    known = [point for point in positions if point]
    if (0, 0) in known and all(x % 1 or y % 1 for x, y in known if x or y):
        # Among measured places, zeros stand for an unknown one, not for the Gulf of Guinea.
        positions = [point if point != (0, 0) else None for point in positions]
    if not any(positions):
        positions = _pos_as_coordinates(document.nodes)
        keys = [*_DELAYS, *_DELAYS_WITH_UNITS, *_LENGTHS_KM]
        if any(positions) and not all(_first(edge.attributes, keys) for edge in document.edges):
            notes.append("each node's pos is read as longitude and latitude")
    return positions


def _bare_capacity_unit(document: Document, notes: list[str]) -> str:
    given = (_given_capacity(edge.attributes) for edge in document.edges)
    largest = max((_number(found[1]) or 0 for found in given if found), default=0)
    if largest <= 0:
        return "bit/s"
    if document.customary_unit is None and largest < PLAUSIBLE_BPS:
        raise FileError(
            f"its capacities, up to {largest:g}, have no unit; "
            'set capacity_unit (--capacity-unit), like "Mbit/s"'
        )
    unit = document.customary_unit or "bit/s"
    notes.append(f"its capacities have no unit and are read as {unit}; capacity_unit sets another")
    return unit


def _given_delay_s(attributes: Attributes, notes: list[str]) -> float | None:
    if found := _first(attributes, [*_DELAYS, *_DELAYS_WITH_UNITS]):
        key, text = found
        if key in _DELAYS or not _number(text):
            return _quantity(key, text, _DELAYS.get(key), parse_duration, MAX_DURATION_S)
        notes.append(f"{key} has no unit and is ignored; call it delay_ms or delay_s")
    if found := _first(attributes, _LENGTHS_KM):
        length_km = _number(found[1])
        if length_km is None or not 0 <= length_km < 1e9:
            raise ValueError(f"{found[0]}: {found[1]!r} is not a length; give kilometres")
        return length_km / FIBRE_KM_PER_S
    return None


def _light_s(one: Point | None, other: Point | None) -> float | None:
    return great_circle_km(one, other) / FIBRE_KM_PER_S if one and other else None


def _guessed_delay_s(one: Node, other: Node, notes: list[str]) -> float:
    """A node that was put on top of its neighbour says nothing about their distance."""
    if delay_s := round(_light_s(one.position, other.position) or 0, 12):
        notes.append(
            "nodes with no coordinates are put amid their neighbours, so their links' delays "
            "are guesses; default_delay sets them"
        )
        return delay_s
    notes.append(
        f"links with no delay, length or coordinates take {show_duration(DEFAULT_DELAY_S)} "
        "each; default_delay sets another"
    )
    return DEFAULT_DELAY_S


def _weight(edge: EdgeRecord) -> float | None:
    found = _first(edge.attributes, _WEIGHTS)
    weight = _number(found[1]) if found else None
    return weight if weight and 0 < weight < math.inf else None


def _given_capacity(attributes: Attributes) -> tuple[str, str] | None:
    """Return the attribute that holds the capacity, with any unit that the file gives it."""
    found = _first(attributes, _CAPACITIES)
    if found is None:
        return None
    key, text = found
    unit = _CAPACITIES[key]
    if key == "linkspeed":
        # The Zoo also writes ranges here, such as "34-45", which are no capacity.
        prefix = _first(attributes, ["linkspeedunits"])
        if prefix is None or _number(text) is None:
            return None
        unit = f"{prefix[1]}bit/s"
    return key, f"{text} {unit}" if unit and _number(text) is not None else text


def _capacity_bps(attributes: Attributes, bare_unit: str) -> float | None:
    found = _given_capacity(attributes)
    return _quantity(*found, bare_unit, parse_rate, MAX_RATE_BPS) if found else None


def _quantity(
    key: str, text: str, bare_unit: str | None, parse: Callable[[str], float], limit: float
) -> float:
    number = _number(text)
    try:
        with_unit = bare_unit and number is not None and math.isfinite(number)
        value = parse(f"{text} {bare_unit}" if with_unit else text)
    except ValueError as error:
        raise ValueError(f"{key}: {error}") from None
    if value > limit:
        raise ValueError(f"{key}: {text!r} is too large; check its unit")
    return value
