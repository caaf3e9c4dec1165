"""Telling a file's format from its text, whatever the file is called.

A new format is one module here and one line in `FORMATS`.
"""

import re
from collections.abc import Callable
from typing import NamedTuple

from scenarios.inputs.formats import dot, gml, graphml, nodelink, repetita, sndlib
from scenarios.inputs.formats.document import Document
from scenarios.inputs.reading import FileError


class Format(NamedTuple):
    """`mark` matches the start of a file. A format with no parser is a table of cells."""

    name: str
    mark: str
    parse: Callable[[str], Document] | None = None


_COMMENTS = r"(?:\s|(?:#|//)[^\n]*+|/\*.*?\*/)*+"
_XML = r"(?:\s|<\?.*?\?>|<!--.*?-->|<!DOCTYPE(?:[^[>]|\[.*?\])*+>)*+<(?:\w+:)?"
_JSON = r"\s*(?=\{|\[\s*[\[\]{\"\d])"
_GML_PAIRS = r'(?:\s|#[^\n]*+|(?!graph\b)\w++\s++(?:"[^"]*+"|[^\s[]++))*+'

FORMATS = (
    Format("GraphML", _XML + r"graphml\b", graphml.parse),
    Format("SNDlib XML", _XML + r"network\b", sndlib.parse_xml),
    Format("SNDlib native", _COMMENTS + r"(?:\?SNDlib|(?:META|NODES)\s*\(\s)", sndlib.parse_native),
    Format("REPETITA", _COMMENTS + r"(?:NODES|DEMANDS)[ \t]+\d+\s+label\s", repetita.parse),
    Format("DOT", _COMMENTS + r'(?:strict\s+)?(?:di)?graph\b\s*(?:".*?"|[\w.]*)\s*\{', dot.parse),
    Format("GML", _GML_PAIRS + r"graph\s*\[", gml.parse),
    Format("node-link JSON", _JSON, nodelink.parse),
)
TABLE = Format("table", "")


def tell_format(text: str) -> Format:
    if not text.strip():
        raise FileError("is empty; export it again")
    for known in FORMATS:
        if re.match(known.mark, text, re.DOTALL | re.IGNORECASE):
            return known
    if root := re.match(_XML + r"(\w+)", text, re.DOTALL):
        raise FileError(f"is XML that starts with <{root[1][:40]}>; give GraphML or SNDlib's XML")
    return TABLE
