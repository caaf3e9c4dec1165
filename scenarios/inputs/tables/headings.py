"""What a column's heading says: its name, and a unit of rate or time."""

import re
from dataclasses import dataclass
from decimal import Decimal

from scenarios.inputs.tables.cells import bps_in, seconds_in

_WORD = re.compile(r"[^\W_]+(?:/[^\W_]+)?")
_TIME_WORDS = {"time", "timestamp", "date", "datetime", "epoch", "unixtime", "elapsed"}
_TIME_WORDS |= {"zeit", "datum", "uhrzeit", "zeitstempel", "heure", "temps", "fecha", "hora"}
_TIME_NAMES = {"t", "ts", "utc", "when"}
_MAX_HEADING_LENGTH = 300
_ARITHMETIC = re.compile(
    r"[*\N{MULTIPLICATION SIGN}] ?\d|\d ?\*|[ )\]}]/ ?\d|\bx ?(?:8|10+)\b"
    r"|(?i:thousand|[mb]illion|\bmio\b|\b10+'?s of|\b1e\+?\d|\b10\^)"
)
_LONE_PREFIX = re.compile(r"(?i)(?:^|[\W_])(?:[kmgt]|kilo|mega|giga|tera)[ _-]$")
_END = "(?:node|router)?(?:{})(?:node|router)?(?:id|name)?"
_ENDS = (
    ("source|src|from|origin|ingress", "target|tgt|dst|dest|destination|to|egress|sink"),
    ("u", "v"),
    ("node1", "node2"),
    ("nodea|aend", "node[bz]|[bz]end"),
)


def end_columns(cells: list[str]) -> tuple[int, int] | None:
    """Return the columns of the source and the target, if these are the headings of such a list."""
    words = [re.sub(r"[\W_]", "", cell.lower()) for cell in cells[:30]]
    for pair in _ENDS:
        found = [
            [i for i, word in enumerate(words) if re.fullmatch(_END.format(end), word)]
            for end in pair
        ]
        if all(found):
            return found[0][0], found[1][0]
    return None


def names_targets(text: str) -> bool:
    """Say whether a matrix's corner, such as "to/from", gives its rows as the targets."""
    first = _WORD.match(text.replace("/", " "))
    return bool(first and re.fullmatch(_END.format(_ENDS[0][1]), first[0].lower()))


def spelling(text: str) -> str:
    """Return text without what people vary when they retype a name."""
    return " ".join(text.casefold().replace("_", " ").split())


@dataclass(frozen=True)
class Heading:
    """`name` is `text` without its unit.

    `doubt` says why the unit cannot be trusted. `aliases` are the labels of a series.
    """

    text: str = ""
    name: str = ""
    unit: str = ""
    unit_s: Decimal | None = None
    doubt: str = ""
    is_time: bool = False
    aliases: tuple[str, ...] = ()

    @classmethod
    def of(cls, text: str) -> "Heading":
        text = " ".join(text.split())[:_MAX_HEADING_LENGTH]
        start, end, unit = _rate_unit(text)
        # A unit in brackets at the end is that of the result.
        apart = re.search(r"[\w)\]}] [(\[]$", text[:start])
        stated = text.endswith("(bit/s)") or (apart and text[end:] in (")", "]"))
        prefixed = bps_in(unit) in (1, 8) and _LONE_PREFIX.search(text[:start])
        converted = _ARITHMETIC.search(text) or prefixed or (unit and re.match(r"/\d", text[end:]))
        doubt = "converts its numbers" if converted and not stated else ""
        name = re.sub(r"(?: in |[ _,(\[/:-]*)$", "", text[:start]).removeprefix("'")
        if bps_in(unit) != bps_in(unit.lower()) and name and (text.isupper() or text.istitle()):
            doubt = "may mean bits or bytes"
        doubt = doubt and f"the heading {text!r} {doubt}"
        if unit:
            return cls(text, name, unit, doubt=doubt)
        words = re.findall(r"[^\W_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", text).lower())
        # "Time (5 min)" gives the step, not the unit.
        is_step = len(words) > 1 and words[-2].isdecimal() and words[-2] != "1"
        unit_s = seconds_in(words[-1]) if words and not is_step else None
        subject = words[:-1] if unit_s else words
        is_time = bool(_TIME_WORDS.intersection(words)) or "".join(subject) in _TIME_NAMES
        is_time |= unit_s is not None and not subject and len(words[0]) > 1
        return cls(text, text.removeprefix("'"), unit_s=unit_s, doubt=doubt, is_time=is_time)


def _rate_unit(text: str) -> tuple[int, int, str]:
    """Return where a heading's last unit of rate starts and ends, and that unit.

    "10Gbps" is a link's name, and "rx_bytes" or "rx_bits" a counter, so neither is a unit.
    """
    words = list(_WORD.finditer(text))
    for last in reversed(range(len(words))):
        for first in range(max(last - 2, 0), last + 1):
            start = words[first].start()
            unit = text[start : words[last].end()]
            if re.search(r"(?:^|[\W_])\d+ $", text[:start]) or unit.lower() in ("bit", "bits"):
                continue
            if bps_in(unit := unit.lower() if unit.endswith("BPS") else unit):
                return start, words[last].end(), unit
    return 0, 0, ""
