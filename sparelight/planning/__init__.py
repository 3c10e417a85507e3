"""Designing rings, p-cycles, spare capacity and protected routes for a network's traffic."""

from sparelight.planning.designer import design
from sparelight.planning.result import Design

__all__ = ["Design", "design"]
