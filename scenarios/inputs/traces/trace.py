"""A trace: rates over time."""

import csv
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from emulator.links import Vector


@dataclass(frozen=True, eq=False)
class Trace:
    """Row i of `rates_bps` holds from `times_s[i]` until the next time. Times start at 0."""

    times_s: Vector
    rates_bps: Vector
    names: tuple[str, ...] = ()

    def write(self, path: Path) -> None:
        with path.open("w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file, lineterminator="\n")
            # The apostrophe keeps a spreadsheet from running a name as a formula.
            names = [name if name[:1].isalpha() else f"'{name}" for name in self.names]
            writer.writerow(["time_s", *(f"{name} (bit/s)" for name in names)])
            writer.writerows(np.c_[self.times_s, self.rates_bps].tolist())
