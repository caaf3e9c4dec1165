"""Demotion: serve last the sources that keep turning up where the flood is.

`surge` finds the pairs on which too many sessions start, `table` remembers each source, `lessons`
learns what a source's record is worth, and `scores` joins them into the odds that a session is an
attack's. `policy` plays that beside any defender. docs/demotion.md gives the equations.
"""
