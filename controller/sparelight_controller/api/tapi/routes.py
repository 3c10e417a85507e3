"""The RESTCONF routes. YANG describes them, so they are not in the OpenAPI schema."""

from collections.abc import AsyncIterator, Iterator
from itertools import islice
from typing import Annotated

import msgspec
from fastapi import APIRouter, Depends, HTTPException, Request, Response
from fastapi.responses import StreamingResponse

from sparelight_controller.api.common import Live
from sparelight_controller.api.problems import YANG_MEDIA_TYPE
from sparelight_controller.api.tapi.datastore import YANG_LIBRARY_REVISION, Datastore, Step, steps_of
from sparelight_controller.api.tapi.requests import request_to_create, service_to_delete
from sparelight_controller.api.tapi.vocabulary import Data
from sparelight_controller.live.controller import LiveController
from sparelight_controller.model.plan import Blocked
from sparelight_protocol.errors import ConflictError, InputError, NotFoundError
from sparelight_protocol.topics import escape

router = APIRouter(include_in_schema=False)

_PIECES_AT_A_TIME = 400
_DELETE = "tapi-connectivity:delete-connectivity-service"
_SERVICES = "tapi-common:context/tapi-connectivity:connectivity-context/connectivity-service"
_SERVICES_STEPS = steps_of(_SERVICES)
_HOST_META = """<XRD xmlns="http://docs.oasis-open.org/ns/xri/xrd-1.0">
  <Link rel="restconf" href="/restconf"/>
</XRD>
"""


async def _datastore(request: Request, live: Live) -> Datastore:
    if name := next(iter(request.query_params), None):
        raise InputError(f"the query parameter {name!r} is not supported; ask for a deeper path instead")
    if not hasattr(request.app.state, "datastore"):
        request.app.state.datastore = Datastore(live)
    datastore: Datastore = request.app.state.datastore
    return datastore


Store = Annotated[Datastore, Depends(_datastore)]


@router.get("/.well-known/host-meta")
async def get_host_meta() -> Response:
    return Response(_HOST_META, media_type="application/xrd+xml")


@router.get("/restconf")
async def get_root() -> Response:
    root = {"data": {}, "operations": {}, "yang-library-version": YANG_LIBRARY_REVISION}
    return _reply({"ietf-restconf:restconf": root})


@router.get("/restconf/yang-library-version")
async def get_library_version() -> Response:
    return _reply({"ietf-restconf:yang-library-version": YANG_LIBRARY_REVISION})


@router.get("/restconf/operations")
async def list_operations() -> Response:
    return _reply({"ietf-restconf:operations": {_DELETE: [None]}})


@router.post(f"/restconf/operations/{_DELETE}")
async def delete_by_operation(request: Request, live: Live, store: Store) -> Response:
    return await _delete(live, store, service_to_delete(await request.body()))


@router.api_route("/restconf/data", methods=["GET", "HEAD"])
async def get_datastore(live: Live, store: Store) -> Response:
    return _long_reply(live, await store.read([]))


@router.api_route(
    "/restconf/data/{path:path}", methods=["GET", "HEAD", "OPTIONS", "POST", "PUT", "PATCH", "DELETE"]
)
async def use_resource(path: str, request: Request, live: Live, store: Store) -> Response:
    steps = steps_of(path)
    methods = _methods_of(steps)
    allow = {"Allow": ", ".join(methods)}
    if request.method not in methods:
        detail = "services are created by POST to the connectivity context, and deleted by their own path"
        raise HTTPException(405, f"{request.method} is not supported here; {detail}", allow)
    match request.method:
        case "OPTIONS":
            return Response(headers=allow)
        case "POST":
            return await _create(live, store, await request.body())
        case "DELETE":
            return await _delete(live, store, steps[-1].key or "")
    return _long_reply(live, await store.read(steps))


def _methods_of(steps: list[Step]) -> list[str]:
    methods = ["GET", "HEAD", "OPTIONS"]
    if steps in (_SERVICES_STEPS, _SERVICES_STEPS[:-1]):
        return [*methods, "POST"]
    is_service = steps[:-1] == _SERVICES_STEPS[:-1] and steps[-1].name == _SERVICES_STEPS[-1].name
    return [*methods, "DELETE"] if is_service else methods


async def _create(live: LiveController, store: Datastore, body: bytes) -> Response:
    request = request_to_create(body, store.uuids)
    uuid = request.id or ""
    exists = ConflictError("id-in-use", f"the connectivity service {uuid!r} exists already")
    # The controller itself would answer a second, simultaneous create with the first one's connection.
    if uuid in store.being_created:
        raise exists
    store.being_created.add(uuid)
    try:
        if await store.find(uuid):
            raise exists
        result = await live.connect(request)
    finally:
        store.being_created.remove(uuid)
    if isinstance(result, Blocked):
        raise ConflictError(result.reason, result.detail or result.reason)
    return Response(status_code=201, headers={"Location": f"/restconf/data/{_SERVICES}={escape(uuid)}"})


async def _delete(live: LiveController, store: Datastore, uuid: str) -> Response:
    if (connection := await store.find(uuid)) is None:
        raise NotFoundError(f"there is no connectivity-service {uuid!r}")
    await live.disconnect(connection.id)
    return Response(status_code=204)


def _long_reply(live: LiveController, document: Data) -> Response:
    """A context runs to many megabytes, so it is sent in parts that give way to recovery."""

    async def parts() -> AsyncIterator[bytes]:
        pieces = _pieces(document)
        while part := b"".join(islice(pieces, _PIECES_AT_A_TIME)):
            yield part
            await live.give_way()

    return StreamingResponse(parts(), media_type=YANG_MEDIA_TYPE)


def _pieces(value: object) -> Iterator[bytes]:
    if isinstance(value, dict) and value:
        for place, (name, member) in enumerate(value.items()):
            yield (b"," if place else b"{") + msgspec.json.encode(name) + b":"
            yield from _pieces(member)
        yield b"}"
    elif isinstance(value, list) and value:
        for place, entry in enumerate(value):
            yield b"," if place else b"["
            yield from _pieces(entry)
        yield b"]"
    else:
        yield msgspec.json.encode(value)


def _reply(document: Data) -> Response:
    return Response(msgspec.json.encode(document), media_type=YANG_MEDIA_TYPE)
