"""Lets an id in a URL hold a slash, written %2F.

A server decodes the path before routing, after which that slash is like any other. So routes are
matched on a path in which each segment is still encoded, and `{name:id}` decodes one.
"""

from urllib.parse import quote, unquote

from starlette.convertors import Convertor, register_url_convertor
from starlette.types import ASGIApp, Receive, Scope, Send


class _IdConvertor(Convertor[str]):
    regex = "[^/]+"

    def convert(self, value: str) -> str:
        return unquote(value)

    def to_string(self, value: str) -> str:
        return quote(value, safe="")


register_url_convertor("id", _IdConvertor())


class KeepSlashesEncoded:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http" and b"%" in (raw_path := scope.get("raw_path") or b""):
            segments = (unquote(segment) for segment in raw_path.decode(errors="replace").split("/"))
            path = "/".join(segment.replace("%", "%25").replace("/", "%2F") for segment in segments)
            scope = {**scope, "path": path}
        await self._app(scope, receive, send)
