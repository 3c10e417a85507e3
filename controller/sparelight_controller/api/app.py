"""The routes gathered into one application."""

from importlib.metadata import version

from fastapi import FastAPI

from sparelight_controller.api import connections, dashboard, plant, status, what_if
from sparelight_controller.api.access import Access
from sparelight_controller.api.paths import KeepSlashesEncoded
from sparelight_controller.api.problems import answer_errors_as_problems, problems
from sparelight_controller.live.activity import Activity
from sparelight_controller.live.shell import LiveController


def create_app(live: LiveController, activity: Activity, access: Access) -> FastAPI:
    # The stock documentation pages load their scripts from another host, so only the schema is served.
    app = FastAPI(
        title="Sparelight",
        version=version("sparelight"),
        docs_url=None,
        redoc_url=None,
        responses=problems(400, 422),
    )
    app.state.live, app.state.activity = live, activity
    for routes in (connections, what_if, plant, status, dashboard):
        app.include_router(routes.router)
    answer_errors_as_problems(app)
    app.add_middleware(KeepSlashesEncoded)
    return app
