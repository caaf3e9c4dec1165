import ctypes

from emulator.highs import output_to_stderr


def test_what_compiled_code_prints_stays_out_of_standard_output(capfd):
    libc = ctypes.CDLL(None)
    libc.printf(b"before ")
    with output_to_stderr():
        libc.printf(b"solver")
    libc.printf(b"after")
    libc.fflush(None)
    assert tuple(capfd.readouterr()) == ("before after", "solver")
