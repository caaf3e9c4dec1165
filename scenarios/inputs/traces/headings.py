"""What a column's heading says: its name, and a unit of rate or time."""

import re
from dataclasses import dataclass
from decimal import Decimal

from scenarios.inputs.traces.cells import bps_in, seconds_in

_WORD = re.compile(r"[^\W_]+(?:/[^\W_]+)?")
_TIME_WORDS = {"time", "timestamp", "date", "datetime", "epoch", "unixtime", "elapsed"}
_TIME_WORDS |= {"zeit", "datum", "uhrzeit", "zeitstempel", "heure", "temps", "fecha", "hora"}
_TIME_NAMES = {"t", "ts", "utc", "when"}
_MAX_HEADING_LENGTH = 300
_END = "(?:node|router)?(?:{})(?:node|router|id|name)?"
_ENDS = (
    ("source|src|from|origin|ingress", "target|tgt|dst|dest|destination|to|egress|sink"),
    ("u", "v"),
    ("node1", "node2"),
    ("nodea|aend", "node[bz]|[bz]end"),
)


def end_columns(cells: list[str]) -> tuple[int, int] | None:
    """Return the columns of the source and the target, if these are the headings of such a list."""
    words = [re.sub(r"[\W_]", "", cell.lower()) for cell in cells[:100]]
    for pair in _ENDS:
        found = [
            [i for i, word in enumerate(words) if re.fullmatch(_END.format(end), word)]
            for end in pair
        ]
        if all(found):
            return found[0][0], found[1][0]
    return None


def spelling(text: str) -> str:
    """Return text without what people vary when they retype a name."""
    return " ".join(text.casefold().replace("_", " ").split())


@dataclass(frozen=True)
class Heading:
    """`name` is `text` without its unit.

    `doubtful` says that the heading's case, being all capitals or a title's, hides whether the
    B of its unit means bits or bytes.
    """

    text: str = ""
    name: str = ""
    unit: str = ""
    unit_bps: Decimal | None = None
    unit_s: Decimal | None = None
    doubtful: bool = False
    is_time: bool = False

    @classmethod
    def of(cls, text: str) -> "Heading":
        text = " ".join(text.split())[:_MAX_HEADING_LENGTH]
        if rate := _rate_unit(text):
            start, unit, unit_bps = rate
            name = re.sub(r"(?: in |[ _,(\[/:-]*)$", "", text[:start]).removeprefix("'")
            in_bytes = unit_bps != bps_in(unit.lower())
            doubtful = in_bytes and name != "" and (text.isupper() or text.istitle())
            return cls(text, name, unit, unit_bps, doubtful=doubtful)
        words = re.findall(r"[^\W_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", text).lower())
        unit_s = seconds_in(words[-1]) if words else None
        subject = words[:-1] if unit_s else words
        is_time = bool(_TIME_WORDS.intersection(words)) or "".join(subject) in _TIME_NAMES
        is_time |= unit_s is not None and not subject and len(words[0]) > 1
        return cls(text, text.removeprefix("'"), unit_s=unit_s, is_time=is_time)


def _rate_unit(text: str) -> tuple[int, str, Decimal] | None:
    """Return where a heading's last unit of rate starts, its text and its value.

    "10Gbps" is a link's name, and "rx_bytes" or "rx_bits" a counter, so neither is a unit.
    """
    words = list(_WORD.finditer(text))
    for last in reversed(range(len(words))):
        for first in range(max(last - 2, 0), last + 1):
            start = words[first].start()
            unit = text[start : words[last].end()]
            if re.search(r"(?:^|[\W_])\d+ $", text[:start]) or unit.lower() in ("bit", "bits"):
                continue
            if unit_bps := bps_in(unit.lower() if unit.endswith("BPS") else unit):
                return start, unit, unit_bps
    return None
