"""Routes for the network as a whole."""

from fastapi import APIRouter, Response

from sparelight_controller.api.common import Live, json_reply
from sparelight_controller.api.problems import problems
from sparelight_controller.live.editing import apply_network
from sparelight_protocol.network import Network

router = APIRouter(prefix="/v1", tags=["network"])


@router.get("/network", response_model=Network)
async def get_network(live: Live) -> Response:
    """In the shape of the network file."""
    return json_reply(live.plane.plant.network.model_dump(mode="json", exclude_none=True))


@router.put("/network", response_model=Network, responses=problems(409, 503))
async def put_network(network: Network, live: Live) -> Response:
    """Apply an edited network. After a 409, which names the `connections` in the way, nothing has changed."""
    await apply_network(live, network)
    return await get_network(live)
