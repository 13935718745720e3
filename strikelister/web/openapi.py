"""/openapi.json, made from the table of operations and from their models."""

import re
from importlib.metadata import version
from typing import Any

import orjson
from aiohttp import web
from pydantic import TypeAdapter

from strikelister.adapters import adapter
from strikelister.web.answering import JSON, HttpAnswer
from strikelister.web.api import OPERATIONS, Operation
from strikelister.web.models import ErrorAnswer
from strikelister.web.view import View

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


def document(view: View, _: web.Request) -> HttpAnswer:
    kinds = {path: operation.gives for path, operation in OPERATIONS.items()} | {"": ErrorAnswer}
    schemas, shared = TypeAdapter.json_schemas(
        [(path, "serialization", adapter(kind)) for path, kind in kinds.items()],
        ref_template="#/components/schemas/{model}",
    )
    error = schemas["", "serialization"]
    content = {
        "openapi": "3.1.0",
        "info": {
            "title": "strikelister",
            "version": version("strikelister"),
            "description": "What is listed, and what changes at the next open. It only reads.",
        },
        "paths": {
            path: {"get": _operation(path, operation, schemas[path, "serialization"], error)}
            for path, operation in OPERATIONS.items()
        },
        "security": [{"token": []}] if view.site.settings.serve_token_file else [],
        "components": {
            "schemas": shared["$defs"],
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
    }
    return HttpAnswer(orjson.dumps(content, option=orjson.OPT_INDENT_2 | orjson.OPT_APPEND_NEWLINE))


def _operation(
    path: str, operation: Operation, gives: dict[str, Any], error: dict[str, Any]
) -> dict[str, Any]:
    text = {"type": "string"}
    parameters = [
        {"name": name, "in": "path", "required": True, "schema": text, "example": _EXAMPLES[name]}
        for name in re.findall(r"{(\w+)}", path)
    ]
    parameters += [
        {"name": name, "in": "query", "schema": schema} for name, schema in operation.query.items()
    ]
    headers = {
        name: {"description": about, "schema": text}
        for name, about in (_HEADERS | dict(operation.headers)).items()
    }
    others = {kind: {"schema": text} for kind in operation.other_types}
    return {
        "operationId": operation.route.__name__,
        "summary": operation.route.__doc__,
        "parameters": parameters,
        "responses": {
            "200": {
                "description": operation.route.__doc__,
                "headers": headers,
                "content": {JSON: {"schema": gives}, **others},
            },
            "304": {"description": "It is as it was at that ETag.", "headers": headers},
            **{
                status: {"description": about, "content": {JSON: {"schema": error}}}
                for status, about in _ERRORS.items()
            },
        },
    }
