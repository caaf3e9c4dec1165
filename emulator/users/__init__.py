"""Users and bots: sources that come and go, and whose sessions add up to the engines' loads."""

from emulator.users.census import Census
from emulator.users.population import Population, Sessions

__all__ = ["Census", "Population", "Sessions"]
