"""Self-healing rings, and Grover's five ways of crossing several.

A connection is a `Circuit`: a `RingLine` on each ring (two with dual feeding), joined by transfers.
"""
