"""Errors as `application/problem+json` (RFC 9457)."""

from http import HTTPStatus
from typing import Any, NotRequired

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from pydantic import TypeAdapter
from starlette.exceptions import HTTPException
from typing_extensions import TypedDict

from sparelight_controller.live.shell import UnavailableError
from sparelight_controller.plan import Blocked
from sparelight_protocol.errors import ConflictError, InputError, NotFoundError
from sparelight_protocol.validation import describe_errors

MEDIA_TYPE = "application/problem+json"


class Problem(TypedDict):
    type: str
    title: str
    status: int
    detail: str
    reason: NotRequired[str]
    best_unavailability: NotRequired[float]
    best_availability: NotRequired[float]


def problem(status: int, detail: str, headers: dict[str, str] | None = None, **extra: object) -> JSONResponse:
    # A request may hold lone surrogates, which its error repeats and UTF-8 cannot carry.
    detail = detail.encode(errors="backslashreplace").decode()
    body = {"type": "about:blank", "title": HTTPStatus(status).phrase, "status": status, "detail": detail}
    return JSONResponse(body | extra, status, headers, MEDIA_TYPE)


def blocked_problem(blocked: Blocked) -> JSONResponse:
    least = blocked.best_unavailability
    best = {} if least is None else {"best_unavailability": least, "best_availability": 1 - least}
    return problem(409, blocked.detail or blocked.reason, None, reason=blocked.reason, **best)


def problems(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """The `responses` of a route that can fail in these ways."""
    content = {MEDIA_TYPE: {"schema": TypeAdapter(Problem).json_schema()}}
    return {status: {"description": HTTPStatus(status).phrase, "content": content} for status in statuses}


def answer_errors_as_problems(app: FastAPI) -> None:
    for kind in (InputError, UnavailableError, RequestValidationError, HTTPException):
        app.add_exception_handler(kind, _answer)


async def _answer(_: Request, error: Exception) -> JSONResponse:
    match error:
        case NotFoundError():
            return problem(404, str(error))
        case ConflictError():
            return problem(409, str(error), reason=error.reason)
        case UnavailableError():
            return problem(503, str(error), {"Retry-After": "1"})
        case RequestValidationError():
            return problem(422, _describe(error))
        case HTTPException():
            return problem(error.status_code, error.detail, dict(error.headers or {}))
    return problem(422, str(error))


def _describe(error: RequestValidationError) -> str:
    errors = error.errors()
    if errors[0]["type"] == "json_invalid":
        return f"the body is not JSON: {errors[0]['ctx']['error']} at character {errors[0]['loc'][-1]}"
    if isinstance(error.body, bytes):
        return "the body must be JSON, sent with Content-Type: application/json"
    return describe_errors([{**entry, "loc": entry["loc"][1:] or entry["loc"]} for entry in errors])
