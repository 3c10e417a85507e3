"""What the agents have told us is broken."""

from collections.abc import Iterable
from typing import NamedTuple

from sparelight_protocol.errors import NotFoundError
from sparelight_protocol.messages import MalformedError, Observation, supersedes
from sparelight_protocol.plant import Element, Plant


class Change(NamedTuple):
    """A failure or a repair, at a time on the wall clock."""

    element: Element
    failed: bool
    at: float


class FaultBook:
    """The latest word on each element. An older observation never overrides a newer one (RFC 4204)."""

    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self.latest: dict[Element, Observation] = {}

    def is_failed(self, element: Element) -> bool:
        return element in self.latest and self.latest[element].failed

    def checked(self, node: str, observations: Iterable[Observation]) -> list[tuple[Element, Observation]]:
        """Each observation with its element, which must be one that the node can see."""
        found = []
        for observation in observations:
            try:
                element = self._plant.element(observation.kind, observation.id)
            except NotFoundError as error:
                raise MalformedError(str(error)) from None
            if node not in element.witnesses:
                raise MalformedError(f"{node!r} cannot see {element.kind} {element.id!r}")
            found.append((element, observation))
        return found

    def news(self, node: str, observations: Iterable[Observation]) -> list[tuple[Element, Observation]]:
        """Those of a report's observations that are newer than what we have, oldest first."""
        found = [
            (element, seen)
            for element, seen in self.checked(node, observations)
            if element not in self.latest or supersedes(seen.failed, seen.at, self.latest[element])
        ]
        return sorted(found, key=lambda entry: entry[1].at)

    def missed_failure_at(self, element: Element, observation: Observation) -> float | None:
        """When the failure began, if this is news of the repair of one that we never heard of."""
        known, began_at = self.latest.get(element), observation.began_at
        if observation.failed or began_at is None or (known and (known.failed or began_at <= known.at)):
            return None
        return began_at
