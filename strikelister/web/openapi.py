"""/openapi.json, made from the table of operations and from their models."""

import re
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

import orjson
from aiohttp.web import Request
from pydantic import TypeAdapter

from strikelister.adapters import adapter
from strikelister.web.api import OPERATIONS, Operation
from strikelister.web.view import JSON, HttpAnswer, View

_TEXT = {"type": "string"}
_EXAMPLES = {"product": "ZC", "series": "OZCH27"}
_ERRORS = {
    "400": "A parameter is wrong.",
    "401": "The server has a token, and this request lacks it.",
    "403": "The server does not answer to that host name.",
    "404": "There is nothing of that name, or no such revision.",
    "503": "The boards, or the listings that this needs, have not been read yet.",
}
_HEADERS = {
    "ETag": "Send it as If-None-Match, to get 304 while the answer is the same.",
    "Strikelister-Source": "kafka, kafka-away or file.",
    "Strikelister-As-Of": "When the answer was last known to be current.",
    "Strikelister-Age": "The seconds since then.",
}


@dataclass(frozen=True)
class ErrorAnswer:
    """A sentence that says what is wrong."""

    error: str


def document(view: View, _: Request) -> HttpAnswer:
    kinds = [ErrorAnswer, *(operation.gives for operation in OPERATIONS.values())]
    schemas, shared = TypeAdapter.json_schemas(
        [(kind, "serialization", adapter(kind)) for kind in kinds],
        ref_template="#/components/schemas/{model}",
    )
    bodies = {kind: {JSON: {"schema": schema}} for (kind, _), schema in schemas.items()}
    about = "What is listed, and what changes at the next open. It only reads."
    content = {
        "openapi": "3.1.0",
        "info": {"title": "strikelister", "version": version("strikelister"), "description": about},
        "paths": {path: {"get": _get(path, each, bodies)} for path, each in OPERATIONS.items()},
        "security": [{"token": []}] if view.site.settings.serve_token_file else [],
        "components": {
            "schemas": shared["$defs"],
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
    }
    return HttpAnswer(orjson.dumps(content, option=orjson.OPT_INDENT_2 | orjson.OPT_APPEND_NEWLINE))


def _get(path: str, operation: Operation, bodies: dict[Any, dict[str, Any]]) -> dict[str, Any]:
    parameters = [
        {"name": name, "in": "path", "required": True, "schema": _TEXT, "example": _EXAMPLES[name]}
        for name in re.findall(r"{(\w+)}", path)
    ]
    for name, schema in operation.query.items():
        parameters.append({"name": name, "in": "query", "schema": schema})
    described = _HEADERS | operation.headers
    headers = {name: {"description": about, "schema": _TEXT} for name, about in described.items()}
    content = bodies[operation.gives] | {kind: {"schema": _TEXT} for kind in operation.other_types}
    responses = {
        "200": {"description": operation.route.__doc__, "headers": headers, "content": content},
        "304": {"description": "It is as it was at that ETag.", "headers": headers},
    }
    for status, about in _ERRORS.items():
        responses[status] = {"description": about, "content": bodies[ErrorAnswer]}
    return {
        "operationId": operation.route.__name__,
        "summary": operation.route.__doc__,
        "parameters": parameters,
        "responses": responses,
    }
