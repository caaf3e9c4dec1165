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
def drops_early(link: Record, priority: int, ahead: int, now_s: float, size: int) -> bool:
    """Update the average queue for an arrival, and decide its fate."""
    average, spared = link.average_queue[priority], link.spared[priority]
    if not link.busy:
        missed_packets = (now_s - link.idle_since_s) / (size * link.byte_s)
        average *= (1 - WEIGHT) ** missed_packets
    average += WEIGHT * (ahead - average)
    link.average_queue[priority], link.spared[priority] = average, 0
    if ahead < 2 or average <= MIN_THRESHOLD * link.buffer:
        return False
    probability = _probability(average / link.buffer)
    # p / (1 - spared p) spaces the drops evenly.
    if uniform(link) * (1 - spared * probability) < probability:
        return True
    link.spared[priority] = spared + 1
    return False
