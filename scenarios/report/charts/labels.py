"""Names as a picture can show them: in the letters of its font, short, and still different."""

import importlib.util
from collections import Counter
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path

from anyascii import anyascii
from PIL import ImageFont

_NO_GLYPH = "\U0010ffff"


@cache
def font(size: int) -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    """Prefer matplotlib's font, which covers far more scripts than Pillow's own."""
    package = importlib.util.find_spec("matplotlib")
    home = Path(package.origin).parent if package and package.origin else Path()
    try:
        return ImageFont.truetype(home / "mpl-data/fonts/ttf/DejaVuSans.ttf", size)
    except OSError:
        return ImageFont.load_default(size)


@cache
def _glyph(letter: str) -> bytes:
    return bytes(font(12).getmask(letter))


def drawable(text: str) -> str:
    """Spell in Latin letters whatever the font would draw as a box."""
    return "".join(
        letter if letter.isascii() or _glyph(letter) != _glyph(_NO_GLYPH) else anyascii(letter)
        for letter in text
    )


def _shortened(text: str, length: int) -> str:
    """Cut the middle, since names that start alike tend to differ at their ends."""
    if len(text) <= length:
        return text
    tail = (length - 1) // 2
    return f"{text[: length - 1 - tail]}\N{HORIZONTAL ELLIPSIS}{text[len(text) - tail :]}"


def told_apart(
    names: Sequence[str], length: int, spelt: Callable[[str], str] = drawable
) -> list[str]:
    """Return a short label for each name, with its place in the list where two would be alike."""
    labels = [_shortened(spelt(name), length) for name in names]
    uses = Counter(label for label, _ in set(zip(labels, names, strict=True)))
    return [
        label if uses[label] == 1 else f"{_shortened(label, max(length - 4, 3))} #{place}"
        for place, label in enumerate(labels, 1)
    ]
