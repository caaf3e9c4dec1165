"""Fair queueing between the two classes: each is owed half of the bytes and half of the buffer."""

from emulator.packet.compiled import Record, inline

STATE = {"lead_bytes": "i8"}  # how far the legitimate class is ahead of the attack


@inline
def note_sent(link: Record, size: int, is_attack: bool) -> None:
    """A class earns no credit while it has nothing to send."""
    if is_attack:
        link.lead_bytes = max(link.lead_bytes, 0) - size
    else:
        link.lead_bytes = min(link.lead_bytes, 0) + size


@inline
def favours_attack(link: Record) -> bool:
    return link.lead_bytes > 0


@inline
def displaces(link: Record, own: int, other: int, favoured: bool) -> bool:
    return other + favoured > own + 1
