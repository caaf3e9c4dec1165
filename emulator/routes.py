"""Which links each pair's traffic can cross."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np
from numpy.typing import NDArray

Indices = NDArray[np.int64]
Route = tuple[int, ...]
"""The links that a route crosses, in order."""
NO_LINK = NO_ROUTE = -1


def offsets(lengths: Sequence[int] | Indices) -> Indices:
    """Return where each of a row of runs starts, and where the last one ends."""
    return np.concatenate([[0], np.cumsum(lengths)]).astype(np.int64)


def spans(first: Indices, chosen: Indices) -> Indices:
    """Return all the places in the chosen runs, of which `first` holds the offsets."""
    lengths = first[chosen + 1] - first[chosen]
    return np.arange(lengths.sum()) + (first[chosen] - offsets(lengths)[:-1]).repeat(lengths)


def flattened(routes: Sequence[Sequence[int]]) -> tuple[Indices, Indices]:
    """Return each route's first hop, and each hop's link."""
    return offsets([len(route) for route in routes]), np.fromiter(chain(*routes), np.int64)


@dataclass(frozen=True, eq=False, kw_only=True)
class WaysBack:
    """The paths of TCP's acknowledgements, from each pair's target to its source.

    Pair p has the ways from `first_way[p]` up to `first_way[p + 1]`, whichever routes its data
    takes. Way w crosses `links[first_hop[w] : first_hop[w + 1]]`. If the reverse pair is one of the
    pairs, the way is its route `route[w]`, and follows that route's split. Otherwise that is
    NO_ROUTE, and the way is a shortest path that serves `share[w]` of the pair's flows.

    A pair may have no way. Its acknowledgements then retrace the data's route, as a flood's do.
    """

    first_way: Indices
    first_hop: Indices
    links: Indices
    share: NDArray[np.float64]
    route: Indices

    def shares(self, split: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return the share of its pair's flows that each way serves under this split."""
        return np.where(self.route == NO_ROUTE, self.share, split[self.route])

    @cached_property
    def pair(self) -> Indices:
        """The pair that each way serves."""
        return np.arange(len(self.first_way) - 1).repeat(np.diff(self.first_way))


@dataclass(frozen=True, eq=False, kw_only=True)
class Routes:
    """The routes of every pair, listed pair by pair.

    Pair p has the routes from `first_route[p]` up to `first_route[p + 1]`, and route r crosses
    `links[first_hop[r] : first_hop[r + 1]]` in that order. TCP's acknowledgements take `back`.

    Those of a flood retrace its route, and so do the pairs' where `back` is None. `reverse` holds
    the link that runs against each link. Where that is NO_LINK they return after the link's own
    delay, unhindered.
    """

    first_route: Indices
    first_hop: Indices
    links: Indices
    reverse: Indices
    back: WaysBack | None = None

    def __post_init__(self) -> None:
        """Refuse what would make a compiled kernel read outside its arrays."""
        for name in ("first_route", "first_hop", "links", "reverse"):
            object.__setattr__(self, name, np.array(getattr(self, name), dtype=np.int64))
        for first, total in ((self.first_route, len(self)), (self.first_hop, len(self.links))):
            if len(first) < 2 or first[0] != 0 or first[-1] != total or np.diff(first).min() < 1:
                raise ValueError("every pair needs a route, and every route a link")
        count = len(self.reverse)
        known = self.links.min() >= 0 and self.links.max() < count
        if not (known and self.reverse.min() >= NO_LINK and self.reverse.max() < count):
            raise ValueError(f"the routes name a link outside 0 to {count - 1}")

    @classmethod
    def of(cls, pairs: Sequence[Sequence[Sequence[int]]], reverse: Sequence[int]) -> "Routes":
        """Take a list of routes for each pair."""
        first_hop, links = flattened(list(chain(*pairs)))
        first_route = offsets([len(routes) for routes in pairs])
        return cls(
            first_route=first_route, first_hop=first_hop, links=links, reverse=np.array(reverse)
        )

    @classmethod
    def parallel(cls, links: int) -> "Routes":
        """Return one pair whose routes have one link each."""
        return cls.of([[[link] for link in range(links)]], [NO_LINK] * links)

    def __len__(self) -> int:
        return len(self.first_hop) - 1

    @property
    def pairs(self) -> int:
        return len(self.first_route) - 1

    @cached_property
    def pair(self) -> Indices:
        """The pair that each route serves."""
        return np.arange(self.pairs).repeat(np.diff(self.first_route))

    @cached_property
    def is_parallel(self) -> bool:
        """Whether routes and links coincide, so that no link feeds another."""
        one_each = self.pairs == 1 and len(self) == len(self.links) == len(self.reverse)
        in_order = one_each and (self.links == np.arange(len(self))).all()
        return bool(in_order and (self.reverse == NO_LINK).all())
