"""The interface that every policy, built in or not, is written against."""

from abc import ABC, abstractmethod
from typing import NamedTuple

from sparelight_controller.model.plan import Blocked, Plan
from sparelight_controller.policies.view import NetworkView
from sparelight_protocol.request import Request
from sparelight_protocol.schemes import SchemeName


class Contender(NamedTuple):
    """A connection that wants spare capacity."""

    id: str
    """The connection's id."""
    request: Request
    """What it asked for."""
    protection: SchemeName
    """The scheme that it got."""
    observed_s: float
    """How long it has been in service."""
    outage_s: float
    """Its outage so far, weighted by the share of channels lost."""
    budget_left_s: float | None
    """The outage that its target still allows in the period now being judged; None without a target."""


class Policy(ABC):
    """Decides what each request gets. The controller checks every answer before acting on it."""

    @abstractmethod
    def plan(self, request: Request, network: NetworkView) -> Plan | Blocked:
        """A plan for `request`, or the reason that there is none."""

    def rank(self, contender: Contender) -> float | tuple[float, ...]:
        """Who gets contested spare capacity: the lowest rank is served first, and pre-empts higher ones."""
        return contender.request.priority
