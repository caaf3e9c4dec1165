"""Rates, durations, sizes and counts, between text and numbers."""

import math
import re
from collections.abc import Callable
from decimal import Decimal, InvalidOperation

_QUANTITY = re.compile(
    r"([+-]?(?:(?:\d[\d_]*\.?\d*|\.\d+)(?:e[+-]?\d{1,4})?|nan|inf(?:inity)?))\s*(.*)",
    re.IGNORECASE | re.DOTALL,
)
_RATE_UNIT = re.compile(
    r"(?P<prefix>[kmgt]i?)?(?P<what>bits?|bytes?|b)(?P<per>ps|\s*/\s*s(?:ec)?)?", re.IGNORECASE
)
_SIZE_UNIT = re.compile(r"(?i:[kmgt]i?)?(B|(?i:bytes?))")
_SECONDS = {
    name: Decimal(seconds)
    for seconds, names in {
        "1e-9": "ns",
        "1e-6": "us \N{MICRO SIGN}s \N{GREEK SMALL LETTER MU}s",
        "1e-3": "ms msec",
        "1": "s sec secs second seconds",
        "60": "m min mins minute minutes",
        "3600": "h hr hour hours",
        "86400": "d day days",
    }.items()
    for name in names.split()
}


def rate_unit_bps(unit: str) -> Decimal | None:
    """Return the bit/s in one `unit`, or None if it is not a rate. A capital B means bytes."""
    match = _RATE_UNIT.fullmatch(unit)
    if match is None:
        return None
    prefix, what = (match["prefix"] or "").lower(), match["what"]
    in_bytes = what == "B" or what.lower().startswith("byte")
    # tc writes a rate as 100mbit, but 100MB is a size, and 100MBPS could be bits or bytes.
    if not what.lower().startswith("bit") and (match["per"] is None or unit.endswith("BPS")):
        return None
    base = 1024 if prefix.endswith("i") else 1000
    return Decimal(base ** " kmgt".index(prefix[:1] or " ") * (8 if in_bytes else 1))


def _parse(value: object, scale_of: Callable[[str], Decimal | None], example: str) -> float:
    cure = f"write it like {example}"
    match = _QUANTITY.fullmatch(str(value).strip())
    if match is None:
        raise ValueError(f"{value!r} is not a number with a unit; {cure}")
    try:
        number, unit = Decimal(match[1]), match[2]
    except InvalidOperation:
        raise ValueError(f"{value!r} is not a number with a unit; {cure}") from None
    if not number.is_finite():
        raise ValueError(f"{value!r} is not a finite number; {cure}")
    if number < 0:
        raise ValueError(f"{value!r} is negative; {cure}")
    if not unit:
        if number == 0:
            return 0.0
        raise ValueError(f"{value!r} has no unit; {cure}")
    if unit.startswith(","):
        raise ValueError(f"{value!r} has a comma; use a decimal point and no digit groups")
    scale = scale_of(unit)
    if scale is None:
        raise ValueError(f"{value!r} has the unknown unit {unit!r}; {cure}")
    result = abs(float(number * scale))
    if math.isinf(result):
        raise ValueError(f"{value!r} is not a finite number; {cure}")
    return result


def parse_rate(value: object) -> float:
    """Return a rate such as "100Mbps", "0.1 Gbit/s" or "12.5MB/s" in bit/s."""
    return _parse(value, rate_unit_bps, '"100Mbit/s"')


def parse_duration(value: object) -> float:
    """Return a duration such as "100ms" or "2 min" in seconds."""
    return _parse(value, lambda unit: _SECONDS.get(unit.lower()), '"10ms" or "10s"')


def parse_size(value: object) -> float:
    """Return a size such as "10kB" or "1.5 MiB" in bytes."""

    def unit_bytes(unit: str) -> Decimal | None:
        bits = rate_unit_bps(f"{unit}/s") if _SIZE_UNIT.fullmatch(unit) else None
        return None if bits is None else bits / 8

    return _parse(value, unit_bytes, '"10kB"')


def parse_share(value: object) -> float:
    """Return a percentage such as "2.5%" as a fraction."""
    return _parse(value, {"%": Decimal("0.01")}.get, '"5%"')


def _scaled(value: float, units: dict[str, int]) -> tuple[Decimal, str]:
    """Express `value` in the first of `units`, given as powers of ten, that it reaches."""
    exact = Decimal(repr(float(value)))
    unit = next((unit for unit, power in units.items() if exact.adjusted() >= power), [*units][-1])
    return exact.scaleb(-units[unit]).normalize(), unit


_RATE_POWERS = {"Tbit/s": 12, "Gbit/s": 9, "Mbit/s": 6, "kbit/s": 3, "bit/s": 0}
_SIZE_POWERS = {"GB": 9, "MB": 6, "kB": 3, "B": 0}
_TIME_POWERS = {"s": 0, "ms": -3, "us": -6}
_CLOCK_UNITS = {"h": 3600, "min": 60, "s": 1}
_LONG_S = 300


def rate_text(rate_bps: float) -> str:
    """Return text that `parse_rate` reads back exactly."""
    return "{:f}{}".format(*_scaled(rate_bps, _RATE_POWERS))


def duration_text(duration_s: float) -> str:
    """Return text that `parse_duration` reads back exactly."""
    return "{:f}{}".format(*_scaled(duration_s, _TIME_POWERS)) if duration_s else "0s"


def size_text(size: int) -> str:
    """Return text that `parse_size` reads back exactly."""
    return "{:f}{}".format(*_scaled(size, _SIZE_POWERS))


def share_text(share: float) -> str:
    """Return text that `parse_share` reads back exactly."""
    return "{:f}{}".format(*_scaled(share, {"%": -2}))


def show_rate(rate_bps: float) -> str:
    """Return a rate for people to read, to three digits."""
    return "{:f} {}".format(*_scaled(float(f"{rate_bps:.3g}"), _RATE_POWERS))


def show_size(size: int) -> str:
    return "{:f} {}".format(*_scaled(size, _SIZE_POWERS))


def show_duration(duration_s: float) -> str:
    """Return a duration for people to read, to three digits or the second: "6 h 5 min"."""
    rounded = float(round(duration_s)) if duration_s >= 100 else float(f"{duration_s:.3g}")
    if rounded < _LONG_S:
        return "{:f} {}".format(*_scaled(rounded, _TIME_POWERS)) if rounded else "0 s"
    parts, left_s = [], int(rounded)
    for unit, size_s in _CLOCK_UNITS.items():
        count, left_s = divmod(left_s, size_s)
        if count:
            parts.append(f"{count:,} {unit}")
    return " ".join(parts)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
