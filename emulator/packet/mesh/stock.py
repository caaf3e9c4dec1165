"""Deals the unused events and segments out among the parts, and makes more when they run low."""

import numpy as np

from emulator.links import Mask
from emulator.packet.compiled import Table, aligned, kernel
from emulator.packet.pools import larger
from emulator.routes import Indices

LEAST_SPARE = 1024  # for each part


@kernel
def _mark_list(following: Indices, first: int, end: int, marks: Mask) -> None:
    while first != end:
        marks[first] = True
        first = following[first]


def restock(
    pool: Table, firsts: Table, end: int, parts: int, need: int, what: str
) -> tuple[Table, list[int]]:
    """Give each of the first `parts` free lists at least `need` records, and empty the others.

    The lists start at `firsts` and stop at `end`. Return the pool and the length of each list.
    """
    free, following = np.zeros(len(pool), np.bool_), pool["next"].astype(np.int64)
    for first in firsts.tolist():
        _mark_list(following, first, end, free)
    unused = np.flatnonzero(free)
    used = len(pool) - len(unused)
    size = len(pool)
    while size - used < parts * (need + LEAST_SPARE) + used // 8:
        size = larger(size, LEAST_SPARE, what)
    if size > len(pool):
        unused = np.concatenate([unused, np.arange(len(pool), size)])
        pool = aligned(pool.dtype, size, start=pool)
    lists = np.array_split(unused, parts)
    firsts[:] = end
    for part, records in enumerate(lists):
        firsts[part] = records[0]
        pool["next"][records] = np.append(records[1:], end)
    return pool, [*map(len, lists), *[0] * (len(firsts) - parts)]
