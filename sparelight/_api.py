"""Where the names of the public API come from."""

from sparelight.formats import load_network as load_network
from sparelight_controller.plan import Blocked as Blocked
from sparelight_controller.plan import Plan as Plan
from sparelight_controller.plan import Quote as Quote
from sparelight_controller.policies.base import Contender as Contender
from sparelight_controller.policies.base import Policy as Policy
from sparelight_controller.policies.view import NetworkView as NetworkView
from sparelight_controller.topology import Route as Route
from sparelight_protocol.errors import InputError as InputError
from sparelight_protocol.network import Network as Network
from sparelight_protocol.request import Request as Request
