"""What a later process needs to put the route back, should this one be killed."""

from dataclasses import dataclass
from pathlib import Path

from pydantic import TypeAdapter

from defender.router import storage
from defender.router.config import Config
from defender.router.kernel.interfaces import Interface
from defender.router.kernel.nexthops import Group
from defender.router.kernel.routes import Route

Entry = Route | Group

_BOOT_ID = Path("/proc/sys/kernel/random/boot_id")


@dataclass(frozen=True)
class Record:
    """It is saved before each write, so the route is one of `expected` unless others changed it."""

    found: Entry
    expected: tuple[Entry | None, ...]
    interfaces: dict[str, Interface]


class RecordFile:
    """Kept apart from what has been learned, so that damage to one does not cost the other."""

    def __init__(self, config: Config) -> None:
        self.path = storage.beside(config.state, ".route")
        self._route = config.route
        self._adapter = TypeAdapter(Record)
        self.damaged = False

    def save(self, record: Record) -> None:
        content = self._adapter.dump_python(record, mode="json")
        storage.save(self.path, {"boot": _BOOT_ID.read_text(), **content})

    def load(self) -> Record | None:
        self.damaged = self.path.is_file()
        return storage.load(self.path, self._take_up)

    def remove(self) -> None:
        self.path.unlink(missing_ok=True)

    def _take_up(self, content: dict[str, object]) -> Record | None:
        record = self._adapter.validate_python(content)
        self.damaged = False
        if content["boot"] != _BOOT_ID.read_text():
            return None
        found, wanted = record.found, self._route
        if isinstance(found, Group):
            same = found.id == wanted.group
        else:
            same_prefix = (found.destination, found.table) == (wanted.destination, wanted.table)
            same = same_prefix and wanted.metric in (None, found.metric)
        if not same:
            raise ValueError(f"it records another route, which was left unrestored: {found}")
        return record
