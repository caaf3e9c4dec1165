"""Fair queueing between the two classes: each is owed half of the bytes and half of the buffer."""

from emulator.packet.compiled import Record, inline

STATE = {"lead_bytes": "i8"}  # how far the legitimate class is ahead of the attack


@inline
def note_sent(link: Record, priority: int, size: int, is_attack: bool) -> None:
    """A class earns no credit while it has nothing to send."""
    lead = link.lead_bytes[priority]
    link.lead_bytes[priority] = max(lead, 0) - size if is_attack else min(lead, 0) + size


@inline
def favours_attack(link: Record, priority: int) -> bool:
    return link.lead_bytes[priority] > 0


@inline
def sheds_attack(link: Record, priority: int, own: int, attack: int) -> bool:
    return attack > own or (attack == own and not favours_attack(link, priority))
