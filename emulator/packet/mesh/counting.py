"""What the ends of a mesh's routes have counted."""

from emulator.engine import Counter, RouteCounter
from emulator.links import Vector
from emulator.packet.compiled import Table, kernel
from emulator.routes import Indices


@kernel
def take_counts(
    sent: Table,
    arrivals: Table,
    places: Indices,
    flood_ends: Indices,
    by_route: Vector,
    by_link: Vector,
) -> None:
    """Most routes are unused. Left unwritten, their records stay in the other cores' caches."""
    for route in range(len(places)):
        left, arrived = sent[route], arrivals[places[route]]
        if left.bytes or arrived.packets:
            by_route[RouteCounter.SENT_BYTES.value, route] = left.bytes
            by_route[RouteCounter.DEMOTED_SENT_BYTES.value, route] = left.demoted_bytes
            by_route[RouteCounter.DELIVERED_BYTES.value, route] = arrived.bytes
            by_route[RouteCounter.DEMOTED_DELIVERED_BYTES.value, route] = arrived.demoted_bytes
            by_route[RouteCounter.DELIVERED_PACKETS.value, route] = arrived.packets
            by_route[RouteCounter.DELAY_SUM_S.value, route] = arrived.delay_sum_s
            left.bytes = left.demoted_bytes = 0
            arrived.bytes = arrived.demoted_bytes = arrived.packets = 0
            arrived.delay_sum_s = 0.0
    for end in range(len(flood_ends)):
        arrived = arrivals[len(arrivals) - len(flood_ends) + end]
        if arrived.bytes:
            by_link[Counter.ATTACK_ARRIVED_BYTES.value, flood_ends[end]] += arrived.bytes
            arrived.bytes = 0
