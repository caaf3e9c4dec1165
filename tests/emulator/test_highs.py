import ctypes

from emulator.highs import output_discarded


def test_what_compiled_code_prints_is_not_shown(capfd):
    libc = ctypes.CDLL(None)
    libc.printf(b"before ")
    with output_discarded():
        libc.printf(b"solver")
    libc.printf(b"after")
    libc.fflush(None)
    assert tuple(capfd.readouterr()) == ("before after", "")
