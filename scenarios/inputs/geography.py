"""Distances on the globe, and the delay of light in fibre over them."""

import math
from collections.abc import Iterable, Sequence

from emulator.topology.network import Point

EARTH_RADIUS_KM = 6371.0
FIBRE_KM_PER_S = 200_000.0


def _direction(point: Point) -> tuple[float, float, float]:
    longitude, latitude = map(math.radians, point)
    ring = math.cos(latitude)
    return ring * math.cos(longitude), ring * math.sin(longitude), math.sin(latitude)


def great_circle_km(one: Point, other: Point) -> float:
    chord = math.dist(_direction(one), _direction(other))
    return 2 * EARTH_RADIUS_KM * math.asin(min(chord / 2, 1.0))


def _centre(points: Iterable[Point]) -> Point:
    x, y, z = map(math.fsum, zip(*map(_direction, points), strict=True))
    return math.degrees(math.atan2(y, x)), math.degrees(math.atan2(z, math.hypot(x, y)))


def place_among_neighbours(
    positions: Sequence[Point | None], pairs: Iterable[tuple[int, int]]
) -> list[Point | None]:
    """Put each node that has no position at the centre of its neighbours that have one."""
    neighbours: list[set[int]] = [set() for _ in positions]
    for one, other in pairs:
        neighbours[one].add(other)
        neighbours[other].add(one)
    placed = {node: point for node, point in enumerate(positions) if point is not None}
    newest = placed
    while newest:
        reached = {other for node in newest for other in neighbours[node] if other not in placed}
        newest = {
            node: _centre(placed[other] for other in neighbours[node] if other in placed)
            for node in reached
        }
        placed |= newest
    return [placed.get(node) for node in range(len(positions))]
