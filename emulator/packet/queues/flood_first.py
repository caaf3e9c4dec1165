"""The paper's link: strict priority for the flood, on the wire and in the buffer."""

from emulator.packet.compiled import Record, inline


@inline
def favours_attack(link: Record, priority: int) -> bool:
    return True
