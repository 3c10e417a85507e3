"""The mechanism behind each scheme."""

from sparelight_controller.core.recovery import Recovery
from sparelight_controller.model.plan import Blocked
from sparelight_controller.model.spectrum import Spectrum
from sparelight_controller.routing.router import Router
from sparelight_controller.schemes.backup import Dedicated, Standby
from sparelight_controller.schemes.base import Mechanism
from sparelight_controller.schemes.p_cycles import PCycles
from sparelight_controller.schemes.restoration import Restoration
from sparelight_controller.schemes.rings.protection import RingProtection
from sparelight_controller.schemes.shared import Shared
from sparelight_controller.schemes.span_restoration import SpanRestoration
from sparelight_protocol.request import Scheme

MECHANISMS: dict[Scheme, type[Mechanism]] = {
    "none": Mechanism,
    "restoration": Restoration,
    "shared": Shared,
    "standby": Standby,
    "dedicated": Dedicated,
    "ring": RingProtection,
    "p-cycle": PCycles,
    "span": SpanRestoration,
}

_NEED_CONVERSION = ("ring", "p-cycle", "span")


def build_mechanisms(
    kinds: dict[Scheme, type[Mechanism]], router: Router, ledger: Spectrum, recovery: Recovery
) -> dict[str, Mechanism]:
    mechanisms: dict[str, Mechanism] = {
        scheme: kind(router, ledger, recovery) for scheme, kind in kinds.items()
    }
    if not router.topology.converts:
        for scheme in _NEED_CONVERSION:
            detail = (
                f"{scheme} protection changes wavelengths, and the network says conversion: none; "
                "set conversion: full, or use shared, standby or dedicated"
            )
            mechanisms[scheme].unavailable = Blocked("needs-conversion", detail)
    return mechanisms
