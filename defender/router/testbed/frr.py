"""FRR's zebra and bgpd inside a namespace, with files and process numbers of their own."""

import subprocess

from defender.router.errors import RouterError
from defender.router.processes import find_program
from defender.router.testbed.namespace import Namespace

# The daemons change user, so nothing would kill them with their parent. This shell is the first
# process of its PID namespace, and the kernel ends them when it ends.
_RUN = """
set -e
mount -t tmpfs tmpfs /run
mount -t tmpfs tmpfs /var/tmp
install -d -o frr -g frr /run/frr
printf '%s\\n' "$3" > /run/frr/bgpd.conf
chown frr /run/frr/bgpd.conf
"$1" --vty_port 0 --config_file /dev/null &
until [ -S /run/frr/zserv.api ]; do kill -0 $!; sleep 0.05; done
"$2" --vty_port 0 --config_file /run/frr/bgpd.conf &
wait $!
"""


class Frr:
    def __init__(self, namespace: Namespace, config: str) -> None:
        daemons = [find_program(name, "FRR") for name in ("zebra", "bgpd")]
        private = ["--mount", "--pid", "--fork", "--kill-child"]
        command = [find_program("unshare", "util-linux"), *private, "sh", "-c", _RUN, "frr"]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        self._process = namespace.start([*command, *daemons, config], **quiet)

    def require_running(self) -> None:
        if self._process.poll() is not None:
            raise RouterError("FRR did not start in the testbed; run this as the real root")

    def vtysh(self, *lines: str) -> str:
        enter = ["nsenter", "--mount", "--target", str(self._process.pid)]
        commands = (word for line in lines for word in ("-c", line))
        return subprocess.run(
            [*enter, "vtysh", *commands], capture_output=True, text=True, check=True
        ).stdout
