"""Weighted next hops, which a route and a nexthop group both are."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

from defender.router.kernel.rtnetlink import Attributes

DEAD, ONLINK = 1, 4
ENCAP_TYPE, ENCAP = 21, 22
"""The types under which a hop keeps its encapsulation, which are those of a route."""


@dataclass(frozen=True)
class Hop:
    """`id` is that of its nexthop object, if it is one."""

    interface: str
    gateway: str | None
    weight: int = 1
    onlink: bool = False
    attributes: Attributes = ()
    dead: bool = field(default=False, compare=False)
    id: int = 0

    @property
    def path(self) -> tuple[str, str | None]:
        return self.interface, self.gateway

    def __str__(self) -> str:
        via = f"via {self.gateway} " if self.gateway else ""
        return f"{via}dev {self.interface} weight {self.weight}"


@dataclass(frozen=True, kw_only=True)
class Multipath(ABC):
    """Flows are hashed onto `hops` in their order, so the order is part of the value.

    `obstacle` says why the weights cannot be set, with the cure, and is empty if they can.
    """

    protocol: int
    hops: tuple[Hop, ...]
    obstacle: str = ""

    @property
    def resilient(self) -> bool:
        """Whether a change of weights moves only the flows that must move."""
        return False

    @property
    def source(self) -> str | None:
        """An address of this machine, without which the kernel drops it."""
        return None

    def with_hops(self, hops: Sequence[Hop]) -> Self:
        return replace(self, hops=tuple(hops))

    def keeping(self, interfaces: set[str]) -> Self:
        return self.with_hops([hop for hop in self.hops if hop.interface in interfaces])

    def unordered(self) -> Self:
        return self.with_hops(sorted(self.hops, key=str))

    @abstractmethod
    def steered(self, hops: Sequence[Hop]) -> Self:
        """Return what the agent installs in place of this one to use these hops."""

    @abstractmethod
    def write(self, *, exists: bool) -> None:
        """Replace it in the kernel, or create it. Fail if it has vanished or appeared meanwhile."""
