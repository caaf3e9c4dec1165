"""Grafana panels, as the JSON of dashboard schema 41."""

from collections.abc import Mapping, Sequence
from typing import Any

Json = dict[str, Any]

SCHEMA_VERSION = 41
# A variable, so that the dashboard works with any Prometheus and needs no fixed uid or input.
DATASOURCE = {"type": "prometheus", "uid": "${datasource}"}
GREY = "#6e6e6e"
_UNKNOWN = -1
_COLUMNS = 24
_LEGEND = {"showLegend": True, "displayMode": "list", "placement": "bottom", "calcs": []}


def _panel(kind: str, title: str, about: str, queries: Mapping[str, str], defaults: Json) -> Json:
    """`queries` maps each legend to its PromQL."""
    return {
        "type": kind,
        "title": title,
        "description": about,
        "datasource": DATASOURCE,
        "targets": [
            {"refId": chr(ord("A") + i), "expr": query, "legendFormat": legend, "range": True}
            for i, (legend, query) in enumerate(queries.items())
        ],
        "fieldConfig": {"defaults": defaults, "overrides": []},
    }


def _fixed(colour: str) -> Json:
    return {"mode": "fixed", "fixedColor": colour}


def _thresholds(base: str, steps: Mapping[float, str]) -> Json:
    listed = [{"value": value, "color": colour} for value, colour in [(None, base), *steps.items()]]
    return {"color": {"mode": "thresholds"}, "thresholds": {"mode": "absolute", "steps": listed}}


def _words(states: Sequence[tuple[str, str]], first: int = 0) -> Json:
    """Show the values from `first` on as these (text, colour) pairs."""
    options = {
        str(value): {"text": text, "color": colour}
        for value, (text, colour) in enumerate(states, first)
    }
    return {"mappings": [{"type": "value", "options": options}]}


def stat(
    title: str,
    about: str,
    query: str,
    unit: str = "none",
    *,
    colour: str = "blue",
    steps: Mapping[float, str] | None = None,
    states: Sequence[tuple[str, str]] = (),
    absent: str = "no data",
) -> Json:
    """One large figure: the last in the range, so that a finished run still shows its own.

    One whose colour is a verdict, by `steps` or `states`, turns grey instead when its data ends.
    """
    if steps or states:
        query, colour = f"max({query}) or vector({_UNKNOWN})", GREY
    defaults = {"unit": unit, "noValue": absent} | _thresholds(colour, steps or {})
    defaults |= _words([("Unknown", GREY), *states], _UNKNOWN) if steps or states else {}
    return _panel("stat", title, about, {title: query}, defaults) | {
        "options": {
            "reduceOptions": {"calcs": ["lastNotNull"]},
            "colorMode": "background" if states else "value",
            "graphMode": "none" if steps or states else "area",
            "justifyMode": "auto",
            "textMode": "value",
            "orientation": "auto",
            "wideLayout": True,
            "showPercentChange": False,
            "percentChangeColorMode": "standard",
        }
    }


def graph(
    title: str,
    about: str,
    queries: Mapping[str, str],
    unit: str = "none",
    *,
    colours: Sequence[str] = (),
    stacked: bool = False,
    absent: str = "no data",
) -> Json:
    """Lines over time. Without `colours`, a link has the same colour in every panel."""
    custom = {
        "fillOpacity": 50 if stacked else 6,
        "lineWidth": 1 if stacked else 2,
        "showPoints": "never",
        "spanNulls": 30_000,
        "stacking": {"mode": "normal" if stacked else "none"},
    }
    defaults = {"unit": unit, "min": 0, "noValue": absent, "custom": custom}
    defaults["color"] = {"mode": "palette-classic-by-name"}
    panel = _panel("timeseries", title, about, queries, defaults)
    panel["fieldConfig"]["overrides"] = [
        {
            "matcher": {"id": "byName", "options": legend},
            "properties": [{"id": "color", "value": _fixed(colour)}],
        }
        for legend, colour in zip(queries, colours, strict=False)
    ]
    tooltip = {"mode": "multi", "sort": "desc", "maxHeight": 400}
    return panel | {"options": {"legend": _LEGEND, "tooltip": tooltip}}


def timeline(
    title: str,
    about: str,
    queries: Mapping[str, str],
    states: Sequence[tuple[str, str]],
    absent: str = "no data",
) -> Json:
    """A row of coloured states for each series, in pages when there are many."""
    defaults = {"noValue": absent, "color": _fixed("transparent"), **_words(states)}
    defaults["custom"] = {"fillOpacity": 80, "lineWidth": 0}
    return _panel("state-timeline", title, about, queries, defaults) | {
        "options": {
            "legend": _LEGEND | {"showLegend": False},
            "tooltip": {"mode": "single", "sort": "none"},
            "showValue": "auto",
            "mergeValues": True,
            "rowHeight": 0.85,
            "perPage": 12,
        }
    }


def lay_out(rows: Mapping[str, Sequence[Sequence[Json]]]) -> list[Json]:
    """Place titled rows from top to bottom. The panels of one line share its width."""
    placed: list[Json] = []
    y = 0
    for title, lines in rows.items():
        heading: Json = {"type": "row", "title": title, "collapsed": False, "panels": []}
        for line in ([heading], *lines):
            height = max({"row": 1, "stat": 4}.get(panel["type"], 8) for panel in line)
            width = _COLUMNS // len(line)
            for index, panel in enumerate(line):
                place = {"x": index * width, "y": y, "w": width, "h": height}
                placed.append({"id": len(placed) + 1, **panel, "gridPos": place})
            y += height
    return placed
