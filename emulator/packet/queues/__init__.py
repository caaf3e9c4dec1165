"""The queue disciplines, each a module that says how it differs from `fifo`.

A new one is a module here and a line in `emulator.links.QUEUES`. The module may define `STATE`,
the fields that it adds to a link's record, and any of the four functions below. A discipline rules
within one priority, so each field has a value for each priority, which starts at zero. The
functions are compiled into the port, so a queue pays only for those that it has.
"""

import pkgutil
from importlib import import_module
from typing import Any

from emulator.packet.compiled import Record, inline
from emulator.traffic import PRIORITIES
from floodway_cache import Function

_MODULES = {
    name.replace("_", "-"): import_module(f"{__name__}.{name}")
    for _, name, _ in pkgutil.iter_modules(__path__)
}
_RANKING = [name for name, module in _MODULES.items() if hasattr(module, "favours_attack")]
_NAMES = ["fifo", *(name for name in _MODULES if name not in _RANKING), *_RANKING]

DISCIPLINES = {name: number for number, name in enumerate(_NAMES)}
FIFO = DISCIPLINES["fifo"]
FIRST_RANKING = len(_NAMES) - len(_RANKING)
"""This discipline and those after it rank the two classes, and keep a list for each."""
STATE = {
    field: (kind, PRIORITIES)
    for module in _MODULES.values()
    for field, kind in getattr(module, "STATE", {}).items()
}


def _either(name: str, own: Any, others: Any) -> Any:
    discipline = DISCIPLINES[name]

    def either(link: Record, *arguments: Any) -> Any:
        return own(link, *arguments) if link.discipline == discipline else others(link, *arguments)

    either.__qualname__ = f"{own.__name__}_{discipline}"  # numba names compiled code after it
    return inline(either)


def _by_discipline(default: Function) -> Function:
    """Compile a function that gives way to its namesake in the module of the link's queue."""
    chosen = inline(default)
    for name, module in _MODULES.items():
        if own := getattr(module, default.__name__, None):
            chosen = _either(name, own, chosen)
    return chosen


@_by_discipline
def drops_early(link: Record, priority: int, ahead: int, now_s: float, size: int) -> bool:
    """Whether to drop an arrival although there is room. `ahead` wait at its priority or above."""
    return False


@_by_discipline
def note_sent(link: Record, priority: int, size: int, is_attack: bool) -> None:
    """Take note that a packet's first bit leaves."""


@_by_discipline
def favours_attack(link: Record, priority: int) -> bool:
    """Whether the attack's packets go next. A queue that defines this ranks the classes."""
    return False


@_by_discipline
def sheds_attack(link: Record, priority: int, own: int, attack: int) -> bool:
    """Whether a full, ranking queue drops the attack's newest packet rather than a legitimate one.

    `own` and `attack` count the packets that wait at this priority, with the one that arrives.
    The answer must be no if `attack` is 0.
    """
    return False
