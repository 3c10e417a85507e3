"""The example scheme, and a way to load schemes for one test only."""

from pathlib import Path

import pytest

from sparelight_controller.schemes import registry
from sparelight_protocol import schemes

EXAMPLE = Path(__file__).parents[2] / "examples" / "last_resort.py"


@pytest.fixture(autouse=True)
def forget_plug_ins(monkeypatch):
    monkeypatch.setattr(registry, "_registered", dict(registry._registered))
    monkeypatch.setattr(schemes, "_options", dict(schemes._options))
