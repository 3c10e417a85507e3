"""The `sparelight` command."""

from sparelight.cli.app import main

__all__ = ["main"]
