"""Serves the dashboard's files, and gathers the public routes that were made for it."""

from pathlib import Path

from fastapi import APIRouter, FastAPI, HTTPException, Response

from sparelight_controller.api import presentation, scenarios, standby
from sparelight_controller.api.presenter import Presenter

_FOLDER = Path(__file__).parents[1] / "web"

# Not left to `mimetypes`, which on Windows reads the registry and may call a module text/plain.
_MEDIA_TYPES = {
    ".html": "text/html",
    ".js": "text/javascript",
    ".css": "text/css",
    ".svg": "image/svg+xml",
    ".json": "application/json",
}
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-cache",
}
_FILES = {
    path.relative_to(_FOLDER).as_posix(): path for path in _FOLDER.rglob("*") if path.suffix in _MEDIA_TYPES
}

router = APIRouter()
for _routes in (scenarios, presentation, standby):
    router.include_router(_routes.router)


def prepare(app: FastAPI) -> None:
    """Whoever runs the application may then set `app.state.scenarios`."""
    app.state.scenarios, app.state.baseline, app.state.presenter = (), None, Presenter(app)


@router.api_route("/", methods=["GET", "HEAD"], include_in_schema=False)
async def get_page() -> Response:
    return await get_file("index.html")


@router.api_route("/web/{name:path}", methods=["GET", "HEAD"], include_in_schema=False)
async def get_file(name: str) -> Response:
    if (path := _FILES.get(name)) is None:
        raise HTTPException(404, "the dashboard has no such file")
    return Response(path.read_bytes(), headers=_HEADERS, media_type=_MEDIA_TYPES[path.suffix])
