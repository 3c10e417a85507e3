"""Lets a request through only if its Host, its Origin and its token are in order."""

import re

from starlette.datastructures import Headers
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from sparelight_controller.api.access import Access, Role, is_loopback
from sparelight_controller.api.problems import is_restconf, refusal

_PRIVATE = re.compile(r"/(v1|restconf|metrics|openapi\.json)(/|$)")
_HOST = re.compile(r"(?:\[(?P<ipv6>[^\]]+)\]|(?P<name>[^:]+))(?::[0-9]*)?")
# Inside another site's frame, the dashboard could be clicked by someone who cannot see it.
_PRECAUTIONS = [(b"x-content-type-options", b"nosniff"), (b"x-frame-options", b"SAMEORIGIN")]


class Guard:
    """Routes find the caller's role, or None, in `request.state.role`."""

    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app, self._access = app, access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_precautions(message: Message) -> None:
            if message["type"] == "http.response.start":
                present = dict(message["headers"])
                missing = (header for header in _PRECAUTIONS if header[0] not in present)
                message = {**message, "headers": [*message["headers"], *missing]}
            await send(message)

        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        headers = Headers(scope=scope)
        role = self._access.role(headers.get("authorization", ""))
        scope.setdefault("state", {})["role"] = role
        answer = self._refuse(scope["method"], scope["path"], headers, role) or self._app
        return await answer(scope, receive, send_with_precautions)

    def _refuse(self, method: str, path: str, headers: Headers, role: Role | None) -> Response | None:
        # A page can point its own name at 127.0.0.1 (DNS rebinding), but it cannot hide that name.
        if self._access.token is None and not _names_loopback(host := headers.get("host", "localhost")):
            detail = f"without a token the Host must be loopback, not {host!r:.100}; serve with --token"
            return refusal(path, 403, detail, reason="foreign-host")
        only_reads = method in ("GET", "HEAD", "OPTIONS") or (
            method == "POST" and path.startswith("/v1/what-if/")
        )
        if only_reads and not _PRIVATE.match(path):
            return None
        if _is_from_another_origin(headers):
            return refusal(path, 403, "pages from another origin may not use this API", reason="cross-origin")
        if role is None:
            # A Basic challenge would have a browser put its own dialog over the dashboard's.
            challenge = f'{"Basic" if is_restconf(path) else "Bearer"} realm="Sparelight"'
            problem = "the token is wrong" if "authorization" in headers else "a token is needed"
            detail = f"{problem}; send it as `Authorization: Bearer TOKEN` or as the Basic password"
            return refusal(path, 401, detail, {"WWW-Authenticate": challenge})
        if role == "read" and not only_reads:
            return refusal(path, 403, "this token can only read", reason="read-only")
        return None


def _names_loopback(host: str) -> bool:
    match = _HOST.fullmatch(host)
    return match is not None and is_loopback(match["ipv6"] or match["name"])


def _is_from_another_origin(headers: Headers) -> bool:
    """Scripts send neither header. A page can forge neither, nor X-Forwarded-Host without a preflight."""
    if "origin" not in headers:
        is_foreign = headers.get("sec-fetch-site") in ("cross-site", "same-site")
        return is_foreign and headers.get("sec-fetch-dest") != "document"  # A followed link is the user's.
    hosts = [headers.get("host", ""), *headers.get("x-forwarded-host", "").split(",")]
    own = {f"{scheme}://{host.strip().lower()}" for host in hosts if host for scheme in ("http", "https")}
    return headers["origin"].lower() not in own
