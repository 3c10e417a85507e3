"""Readers of other tools' network files. Each gives a draft, which `assembly` makes a network."""
