"""Writing a recovery scheme of your own: its interface, the built-ins to start from, and a check."""

from sparelight.schemes.conformance import Conformance, ConformanceError, check_scheme
from sparelight_controller.model.connection import Connection, Detour
from sparelight_controller.model.recovery_state import RecoveryState
from sparelight_controller.schemes.base import Resources, Scheme
from sparelight_controller.schemes.dedicated import Dedicated
from sparelight_controller.schemes.registry import load_scheme, register_scheme
from sparelight_controller.schemes.restoration import Restoration
from sparelight_controller.schemes.shared import Shared
from sparelight_controller.schemes.standby import Standby
from sparelight_protocol.schemes import Traits

__all__ = [
    "Conformance",
    "ConformanceError",
    "Connection",
    "Dedicated",
    "Detour",
    "RecoveryState",
    "Resources",
    "Restoration",
    "Scheme",
    "Shared",
    "Standby",
    "Traits",
    "check_scheme",
    "load_scheme",
    "register_scheme",
]
