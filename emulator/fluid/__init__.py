"""Links as loss laws, with no packets, queues or noise."""

from emulator.fluid.engine import FluidEngine

__all__ = ["FluidEngine"]
