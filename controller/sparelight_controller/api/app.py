"""The routes gathered into one application."""

from functools import partial
from importlib.metadata import version

from fastapi import Depends, FastAPI

from sparelight_controller.api import (
    connections,
    dashboard,
    events,
    monitoring,
    network,
    plant,
    reports,
    schemes,
    status,
    what_if,
)
from sparelight_controller.api.access import Access
from sparelight_controller.api.common import hold_edits, refuse_unknown_parameters
from sparelight_controller.api.guard import Guard
from sparelight_controller.api.limits import BoundedRequests
from sparelight_controller.api.openapi import openapi_document
from sparelight_controller.api.paths import KeepSlashesEncoded
from sparelight_controller.api.problems import answer_errors_as_problems, problems
from sparelight_controller.api.tapi import routes as tapi
from sparelight_controller.live.activity import Activity
from sparelight_controller.live.controller import LiveController
from sparelight_controller.monitoring.monitor import Monitor


def create_app(live: LiveController, activity: Activity, access: Access) -> FastAPI:
    """Call it on the controller's event loop, where it starts the monitoring."""
    # The stock documentation pages load their scripts from another host, so only the schema is served.
    app = FastAPI(
        title="Sparelight",
        version=version("sparelight"),
        docs_url=None,
        redoc_url=None,
        responses=problems(401, 403, 413, 414, 415, 422),
        dependencies=[Depends(refuse_unknown_parameters)],
    )
    app.state.live, app.state.activity, app.state.access = live, activity, access
    app.state.monitor = Monitor(live)
    dashboard.prepare(app)
    for routes in (
        connections,
        schemes,
        what_if,
        network,
        plant,
        status,
        events,
        monitoring,
        reports,
        tapi,
        dashboard,
    ):
        app.include_router(routes.router, dependencies=[Depends(hold_edits)] * (routes is plant))
    answer_errors_as_problems(app)
    # The last added is the first to see a request.
    app.add_middleware(BoundedRequests)
    app.add_middleware(Guard, access=access)
    app.add_middleware(KeepSlashesEncoded)
    app.openapi = partial(openapi_document, app, access)  # type: ignore[method-assign]
    return app
