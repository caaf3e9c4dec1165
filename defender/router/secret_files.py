"""Secrets, which live in files of their own and never appear in a message."""

from pathlib import Path

from defender.config.errors import InputError
from defender.config.text import read_text

_MAX_BYTES = 100_000


def read_secret(path: Path) -> str:
    """Return the file's one line, or raise InputError."""
    secret = read_text(path, _MAX_BYTES).strip()
    if not secret or not secret.isprintable():
        raise InputError(f"{path}: not a token or password; put that alone in the file")
    return secret
