"""The `[[expect]]` tables: bounds that a run's phases must keep."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from defender.config.tables import Count, Duration, FieldError, Fraction, Number, Rate, Table

# Counting noise can lift a share a little above 1, but a larger one is a percentage.
_LARGEST_SHARE = 1.5


class ExpectTable(Table):
    """Bounds on one phase, counted from 0 as in the summary, or on every phase."""

    phase: Count | None = None
    min_goodput_bps: Rate | None = Field(default=None, alias="min_goodput")
    max_goodput_bps: Rate | None = Field(default=None, alias="max_goodput")
    min_median_goodput_bps: Rate | None = Field(default=None, alias="min_median_goodput")
    min_mean_goodput_bps: Rate | None = Field(default=None, alias="min_mean_goodput")
    min_optimum_share: Number | None = None
    max_loss: Fraction | None = None
    max_recovery_s: Duration | None = Field(default=None, alias="max_recovery")
    max_delay_s: Duration | None = Field(default=None, alias="max_delay")
    max_p99_delay_s: Duration | None = Field(default=None, alias="max_p99_delay")
    max_p99_completion_s: Duration | None = Field(default=None, alias="max_p99_completion")
    max_utilisation: Number | None = None
    max_traffic_moved: Number | None = None
    max_peak_utilisation: Number | None = None
    max_lost_s: Duration | None = Field(default=None, alias="max_lost")
    min_victim_share: Number | None = None
    min_won_back: Number | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.bounds():
            keys = ", ".join(key for key in self.known_keys() if key != "phase")
            raise ValueError(f"expects nothing; add one of {keys}")
        for key in ("min_optimum_share", "min_victim_share", "min_won_back"):
            if (getattr(self, key) or 0) > _LARGEST_SHARE:
                raise FieldError((key,), "is not a fraction; write 95% as 0.95")
        if self.max_goodput_bps is not None and self.max_goodput_bps < (self.min_goodput_bps or 0):
            raise FieldError(("max_goodput",), "is below min_goodput; swap the two")
        return self

    def bounds(self) -> dict[str, float]:
        """Return the bounds that are set, by their keys in the file."""
        return {
            field.alias or name: getattr(self, name)
            for name, field in type(self).model_fields.items()
            if name != "phase" and getattr(self, name) is not None
        }


def _as_list(tables: Any) -> Any:
    return [tables] if isinstance(tables, Mapping) else tables


Expectations = Annotated[tuple[ExpectTable, ...], BeforeValidator(_as_list)]
"""Any number of `[[expect]]` tables, or a single `[expect]`."""
