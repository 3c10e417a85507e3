"""What the core asks of a predictor that takes the place of the schemes' formulas."""

from contextlib import AbstractContextManager
from typing import Protocol

from sparelight_controller.model.connection import Connection
from sparelight_controller.model.outage_profile import OutageProfile
from sparelight_controller.model.plan import Blocked, Quote
from sparelight_protocol.request import Request


class Unfinished(BaseException):
    """An answer needs work first: run `Predictor.step` to its end, and ask again.

    It is no `Exception`, since it has to pass through a policy without being taken for its mistake.
    """


class Predictor(Protocol):
    has_worker: bool
    """Whether someone calls `step` between other things. Predictions then trail changes for a moment."""

    def note(self, connection: Connection) -> None:
        """It has been installed, changed or released. This takes no time."""

    def judge(self, request: Request, quote: Quote) -> Quote | Blocked:
        """The quote with its prediction, unless that misses its target or breaks a promise to another."""

    def changing(self, connection: Connection) -> AbstractContextManager[None]:
        """Judge quotes as replacements for this connection."""

    def predict(self, connection: Connection) -> float: ...

    def outage_profile(self, connection: Connection) -> OutageProfile: ...

    @property
    def is_behind(self) -> bool: ...

    def step(self) -> None:
        """Do a little of the work that it is behind with: about one trial failure."""

    def deferring(self) -> AbstractContextManager[None]:
        """With a worker, raise `Unfinished` where an answer would take long."""
