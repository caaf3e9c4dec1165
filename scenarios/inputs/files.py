"""Opening an outside file, or a topohub name, and telling its format."""

import codecs
import os
import re
from pathlib import Path

from defender.config.errors import InputError, suggest
from defender.config.text import decode, marked_encoding, read_bytes
from scenarios.inputs.formats import Format, tell_format
from scenarios.inputs.reading import FileError

_TOPOHUB_NAME = re.compile(r"(?:topohub:)?((?:topozoo|sndlib|gabriel|backbone|caida)(?:/[\w-]+)+)")
_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml[^>]*?encoding\s*=\s*["']([\w.-]+)""")
_NUMPY = b"\x93NUMPY"
_SAVE = "save it as text, such as CSV, or a matrix with numpy.save"
_NOT_TEXT = {
    rb"PK\x03\x04|\xd0\xcf\x11\xe0|\x1f\x8b|BZh\d1AY|\xfd7zXZ": (
        "is a binary workbook or an archive; unpack it, or save it as CSV text"
    ),
    rb"\x80[\x02-\x05]|cnumpy\.|\([ld]p\d\n": f"is a binary pickle, which could run code; {_SAVE}",
    _NUMPY: (
        "is a binary NumPy array, which is read only for demand matrices; "
        "set source and target if it holds some, or save it as text"
    ),
}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")


def locate(origin: str | os.PathLike[str], folder: Path) -> Path:
    """Return the file that `origin` names. A file of that name wins over a topohub name."""
    path = folder / os.path.expanduser(origin)  # noqa: PTH111 (Path's raises for an unknown user)
    name = _TOPOHUB_NAME.fullmatch(str(origin))
    if name is None or os.path.exists(path):  # noqa: PTH110 (Path's raises for a long name)
        return path
    try:
        import topohub
    except ImportError:
        raise FileError(
            "no such file, and topohub is not installed; "
            "check the path, or run: pip install topohub"
        ) from None
    data = Path(topohub.__file__).parent / "data"
    known = {
        file.relative_to(data).with_suffix("").as_posix(): file
        for file in data.glob(f"{name[1].partition('/')[0]}/**/*.json")
    }
    if name[1] not in known:
        raise FileError(f"no such file or topohub name; {suggest(name[1], known)}")
    return known[name[1]]


def is_array(path: Path) -> bool:
    """Say whether this is one of NumPy's files. A pipe is not looked at, since it is read once."""
    if not os.path.isfile(path) or not os.access(path, os.R_OK):  # noqa: PTH113 (it never raises)
        return False
    with path.open("rb") as file:
        return file.read(len(_NUMPY)) == _NUMPY


def open_file(
    path: Path, max_bytes: int, encoding: str | None, notes: list[str]
) -> tuple[Format, str]:
    data = read_bytes(path, max_bytes)
    for mark, problem in _NOT_TEXT.items():
        if re.match(mark, data):
            raise FileError(problem)
    encoding = encoding or _declared_encoding(data)
    try:
        text = decode(data, str(path), encoding or "utf-8")
    except InputError:
        if encoding or marked_encoding(data):
            raise
        # Digits are the same in every code page, so only names can come out wrong.
        notes.append("is not UTF-8 and is read as Windows-1252; encoding sets another")
        text = decode(data.decode("cp1252", "replace").encode(), str(path))
    start = text.rstrip("\0")[:4096]
    if 50 * len(_CONTROL.findall(start)) > len(start):
        raise FileError(f"is a binary file; {_SAVE}")
    if "```" in text:
        text = re.sub(r"(?m)^ *```.*", "", text)  # It was pasted from Markdown.
    return tell_format(text), text


def _declared_encoding(data: bytes) -> str | None:
    declared = _DECLARED_ENCODING.match(data)
    if declared is None:
        return None
    name = declared[1].decode()
    try:
        b"<".decode(name, "ignore")
    except (LookupError, ValueError):
        raise FileError(f"declares the unknown encoding {name!r}; use UTF-8") from None
    # A declaration that can be read byte by byte is not in the wide encoding that it claims.
    return "utf-8" if codecs.lookup(name).name.startswith(("utf-16", "utf-32")) else name
