"""What every `[defender]` table has in common."""

from abc import abstractmethod
from typing import ClassVar

import numpy as np
from pydantic import Field, StrictBool

from defender.config.tables import Duration, Fraction, Table
from defender.interface import Defender, Network


class PolicySettings(Table):
    steers_networks: ClassVar[bool] = False
    """Whether the defender can steer many pairs over routes, and not only parallel links."""
    demotes: ClassVar[bool] = False
    """Whether it demotes where there are users, unless `demote` says otherwise."""

    kind: str
    max_move: Fraction = Field(default=1.0, gt=0)
    install_delay_s: Duration | None = Field(default=None, alias="install_delay")
    demote: StrictBool | None = None

    def check(self, links: int) -> None:
        """Raise FieldError if these settings cannot serve that many links."""

    @abstractmethod
    def build(self, network: Network, rng: np.random.Generator) -> Defender: ...
