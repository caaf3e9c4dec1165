"""What was understood of an outside file, and why one cannot be used."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

from defender.config.errors import InputError
from emulator.topology.network import TopologyError


class FileError(ValueError):
    """A file that cannot be used. The message names the place and the cure."""

    def __init__(self, problem: str, line: int | None = None) -> None:
        super().__init__(f"line {line}: {problem}" if line else problem)
        self.line = line or 0


class EmptyError(FileError):
    """A file with no data, which in a series of files is only a gap."""


@contextmanager
def blaming(file: object) -> Iterator[None]:
    """Put a file's name in front of whatever is found wrong with it."""
    try:
        yield
    except (FileError, TopologyError) as error:
        raise InputError(f"{file}: {error}") from None


class Column(NamedTuple):
    """A column or a pair: the unit that it was read in, and its rates as they will play."""

    name: str
    unit: str
    first_bps: float
    mean_bps: float
    peak_bps: float


@dataclass(frozen=True)
class Reading:
    """`facts` start with the format. `assumed` is what the file did not prove."""

    file: str
    facts: tuple[str, ...]
    assumed: tuple[str, ...] = ()
    columns: tuple[Column, ...] = ()

    @property
    def notes(self) -> list[str]:
        return [f"{self.file}: {note}" for note in dict.fromkeys(self.assumed)]
