"""JSON Schemas and an AsyncAPI document, from the message models. `make schemas` writes them."""

import json
import sys
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, TypeAdapter

from strikelister.engine.changes import Change
from strikelister.engine.restating import Restated
from strikelister.wire.dead_letter import DeadLetter
from strikelister.wire.fold import BoardRecord
from strikelister.wire.messages import Message

_DIALECT = "http://json-schema.org/draft-07/schema#"  # the one that AsyncAPI embeds
_TOPICS = {
    "ticks": ("receive", "Prices, open interest and requests, keyed by product."),
    "listings": ("send", "What to list and delist, keyed by product. Read with read_committed."),
    "boards": ("send", "All that stands for a product, keyed by it. Read with read_committed."),
    "dead-letters": ("send", "Each refused record, keyed by its reason."),
}
_ADDRESSES = {topic: f"strikelister.{topic}" for topic in _TOPICS} | {
    "boards": "strikelister.listings.boards"
}
_SENT: dict[str, Any] = {
    "listings": Annotated[Change | Restated, Field(discriminator="type")],
    "boards": BoardRecord,
    "dead-letters": DeadLetter,
}


def documents() -> dict[str, Any]:
    """By file name."""
    schemas = {f"{topic}.schema.json": _schema(topic) for topic in _TOPICS}
    return {name: {"$schema": _DIALECT} | schema for name, schema in schemas.items()} | {
        "asyncapi.json": _asyncapi()
    }


def _schema(topic: str) -> dict[str, Any]:
    template = "#/definitions/{model}"
    if topic == "ticks":
        adapter: TypeAdapter[Message] = TypeAdapter(Annotated[Message, Field(discriminator="type")])
        schema = adapter.json_schema(ref_template=template)
        schema["anyOf"] = [{"required": ["ts"]}, {"required": ["trade_date"]}]
    else:
        schema = TypeAdapter(_SENT[topic]).json_schema(mode="serialization", ref_template=template)
    _drop_discriminators(schema)
    schema["definitions"] = schema.pop("$defs", {})
    for record in [schema, *schema["definitions"].values()]:
        if "version" in record.get("properties", {}):  # defaults here, but always written
            always = {"version", "type"} & record["properties"].keys()
            record["required"] = sorted({*record["required"], *always})
    return schema | {"title": _ADDRESSES[topic], "description": _TOPICS[topic][1]}


def _drop_discriminators(schema: object) -> None:
    """That keyword is OpenAPI's, and means something else in AsyncAPI."""
    if isinstance(schema, dict):
        schema.pop("discriminator", None)
        schema = list(schema.values())
    for part in schema if isinstance(schema, list) else ():
        _drop_discriminators(part)


def _asyncapi() -> dict[str, Any]:
    channels, operations = {}, {}
    for topic, (action, text) in _TOPICS.items():
        message = {
            "payload": {"$ref": f"./{topic}.schema.json"},
            "bindings": {"kafka": {"key": {"type": "string"}}},
        }
        address = _ADDRESSES[topic]
        channels[topic] = {"address": address, "description": text, "messages": {topic: message}}
        operations[f"{action}-{topic}"] = {
            "action": action,
            "channel": {"$ref": f"#/channels/{topic}"},
        }
    return {
        "asyncapi": "3.0.0",
        "info": {"title": "strikelister", "version": "1"},
        "defaultContentType": "application/json",
        "channels": channels,
        "operations": operations,
    }


if __name__ == "__main__":
    for file, document in documents().items():
        (Path(sys.argv[1]) / file).write_text(json.dumps(document, indent=1) + "\n")
