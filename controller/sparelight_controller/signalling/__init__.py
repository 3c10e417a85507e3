"""Carrying decisions to the agents, and learning of faults from them. No I/O and no clock."""
