"""How long a phase's short flows took."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from emulator.flows import Completions, FlowSizes
from scenarios.results.statistics import percentile

RANKS = (50, 95, 99)
FLOW_FIGURES = ("started_flows", "unfinished_flows", *(f"p{rank}_completion_s" for rank in RANKS))
"""Those of a phase in the summary, and of each entry under BY_SIZE."""
BY_SIZE = "flows_by_size"
NO_FLOWS = dict.fromkeys((*FLOW_FIGURES, BY_SIZE))


def _figures(groups: Sequence[Completions]) -> dict[str, Any]:
    started = sum(group.started for group in groups)
    times_s = np.concatenate([group.times_s for group in groups])
    counts = np.concatenate([group.counts for group in groups])
    order = times_s.argsort()
    percentiles = (percentile(times_s[order], counts[order], rank / 100) for rank in RANKS)
    figures = started, started - round(counts.sum()), *percentiles
    return dict(zip(FLOW_FIGURES, figures, strict=True))


def flow_figures(sizes: FlowSizes | None, groups: Sequence[Completions]) -> dict[str, Any]:
    """Return the figures of the flows that started in a phase. Percentiles are of the finished."""
    if sizes is None or not groups:
        return NO_FLOWS
    by_size = [
        {"largest_bytes": largest} | _figures([group])
        for largest, group in zip(sizes.largest_bytes, groups, strict=True)
    ]
    return _figures(groups) | {BY_SIZE: by_size}
