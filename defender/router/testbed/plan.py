"""The testbed's sizes and addresses, which are from the ranges kept for benchmarks."""

from dataclasses import dataclass
from ipaddress import ip_network

from defender.router.kernel.routes import Prefix
from defender.router.kernel.rtnetlink import FAMILIES

LINKS = ("north", "middle", "south")
CAPACITY_BPS = 10e6
PACKET_BYTES = 1500
BUFFER_PACKETS = 100


@dataclass(frozen=True)
class Plan:
    """The addresses of one IP version. Subnet 0 joins source and router; link i has i + 1."""

    version: int
    served: Prefix
    host_format: str
    prefix_length: int
    header_bytes: int

    @property
    def family(self) -> int:
        return FAMILIES[self.version]

    @property
    def server(self) -> str:
        return str(self.served[1])

    def host(self, subnet: int, host: int) -> str:
        return self.host_format.format(subnet, host)

    def gateway(self, link: int) -> str:
        return self.host(link + 1, 2)

    def load_target(self, link: int) -> str:
        """An address that is routed over the link, and that nobody has."""
        return self.host(link + 10, 1)

    def assign(self, subnet: int, host: int, interface: str) -> str:
        at_once = " nodad" if self.version == 6 else ""
        address = f"{self.host(subnet, host)}/{self.prefix_length}"
        return f"address add {address} dev {interface}{at_once}"


PLANS = {
    4: Plan(4, ip_network("198.18.0.0/24"), "198.19.{}.{}", 24, 14 + 20 + 8),
    6: Plan(6, ip_network("2001:2:0:100::/120"), "2001:2:0:{}::{}", 64, 14 + 40 + 8),
}
