"""Charts as one PNG. Pillow draws it in a tenth of the time that matplotlib takes to start."""

import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw

from scenarios.report.charts.labels import drawable, font, told_apart
from scenarios.report.charts.shapes import Chart, Heatmap, Line, Points, clipped
from scenarios.report.charts.svg import heat_image

_WIDTH, _LEFT, _RIGHT = 1060, 190, 40
_PLOT_HEIGHT, _PANEL_HEIGHT = 190, 280
_ZOOM = 2  # Pillow does not smooth lines, so they are drawn large and shrunk
_INK, _FAINT, _GRID = "#1b2430", "#5d6878", "#e4e8ee"
_DASHES = {"dashed": (14, 22), "dotted": (4, 10)}


def _dashes(points: Points, drawn: int, period: int) -> Iterator[Points]:
    along = np.concatenate([[0], np.cumsum(np.hypot(*np.diff(points, axis=0).T))])
    for start in range(0, int(along[-1]), period):
        places = np.linspace(start, start + drawn, 3)
        yield np.column_stack([np.interp(places, along, axis) for axis in points.T])


def _stroke(pen: ImageDraw.ImageDraw, points: Points, line: Line) -> None:
    pieces = _dashes(points, *_DASHES[line.style]) if line.style in _DASHES else [points]
    for piece in pieces:
        pen.line(piece.ravel().tolist(), line.colour, 3)


def _plot(chart: Chart | Heatmap) -> Image.Image:
    size = (_WIDTH - _LEFT - _RIGHT, _PLOT_HEIGHT)
    if isinstance(chart, Heatmap):
        heat = heat_image(chart).convert("RGBA").resize(size, Image.Resampling.BOX)
        return Image.alpha_composite(Image.new("RGBA", size, "#f5f7fa"), heat)
    image = Image.new("RGB", (size[0] * _ZOOM, size[1] * _ZOOM), "white")
    pen, corner = ImageDraw.Draw(image, "RGBA"), np.array(image.size) - 2
    for value, _ in chart.y.ticks:
        y = (1 - float(chart.y.place(value))) * corner[1]
        pen.line([0, y, corner[0], y], _GRID, _ZOOM)
    for x in chart.x.place(chart.marks) * corner[0]:
        pen.line([x, 0, x, corner[1]], "#b9c1cc", _ZOOM)
    for line in reversed(chart.lines):
        for outline in chart.fills(line):
            pen.polygon((outline * corner).ravel().tolist(), line.colour + "22")
        for points in chart.strokes(line.x, line.y):
            _stroke(pen, points * corner, line)
    return image.reduce(_ZOOM)


def _legend(pen: ImageDraw.ImageDraw, lines: Sequence[Line], y: float) -> None:
    x = float(_LEFT)
    labels = told_apart([line.label for line in lines], 105 // max(len(lines), 1))
    for line, label in zip(lines, labels, strict=True):
        pen.line([x, y, x + 14, y], line.colour, 3)
        pen.text((x + 19, y), label, _FAINT, font(12), anchor="lm")
        x += 34 + pen.textlength(label, font(12))


def _panel(image: Image.Image, chart: Chart | Heatmap, top: int) -> None:
    pen, plot, plot_top = ImageDraw.Draw(image), _plot(chart), top + 46
    image.paste(plot, (_LEFT, plot_top))
    if isinstance(chart, Heatmap):
        title, ticks = chart.title, replace(chart, rows=told_apart(chart.rows, 26)).row_ticks()
        pen.text((_LEFT, top + 32), f"full colour: {chart.full}", _FAINT, font(12), anchor="lm")
    else:
        title = f"{chart.title} ({chart.y.unit})"
        ticks = [(1 - float(chart.y.place(value)), label) for value, label in chart.y.ticks]
        _legend(pen, chart.lines, top + 32)
    pen.text((_LEFT, top), drawable(title), _INK, font(15))
    for place, label in ticks:
        at = (_LEFT - 8, plot_top + place * plot.height)
        pen.text(at, label, _FAINT, font(12), anchor="rm")
    for value, label in chart.x.ticks:
        x = _LEFT + float(chart.x.place(value)) * plot.width
        pen.text((x, plot_top + plot.height + 7), label, _FAINT, font(12), anchor="ma")


def write_picture(path: Path, title: str, caption: str, charts: Sequence[Chart | Heatmap]) -> None:
    """Write the charts one above the other, under a title and a caption."""
    lines = textwrap.wrap(drawable(caption), 101)
    top = 70 + 20 * len(lines)
    image = Image.new("RGB", (_WIDTH, top + _PANEL_HEIGHT * len(charts)), "white")
    pen = ImageDraw.Draw(image)
    pen.text((_LEFT, 20), clipped(drawable(" ".join(title.split())), 68), _INK, font(20))
    for index, line in enumerate(lines):
        pen.text((_LEFT, 52 + 20 * index), line, _INK, font(15))
    for index, chart in enumerate(charts):
        _panel(image, chart, top + _PANEL_HEIGHT * index)
    image.save(path, "PNG", compress_level=3)
