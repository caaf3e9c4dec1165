"""Random early detection (Floyd and Jacobson, 1993), in its gentle form, counting packets."""

from emulator.packet.compiled import Record, inline
from emulator.packet.draws import uniform

WEIGHT = 0.002
MIN_THRESHOLD = 1 / 6  # of the buffer
MAX_THRESHOLD = 1 / 2
MAX_PROBABILITY = 0.1

STATE = {"average_queue": "f8", "spared": "i8"}  # spared: arrivals since the last early drop


@inline
def _probability(fill: float) -> float:
    """Rise from 0 to MAX_PROBABILITY between the thresholds, then to 1 at a full buffer."""
    if fill < MAX_THRESHOLD:
        return MAX_PROBABILITY * (fill - MIN_THRESHOLD) / (MAX_THRESHOLD - MIN_THRESHOLD)
    return MAX_PROBABILITY + (1 - MAX_PROBABILITY) * (fill - MAX_THRESHOLD) / (1 - MAX_THRESHOLD)


@inline
def drops_early(link: Record, now_s: float, size: int, is_attack: bool) -> bool:
    """Update the average queue for an arrival, and decide its fate."""
    if not link.busy:
        missed_packets = (now_s - link.idle_since_s) / (size * link.byte_s)
        link.average_queue *= (1 - WEIGHT) ** missed_packets
    link.average_queue += WEIGHT * (link.waiting - link.average_queue)
    if link.waiting < 2 or link.average_queue <= MIN_THRESHOLD * link.buffer:
        link.spared = 0
        return False
    probability = _probability(link.average_queue / link.buffer)
    # p / (1 - spared p) spaces the drops evenly.
    if uniform(link) * (1 - link.spared * probability) < probability:
        link.spared = 0
        return True
    link.spared += 1
    return False
