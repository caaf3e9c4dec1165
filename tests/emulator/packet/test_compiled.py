"""The cache of compiled kernels, on a small package that uses the real decorators."""

import os
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from emulator.packet import compiled
from floodway_cache import cached

PART = "from toy.compiled import inline\n@inline\ndef part():\n    return {}\n"
WHOLE = """
from toy.compiled import kernel
from toy.part import part
@kernel
def whole():
    return part()
print(whole(), len(whole.stats.cache_hits))
"""


@pytest.fixture
def toy(tmp_path):
    package = tmp_path / "toy"
    package.mkdir()
    shutil.copy(compiled.__file__, package)
    for name in compiled._OUTSIDE:
        (tmp_path / name).touch()
    (package / "part.py").write_text(PART.format(1))
    (package / "whole.py").write_text(WHOLE)
    return package


def answer_and_cache_hits(package, **environment):
    inherited = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    command = [sys.executable, "-B", "-m", "toy.whole"]
    output = subprocess.check_output(command, cwd=package.parent, env=inherited | environment)
    return tuple(map(int, output.split()))


def test_the_cache_is_used_until_any_file_of_the_package_changes_and_keeps_nothing_old(toy):
    assert answer_and_cache_hits(toy) == (1, 0)
    old = set(toy.rglob("*.nb?"))
    (toy / "part.py").write_text(PART.format(2))
    assert answer_and_cache_hits(toy) == (2, 0)
    assert old
    assert not old & set(toy.rglob("*.nb?"))


def test_a_damaged_cache_is_compiled_again_and_mended(tmp_path):
    source = tmp_path / "sums.py"
    source.write_text("def add(a, b):\n    return a + b\n")
    add = runpy.run_path(str(source), run_name=__name__)["add"]

    def cache_hits():
        kernel = cached(add)
        assert kernel(2, 3) == 5
        return len(kernel.stats.cache_hits)

    def flipped(content):
        at = len(content) // 2
        return content[:at] + bytes([content[at] ^ 1]) + content[at + 1 :]

    assert cache_hits() == 0
    folder = Path(cached(add).stats.cache_path)
    harms = [("nbi", lambda _: b""), ("nbi", lambda content: content[:-9]), ("nbc", flipped)]
    for suffix, harm in [*harms, ("nbc", lambda content: content[: len(content) // 2])]:
        (file,) = folder.glob(f"*.{suffix}")
        file.write_bytes(harm(file.read_bytes()))
        assert [cache_hits(), cache_hits()] == [0, 1]


def test_kernels_run_where_no_cache_can_be_written(toy):
    blocked = toy / "__pycache__"
    blocked.touch()  # a file in the folder's place stops root too
    assert answer_and_cache_hits(toy, HOME=str(blocked), XDG_CACHE_HOME=str(blocked)) == (1, 0)
