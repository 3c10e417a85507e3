"""Bounds on what a client may send, checked before anything is parsed."""

import asyncio
from itertools import accumulate

from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from sparelight_controller.api.problems import refusal

LARGEST_BODY_BYTES = 1 << 20
LARGEST_NETWORK_BYTES = 32 << 20
DEEPEST_NESTING = 32
LONGEST_URL_BYTES = 8192
MOST_SUBSCRIBERS = 256
BODY_TIMEOUT_S = 30

_ALL_BUT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))


class BoundedRequests:
    """Every body is taken for JSON, whatever `curl -d` calls it. `Guard` stops other sites' forms."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        try:
            _check_head(scope)
            body = await _read_body(Request(scope, receive))
        except HTTPException as error:
            return await refusal(scope["path"], error.status_code, error.detail)(scope, receive, send)
        except ClientDisconnect:
            return None
        if body:
            MutableHeaders(scope=scope)["content-type"] = "application/json"
        unread: list[Message] = [{"type": "http.request", "body": body}]

        async def receive_again() -> Message:
            return unread.pop() if unread else await receive()

        return await self._app(scope, receive_again, send)


def _check_head(scope: Scope) -> None:
    headers = Headers(scope=scope)
    if len(scope["path"]) + len(scope["query_string"]) > LONGEST_URL_BYTES:
        raise HTTPException(414, f"the URL is longer than {LONGEST_URL_BYTES} bytes")
    _check_size(scope, int(headers.get("content-length", 0)))


async def _read_body(request: Request) -> bytes:
    body = bytearray()
    try:
        async with asyncio.timeout(BODY_TIMEOUT_S):
            async for chunk in request.stream():
                _check_size(request.scope, len(body) + len(chunk))
                body += chunk
    except TimeoutError:
        raise HTTPException(408, f"the body did not arrive within {BODY_TIMEOUT_S} s") from None
    if body.lstrip().startswith(b"<"):
        raise HTTPException(415, "the body must be JSON, not XML")
    if _is_too_deep(bytes(body)):
        raise HTTPException(422, f"the body is nested more than {DEEPEST_NESTING} levels deep")
    return bytes(body)


def _check_size(scope: Scope, size_bytes: int) -> None:
    largest = LARGEST_NETWORK_BYTES if scope["path"] == "/v1/network" else LARGEST_BODY_BYTES
    if size_bytes > largest:
        raise HTTPException(413, f"the body is larger than {largest} bytes")


def _is_too_deep(body: bytes) -> bool:
    outside_strings = b"".join(body.replace(b"\\\\", b"").replace(b'\\"', b"").split(b'"')[::2])
    brackets = outside_strings.translate(None, _ALL_BUT_BRACKETS)
    depths = accumulate(1 if bracket in b"[{" else -1 for bracket in brackets)
    return any(depth > DEEPEST_NESTING for depth in depths)
