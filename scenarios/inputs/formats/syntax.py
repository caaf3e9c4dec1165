"""XML and JSON, refused before they can fill the memory."""

import json
import re
from typing import Any
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from scenarios.inputs.formats.document import count_ahead
from scenarios.inputs.reading import FileError

MAX_PARTS = 2_000_000

_XML_PARTS = re.compile(r"<(?:!--.*?(?:-->|\Z)|(?:\w+:)?(?:(node)|(edge|link))[\s/>])", re.DOTALL)


def _require_few(parts: int, noun: str) -> None:
    if parts > MAX_PARTS:
        raise FileError(f"is above the limit of {MAX_PARTS:,} {noun}; export less of it")


def load_xml(text: str) -> Element:
    """Return the root, with no namespace in any tag."""
    _require_few(text.count("<"), "tags")
    count_ahead(_XML_PARTS, text)
    try:
        root = fromstring(text.lstrip())
    except DefusedXmlException:
        raise FileError(
            "declares XML entities, which are never expanded; remove its <!DOCTYPE ...> part"
        ) from None
    except ParseError as error:
        blank_lines = text.count("\n", 0, text.index("<"))
        raise FileError(
            f"not valid XML: {str(error).partition(':')[0]}; check that the file is complete",
            error.position[0] + blank_lines,
        ) from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def load_json(text: str) -> Any:
    _require_few(text.count("{") + text.count("["), "lists and objects")
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        problem, line = getattr(error, "msg", error), getattr(error, "lineno", None)
        raise FileError(
            f"not valid JSON: {problem}; check that the file is complete", line
        ) from None
