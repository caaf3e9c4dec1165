"""Tables of records that kernels take from free lists, and that Python enlarges."""

NIL = 0  # no record; the first of a table is never used
MAX_RECORDS = 2**24  # about 1 GB


def larger(size: int, least: int, what: str) -> int:
    """Return the next size of a pool that has run out."""
    if size >= MAX_RECORDS:
        raise MemoryError(
            f"The run has {size:,} {what}, the most that the packet engine holds. "
            "Lower the links' capacities, delays or buffers, or use the fluid engine."
        )
    return min(max(2 * size, least), MAX_RECORDS)
