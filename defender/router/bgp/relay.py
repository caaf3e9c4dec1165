"""Joins ExaBGP's API to the agent's socket, and stops ExaBGP if the agent ends or falls silent.

ExaBGP talks only to programs that it starts itself. It runs this as `relay.py SOCKET SECONDS`.
"""

import os
import signal
import socket
import sys
import threading
import time
from contextlib import suppress

_GRACE_S = 2.0


def _pass_events(agent: socket.socket) -> None:
    with suppress(OSError):
        while events := os.read(0, 65536):
            agent.sendall(events)
        agent.shutdown(socket.SHUT_RDWR)


def main(path: str, patience_s: float) -> None:
    exabgp = os.getppid()
    with suppress(OSError), socket.socket(socket.AF_UNIX) as agent:
        agent.settimeout(patience_s)
        agent.connect(path)
        threading.Thread(target=_pass_events, args=[agent], daemon=True).start()
        for line in agent.makefile():
            if line.strip():  # An empty line only shows that the agent is alive.
                print(line, end="", flush=True)
    for number in (signal.SIGTERM, signal.SIGKILL):
        if os.getppid() == exabgp != 1:
            os.kill(exabgp, number)
            time.sleep(_GRACE_S)


if __name__ == "__main__":
    main(sys.argv[1], float(sys.argv[2]))
