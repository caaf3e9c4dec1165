"""The `[telemetry]` table: what the agent gets to see, and how reliably."""

from typing import Literal

from pydantic import Field

from defender.config.tables import Count, Duration, Fraction, Table


class TelemetryTable(Table):
    sees: Literal["all", "own"] = "all"
    delay_s: Duration = Field(default=0.0, alias="delay")
    loss: Fraction = 0.0
    sampling: Count | None = Field(default=None, ge=1, le=10**9)
