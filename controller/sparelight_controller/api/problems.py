"""Errors as `application/problem+json` (RFC 9457), or under /restconf as RFC 8040 has them."""

from collections.abc import Mapping
from http import HTTPStatus
from typing import Any, NotRequired

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from starlette.exceptions import HTTPException
from typing_extensions import TypedDict

from sparelight_controller.core.editing import InTheWayError
from sparelight_controller.live.controller import UnavailableError
from sparelight_controller.model.plan import Blocked
from sparelight_protocol.errors import ConflictError, InputError, NotFoundError
from sparelight_protocol.validation import describe_errors

MEDIA_TYPE = "application/problem+json"
YANG_MEDIA_TYPE = "application/yang-data+json"

_LONGEST_DETAIL = 2000
_ERROR_TAGS = {  # RFC 8040 section 7
    401: "access-denied",
    403: "access-denied",
    405: "operation-not-supported",
    409: "resource-denied",
    413: "too-big",
    414: "too-big",
}


class Problem(TypedDict):
    type: str
    title: str
    status: int
    detail: str
    reason: NotRequired[str]
    connections: NotRequired[list[str]]
    best_unavailability: NotRequired[float]
    best_availability: NotRequired[float]


def is_restconf(path: str) -> bool:
    return f"{path}/".startswith("/restconf/")


def refusal(
    path: str, status: int, detail: str, headers: Mapping[str, str] | None = None, **extra: object
) -> JSONResponse:
    """An error in the form that a client of `path` expects."""
    answer = _restconf_errors if is_restconf(path) else problem
    return answer(status, detail, headers, **extra)


def problem(
    status: int, detail: str, headers: Mapping[str, str] | None = None, **extra: object
) -> JSONResponse:
    body = {"type": "about:blank", "title": HTTPStatus(status).phrase, "status": status}
    return JSONResponse(body | {"detail": _printable(detail)} | extra, status, headers, MEDIA_TYPE)


def blocked_problem(blocked: Blocked) -> JSONResponse:
    least = blocked.best_unavailability
    best = {} if least is None else {"best_unavailability": least, "best_availability": 1 - least}
    return problem(409, blocked.detail or blocked.reason, None, reason=blocked.reason, **best)


def problems(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """The `responses` of a route that can fail in these ways."""
    content = {MEDIA_TYPE: {"schema": {"$ref": f"#/components/schemas/{Problem.__name__}"}}}
    return {status: {"description": HTTPStatus(status).phrase, "content": content} for status in statuses}


def answer_errors_as_problems(app: FastAPI) -> None:
    for kind in (InputError, UnavailableError, RequestValidationError, HTTPException, Exception):
        app.add_exception_handler(kind, _answer)


async def _answer(request: Request, error: Exception) -> JSONResponse:
    path = request.scope["path"]
    match error:
        case NotFoundError():
            return refusal(path, 404, str(error))
        case InTheWayError():
            return refusal(path, 409, str(error), reason=error.reason, connections=list(error.reasons))
        case ConflictError():
            return refusal(path, 409, str(error), reason=error.reason)
        case InputError():
            return refusal(path, 422, str(error))
        case UnavailableError():
            return refusal(path, 503, str(error), {"Retry-After": "1"})
        case RequestValidationError():
            return refusal(path, 422, _describe(error))
        case HTTPException(status_code=400):
            return refusal(path, 422, f"the body is not JSON in UTF-8: {error.__cause__}")
        case HTTPException(status_code=404, detail="Not Found"):
            return refusal(path, 404, f"there is nothing at {path!r}; /openapi.json lists the routes")
        case HTTPException():
            return refusal(path, error.status_code, error.detail, error.headers)
    return refusal(path, 500, "the controller met an error of its own; its log has the details")


def _describe(error: RequestValidationError) -> str:
    errors = error.errors()
    if errors[0]["type"] == "json_invalid":
        return f"the body is not JSON: {errors[0]['ctx']['error']} at character {errors[0]['loc'][-1]}"
    return describe_errors([{**entry, "loc": entry["loc"][1:] or entry["loc"]} for entry in errors])


def _restconf_errors(
    status: int, detail: str, headers: Mapping[str, str] | None = None, **extra: object
) -> JSONResponse:
    status, reason = 400 if status == 422 else status, extra.get("reason")
    tag = _ERROR_TAGS.get(status, "invalid-value" if status < 500 else "operation-failed")
    error = {
        "error-type": "application" if status in (400, 409) or status >= 500 else "protocol",
        "error-tag": "data-exists" if reason == "id-in-use" else tag,
        **({"error-app-tag": reason} if reason else {}),
        "error-message": _printable(detail),
    }
    return JSONResponse({"ietf-restconf:errors": {"error": [error]}}, status, headers, YANG_MEDIA_TYPE)


def _printable(detail: str) -> str:
    # A request may hold lone surrogates, which its error repeats and UTF-8 cannot carry.
    return detail[:_LONGEST_DETAIL].encode(errors="backslashreplace").decode()
