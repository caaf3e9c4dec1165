"""Short flows: the sizes that they are drawn from, and how long they took."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from emulator.links import Vector

HEADER_BYTES = 54
"""Of a TCP packet on the wire. An acknowledgement or a SYN has nothing else."""
MAX_OPEN_FLOWS = 1_000_000

# Eight log-normals, fitted to 2.17 billion TCP flows on a university's uplink by Jurkiewicz, Rzym
# and Boryło (Computer Communications 167, 2021): the weight, sigma and median in bytes of each.
_BACKBONE = (
    (0.35622, 0.391, 97.4),
    (0.24596, 0.809, 309),
    (0.29937, 1.077, 2_127),
    (0.080650, 1.308, 25_681),
    (0.015039, 1.351, 416_681),
    (0.0020747, 1.082, 5.60e6),
    (0.00068263, 1.019, 5.34e7),
    (0.0000082, 1.190, 5.14e8),
)
_BACKBONE_GROUPS = (10**3, 10**4, 10**5, 10**6, 10**7)
_SIZES_PER_DECADE = 24


@dataclass(frozen=True)
class FlowSizes:
    """Flows carry `payload_bytes` with the probabilities in `shares`.

    Their completion times are reported in groups, by the ascending `largest_bytes` of each.
    """

    payload_bytes: tuple[int, ...]
    shares: tuple[float, ...]
    largest_bytes: tuple[int, ...]

    @classmethod
    def listed(cls, payload_bytes: Sequence[int], mix: Sequence[float]) -> "FlowSizes":
        """Each size is a group of its own."""
        shares = tuple(weight / sum(mix) for weight in mix)
        return cls(tuple(payload_bytes), shares, tuple(sorted(set(payload_bytes))))

    @classmethod
    def backbone(cls) -> "FlowSizes":
        """Leave out the flows above 10 MB, too few of which start in a run to average out."""
        edges = np.geomspace(10, _BACKBONE_GROUPS[-1], 6 * _SIZES_PER_DECADE + 1)
        shares = np.diff([_backbone_share_below(size) for size in edges])
        middles = np.sqrt(edges[:-1] * edges[1:]).round().astype(int)
        return cls(tuple(middles.tolist()), tuple(shares / shares.sum()), _BACKBONE_GROUPS)

    def mean_wire_bytes(self, packet_bytes: int) -> float:
        """Return what a flow's data takes on average, with the header of each packet."""
        payloads = np.array(self.payload_bytes)
        packets = np.ceil(payloads / (packet_bytes - HEADER_BYTES))
        return float((payloads + HEADER_BYTES * packets) @ self.shares)


def _backbone_share_below(size: float) -> float:
    return sum(
        weight * math.erfc(math.log(median / size) / (sigma * math.sqrt(2))) / 2
        for weight, sigma, median in _BACKBONE
    )


class Completions(NamedTuple):
    """How many flows started, and a histogram of how long those took that have finished."""

    started: int
    times_s: Vector
    counts: Vector
