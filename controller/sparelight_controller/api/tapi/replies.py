"""What RFC 8040 asks of every resource, and the forms that a reply takes."""

import re
from collections.abc import AsyncIterator, Iterator, Sequence
from itertools import islice

import msgspec
from fastapi import HTTPException, Request, Response
from fastapi.responses import StreamingResponse

from sparelight_controller.api.problems import YANG_MEDIA_TYPE
from sparelight_controller.api.tapi.vocabulary import Data
from sparelight_controller.live.controller import LiveController

READS = ("GET", "HEAD")
EVENT_STREAM = "text/event-stream"

_PIECES_AT_A_TIME = 400
_REFUSING = re.compile(r";\s*q\s*=\s*0(\.0*)?\s*(;|$)")
_ALIASES = {"application/json": YANG_MEDIA_TYPE, "application/yang.data+json": YANG_MEDIA_TYPE}


def options(request: Request, methods: Sequence[str]) -> Response | None:
    """The reply to OPTIONS, a 405, or None for one of `methods`."""
    headers = {"Allow": ", ".join((*methods, "OPTIONS"))}
    if request.method in methods:
        return None
    if request.method != "OPTIONS":
        raise HTTPException(405, f"{request.method} is not supported here; use {headers['Allow']}", headers)
    return Response(headers=headers | ({"Accept-Patch": YANG_MEDIA_TYPE} if "PATCH" in methods else {}))


def require_acceptable(request: Request, media_type: str = YANG_MEDIA_TYPE) -> None:
    """The most specific range of `Accept` that fits decides (RFC 9110 section 12.5.1)."""
    ranges = [part for part in ",".join(request.headers.getlist("accept")).lower().split(",") if part.strip()]
    welcome: dict[str, bool] = {}
    for part in ranges:
        name = part.partition(";")[0].strip()
        name = _ALIASES.get(name, name)
        welcome[name] = welcome.get(name, False) or not _REFUSING.search(part)
    fitting = (media_type, f"{media_type.partition('/')[0]}/*", "*/*")
    if ranges and not next((welcome[name] for name in fitting if name in welcome), False):
        raise HTTPException(406, f"this is served only as {media_type}, which Accept rules out")


def reply(document: Data) -> Response:
    return Response(msgspec.json.encode(document), media_type=YANG_MEDIA_TYPE)


def long_reply(live: LiveController, document: Data) -> Response:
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
