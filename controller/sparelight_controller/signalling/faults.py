"""What the agents have told us is broken."""

from collections.abc import Iterable

from sparelight_protocol.errors import NotFoundError
from sparelight_protocol.messages import MalformedError, Observation
from sparelight_protocol.plant import Element, Plant


class FaultBook:
    """The latest word on each element. An older observation never overrides a newer one (RFC 4204)."""

    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self.latest: dict[Element, Observation] = {}

    def is_failed(self, element: Element) -> bool:
        return element in self.latest and self.latest[element].failed

    def news(self, node: str, observations: Iterable[Observation]) -> list[tuple[Element, Observation]]:
        """Those of a report's observations that are newer than what we have, oldest first."""
        found = []
        for observation in observations:
            try:
                element = self._plant.element(observation.kind, observation.id)
            except NotFoundError as error:
                raise MalformedError(str(error)) from None
            if node not in element.witnesses:
                raise MalformedError(f"{node!r} cannot see {element.kind} {element.id!r}")
            known = self.latest.get(element)
            # A repair wins a tie, since it can only have followed the failure.
            if known is None or (observation.at, not observation.failed) > (known.at, not known.failed):
                found.append((element, observation))
        return sorted(found, key=lambda entry: entry[1].at)
