"""Telling a file's format from its text, whatever the file is called.

A new format is one module here and one line in `FORMATS`.
"""

import pkgutil
import re
from collections.abc import Callable
from typing import NamedTuple

from scenarios.inputs.formats.document import Document
from scenarios.inputs.formats.syntax import load_json
from scenarios.inputs.reading import EmptyError, FileError
from scenarios.inputs.tables.sheet import Sheet


class Format(NamedTuple):
    """`mark` matches the start of a file, and `parser` is a "module:function" of this package.

    A format with no parser needs the keys of its table.
    """

    name: str
    mark: str
    parser: str = ""

    @property
    def parse(self) -> Callable[[str], Document | Sheet] | None:
        return pkgutil.resolve_name(f"{__name__}.{self.parser}") if self.parser else None


_COMMENTS = r"(?:\s|(?:#|//)[^\n]*+|/\*.*?\*/)*+"
_XML = r"(?:\s|<\?.*?\?>|<!--.*?-->|<!DOCTYPE(?:[^[>]|\[.*?\])*+>)*+<(?:\w+:)?"
_JSON = r"\s*+(?=\{\s*[\"'}]|\[\s*[\[\]{])"
_GML_PAIRS = r'(?:\s|#[^\n]*+|(?!graph\b)\w++\s++(?:"[^"]*+"|[^\s[]++))*+'

_TIME_QUOTED = r'(?:sep=.\n)?(?:"[^"\n]*"[,;])?"(?-i:Time)"(?:[,;]"(?:[^"\n]|"")*+")++\n[^"]'

TABLE = Format("table", "")
GRAFANA = Format("Grafana's CSV", r"\s*" + _TIME_QUOTED)
STORED_DEMANDS = Format("Floodway's demands", r'\s*\{\s*"format"\s*:\s*"floodway-demands"')
FORMATS = (
    Format("GraphML", _XML + r"graphml\b", "graphml:parse"),
    Format("SNDlib XML", _XML + r"network\b", "sndlib:parse_xml"),
    Format(
        "SNDlib native", _COMMENTS + r"(?:\?SNDlib|(?:META|NODES)\s*\(\s)", "sndlib:parse_native"
    ),
    Format("REPETITA", _COMMENTS + r"(?:NODES|DEMANDS)[ \t]+\d+\s+label\s", "repetita:parse"),
    Format("DOT", _COMMENTS + r'(?:strict\s+)?(?:di)?graph\b\s*(?:".*?"|[\w.]*)\s*\{', "dot:parse"),
    Format("GML", _GML_PAIRS + r"graph\s*\[", "gml:parse"),
    STORED_DEMANDS,
    Format("node-link JSON", _JSON + r'.*?"nodes"\s*:\s*\[', "nodelink:parse"),
    Format(
        "Prometheus JSON",
        _JSON + r'.*?"(?:resultType|errorType|metric)"',
        "exports:parse_prometheus",
    ),
    Format("iperf3 JSON", _JSON + r'.*?"intervals"\s*:', "exports:parse_iperf3"),
    Format(
        "MRTG log",
        r"\s*\d{9,10}(?: +-?\d+){2} *\n\s*\d{9,10}(?: +\d+){4} *(?:\n|$)",
        "exports:parse_mrtg",
    ),
    Format("rrdtool fetch", _COMMENTS + r"[\w \t-]++\n\s*\d{9,10}: ", "exports:parse_rrdtool"),
    GRAFANA,
)


def tell_format(text: str) -> Format:
    if not text.strip():
        raise EmptyError("is empty; export it again")
    for known in FORMATS:
        if re.match(known.mark, text, re.DOTALL | re.IGNORECASE):
            return known
    if root := re.match(_XML + r"(\w+)", text, re.DOTALL):
        raise FileError(f"is XML that starts with <{root[1][:40]}>; give GraphML or SNDlib's XML")
    if re.match(_JSON, text):
        load_json(text)
        raise FileError("is JSON of no known kind; give node-link, Prometheus's or iperf3's JSON")
    return TABLE
