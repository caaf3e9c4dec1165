"""Steering a router that the agent does not run on, through ExaBGP."""
