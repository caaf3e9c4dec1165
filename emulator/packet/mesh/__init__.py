"""Links that feed one another, and all TCP: each hop of a packet is an event in a calendar."""

from emulator.packet.mesh.carrier import Mesh
from emulator.packet.mesh.parallel import ParallelMesh

__all__ = ["Mesh", "ParallelMesh"]
