import numpy as np
from pydantic import TypeAdapter

from emulator import Link, LossLaw, Sight, Target
from scenarios.schema.attacks import AnyAttack

TABLE = TypeAdapter(AnyAttack)


def keys(**settings):
    """Write budget_bps=1 as budget = "1bit/s", and period_s=2 as period = "2s"."""
    table = {}
    for name, value in settings.items():
        key, _, suffix = name.rpartition("_")
        unit = {"bps": "bit/s", "s": "s"}.get(suffix)
        table |= {key: f"{value}{unit}"} if unit else {name: value}
    return table


def build(kind, capacities=(1, 1), queue="flood-first", start_s=0.0, seed=1, **settings):
    links = tuple(Link(f"link{i}", size, queue=queue) for i, size in enumerate(capacities))
    table = TABLE.validate_python(keys(kind=kind, **settings))
    return table.build(Target(links, LossLaw.of(links), start_s), np.random.default_rng(seed))


def sight(traffic, time_s=0.0, up=None):
    return Sight(time_s, np.array(traffic, float), np.array(up or [True] * len(traffic)))
