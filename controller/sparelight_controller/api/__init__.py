"""The HTTP API."""

from sparelight_controller.api import paths  # noqa: F401  (Routes need its convertor as they are declared.)
