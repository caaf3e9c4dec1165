"""Links that feed one another: every packet's arrival at every hop is an event in a calendar."""

from emulator.packet.mesh.carrier import Mesh

__all__ = ["Mesh"]
