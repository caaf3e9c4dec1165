"""The scenarios and networks that ship with Floodway. The first line of each file describes it."""

from pathlib import Path


def bundled() -> dict[str, Path]:
    """Return the bundled scenario files by name."""
    return {path.stem: path for path in sorted(Path(__file__).parent.glob("*.toml"))}


def backbones() -> dict[str, Path]:
    """Return the bundled networks' files by name."""
    return {path.stem: path for path in sorted(Path(__file__).parent.glob("networks/*.toml"))}


def description(path: Path) -> str:
    return path.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ")
