"""The closed-form models of the five papers. They need no network and no controller."""

from sparelight.models.drda import Drda
from sparelight.models.outages import expected_multiple_failures, service_unavailability
from sparelight.models.path_protection import (
    channel_unavailability,
    protected_unavailability,
    series_unavailability,
)
from sparelight.models.ring_choice import PathPlan, cheapest_path, efficient_paths, mixed_path
from sparelight.models.rings import (
    RING_SCENARIOS,
    PathEstimate,
    RingCosts,
    RingCrossing,
    RingElements,
    RingPath,
)
from sparelight.models.span_restoration import RestorationRoute, fit_unavailability, restored_unavailability

__all__ = [
    "RING_SCENARIOS",
    "Drda",
    "PathEstimate",
    "PathPlan",
    "RestorationRoute",
    "RingCosts",
    "RingCrossing",
    "RingElements",
    "RingPath",
    "channel_unavailability",
    "cheapest_path",
    "efficient_paths",
    "expected_multiple_failures",
    "fit_unavailability",
    "mixed_path",
    "protected_unavailability",
    "restored_unavailability",
    "series_unavailability",
    "service_unavailability",
]
