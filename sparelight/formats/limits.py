"""Sizes beyond which a file is refused. Each is far above any real network."""

MOST_BYTES = 50_000_000
MOST_NESTING = 50
MOST_VALUES = 2_000_000
"""In a document once its aliases are expanded, in an XML or GML tree, or in a table."""
MOST_ALIASED_VALUES = 500_000
MOST_UNPACKED_BYTES = 50_000_000
MOST_NODES = 100_000
MOST_SPANS = 500_000
MOST_CORRIDOR_STRETCHES = 10_000_000
MOST_CORRIDOR_NEIGHBOURS = 40_000_000
"""Pairs of stretches of route that lie close together."""
MOST_CORRIDOR_COMPARISONS = 200_000_000
"""Of a stretch of one route with a segment of another, in deriving SRLGs."""
