"""The built-in defenders, one module each, and the `[defender]` table that chooses among them."""

from typing import Annotated

from pydantic import SerializeAsAny

from defender.config.tables import by_kind
from defender.policies.settings import PolicySettings

DEFAULT_KIND = "adaptive"
KINDS = {
    "adaptive": "defender.policies.adaptive:Settings",
    "paper": "defender.policies.paper:Settings",
    "reactive": "defender.policies.reactive:Settings",
    "spare-room": "defender.policies.spare_room:Settings",
    "te": "defender.policies.te:Settings",
    "acc": "defender.policies.acc:Settings",
    "maximin": "defender.policies.maximin:Settings",
    "ecmp": "defender.policies.fixed:Ecmp",
    "wcmp": "defender.policies.fixed:Wcmp",
    "static": "defender.policies.fixed:Static",
}
NEED_KEYS = ("maximin", "static")
"""The kinds that cannot play until they are given a budget or a split."""
NEED_SOURCES = ("acc",)
"""The kinds that act only on sources, which a router does not tell apart."""

DefenderTable = Annotated[SerializeAsAny[PolicySettings], by_kind(KINDS, default=DEFAULT_KIND)]
