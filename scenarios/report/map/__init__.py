"""The map of a whole network through time."""
