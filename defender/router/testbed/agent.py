"""`floodway-agent run --apply`, as a process on the testbed's router."""

import subprocess
import sys
import threading
from collections import deque
from pathlib import Path
from typing import Any

import tomli_w

from defender.router.errors import RouterError
from defender.router.testbed.network import Testbed

AGENT_COMMAND = (sys.executable, "-P", "-m", "defender.router")

_LONGEST_START_S = 100.0
_LOG_LINES_KEPT = 20


class AgentProcess:
    def __init__(
        self, testbed: Testbed, config: dict[str, Any], folder: Path, verbose: bool = False
    ) -> None:
        path = folder / "agent.toml"
        path.write_text(tomli_w.dumps(config))
        command = [*AGENT_COMMAND, "run", str(path), "--apply"]
        self._ready_line = "has told of its paths" if "bgp" in config else "INFO steering"
        self._process = testbed.router.start(command, stderr=subprocess.PIPE, text=True)
        self._lines: deque[str] = deque(maxlen=_LOG_LINES_KEPT)
        self._started, self._ended = threading.Event(), False
        threading.Thread(target=self._follow_log, args=[verbose], daemon=True).start()

    def require_steering(self) -> None:
        if not self._started.wait(_LONGEST_START_S) or self._ended:
            raise RouterError(f"the agent is not running; its log ends:\n{''.join(self._lines)}")

    def _follow_log(self, verbose: bool) -> None:
        assert self._process.stderr is not None
        with self._process.stderr as lines:
            for line in lines:
                self._lines.append(line)
                if verbose:
                    sys.stderr.write(line)
                if self._ready_line in line:
                    self._started.set()
        self._ended = True
        self._started.set()
