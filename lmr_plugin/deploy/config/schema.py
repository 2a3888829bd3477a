"""JSON Schema for editors, with the options of every installed mechanism and source."""

from __future__ import annotations

from typing import Any

from .. import catalog
from .models import FileModel


def json_schema() -> dict[str, Any]:
    schema = FileModel.model_json_schema()
    definitions = schema["$defs"]

    def extended(base: dict[str, Any], key: str, name: str, model: Any) -> dict[str, Any]:
        own = model.model_json_schema()
        definitions.update(own.get("$defs", {}))
        return {
            "title": name,
            "type": "object",
            "additionalProperties": False,
            "properties": base.get("properties", {}) | own["properties"] | {key: {"const": name}},
            "required": base.get("required", []) + own.get("required", []),
        }

    common = definitions["StatisticModel"]
    definitions["StatisticModel"] = {
        "description": common["description"],
        "anyOf": [
            extended(common, "mechanism", n, e.item) for n, e in catalog.mechanisms().items()
        ],
    }
    schema["properties"]["source"] = {
        "description": schema["properties"]["source"]["description"],
        "anyOf": [extended({}, "engine", name, e.item) for name, e in catalog.sources().items()],
    }
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        **schema,
        "title": "lmr-deploy",
    }
