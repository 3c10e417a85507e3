"""Errors that are not the user's doing."""


class UnavailableError(Exception):
    """The broker, an agent or the disk is away. The same request may work later."""
