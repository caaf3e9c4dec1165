"""Joins ExaBGP's API to the agent's socket, and stops ExaBGP if the agent ends or falls silent.

ExaBGP talks only to programs that it starts itself. It runs this as `relay.py SOCKET SECONDS`.
"""

import os
import socket
import sys
import threading
from contextlib import suppress


def _pass_events(agent: socket.socket) -> None:
    with suppress(OSError):
        while events := os.read(0, 65536):
            agent.sendall(events)
    os._exit(0)


def main(path: str, patience_s: float) -> None:
    with suppress(OSError), socket.socket(socket.AF_UNIX) as agent:
        agent.settimeout(patience_s)
        agent.connect(path)
        threading.Thread(target=_pass_events, args=[agent], daemon=True).start()
        for line in agent.makefile():
            if line.strip():  # An empty line only shows that the agent is alive.
                print(line, end="", flush=True)
    print("shutdown", flush=True)
    threading.Event().wait(patience_s)  # ExaBGP drops what a program said just before it ended.


if __name__ == "__main__":
    main(sys.argv[1], float(sys.argv[2]))
