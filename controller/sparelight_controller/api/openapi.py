"""The OpenAPI document, in a form from which clients can be generated."""

from typing import Any

from fastapi import FastAPI
from pydantic import TypeAdapter

from sparelight_controller.api.access import Access
from sparelight_controller.api.problems import Problem


def openapi_document(app: FastAPI, access: Access) -> dict[str, Any]:
    document = FastAPI.openapi(app)
    schemas = document["components"]["schemas"]
    schemas[Problem.__name__] = TypeAdapter(Problem).json_schema()
    # Generators name a class after its schema's title, and pydantic gives every `Page[...]` the same one.
    for name, schema in schemas.items():
        schema["title"] = name
    _describe_security(document, access)
    return document


def _describe_security(document: dict[str, Any], access: Access) -> None:
    schemes = {name: {"type": "http", "scheme": name} for name in ("bearer", "basic")}
    document["components"]["securitySchemes"] = schemes
    if access.token is not None:
        document["security"] = [{name: []} for name in schemes]
        document["paths"]["/healthz"]["get"]["security"] = []
