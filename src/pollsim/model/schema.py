"""The JSON Schema of model files, put together from the readers that check them."""

import copy

from pydantic.fields import FieldInfo

from pollsim.checks import limits
from pollsim.checks.fields import Schema, magnitude, schema_of, whole
from pollsim.model import arrival_forms, distributions, policies, routing_forms
from pollsim.model.part import NEVER_WRITTEN, Part
from pollsim.model.queue import Queue
from pollsim.model.system import FORMAT, Model


def json_schema() -> Schema:
    """Return the JSON Schema of a model file in the standard spelling.

    It holds each key and the range of each value. What ties values together, such as a sum of 1, only loading checks.
    """
    model, queue = _table(Model), _table(Queue)
    queue["properties"]["count"] = schema_of(whole(1, limits.QUEUES))
    queue["required"].remove("policy")
    has_stop = {"properties": {"policy": {"$ref": "#/$defs/policy"}}}
    queue["anyOf"] = [has_stop | {"required": ["policy", key]} for key in ("switchover", "switchover_to", "setup")]
    queue["anyOf"] += [{"required": [key]} for key in ("behind", "beside")]
    model["properties"] |= {
        "queues": {"type": "array", "items": {"$ref": "#/$defs/queue"}, "minItems": 1, "maxItems": limits.QUEUES},
        "format": schema_of(whole(1, FORMAT)),
        "$schema": {"type": "string"},
        "$comment": {"type": ["string", "array"]},
    }
    policy_tables = _tables(policies.KINDS)
    words = [table["properties"]["type"]["const"] for table in policy_tables if table["required"] == ["type"]]
    definitions = {
        "queue": queue,
        "arrivals": {"anyOf": _tables(arrival_forms.KINDS)},
        "distribution": {"anyOf": [schema_of(magnitude), *_tables(distributions.KINDS)]},
        "policy": {"anyOf": [{"enum": words}, *policy_tables]},
        "routing": {"anyOf": [{"enum": [*routing_forms.WORDS, {"type": "cyclic"}]}, *_tables(routing_forms.KINDS)]},
    }
    header = {"$schema": "https://json-schema.org/draft/2020-12/schema", "title": "pollsim model"}
    return copy.deepcopy(header | model | {"$defs": definitions})


def _tables(kinds: tuple[type[Part], ...]) -> list[Schema]:
    return [_table(kind) for kind in kinds if kind.model_fields["type"].default not in NEVER_WRITTEN]


def _table(kind: type[Part]) -> Schema:
    fields = kind.model_fields
    return {
        "description": (kind.__doc__ or "").partition("\n")[0],
        "type": "object",
        "properties": {
            key: {"const": field.default} if key == "type" else _field(field) for key, field in fields.items()
        },
        "required": [key for key, field in fields.items() if key == "type" or field.is_required()],
        "additionalProperties": False,
    }


def _field(field: FieldInfo) -> Schema:
    schemas = [schema for check in field.metadata if (schema := schema_of(getattr(check, "func", None)))]
    return {"allOf": schemas} if len(schemas) > 1 else next(iter(schemas), {})
