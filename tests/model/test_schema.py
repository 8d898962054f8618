"""The JSON Schema and the starter model agree with the loader."""

import copy
import functools
import json
import operator
import re
import tomllib
from pathlib import Path

import pytest

import pollsim as ps
from pollsim.cli.starter import starter_model
from pollsim.model.schema import json_schema
from tests.model.examples import places

SCHEMA = json.loads(json.dumps(json_schema(), allow_nan=False))
MODELS = [
    ps.load(path).to_dict(compact=True) for path in sorted((Path(__file__).parents[1] / "stored").glob("model-*"))
]
TIED = {"parameters", "probabilities", "samples", "values", "batch", "initial", "generator", "d0", "d1"}
TYPES = {"object": [dict], "array": [list], "string": [str], "boolean": [bool], "null": [type(None)]}
TYPES |= {"number": [int, float], "integer": [int]}
# Each keyword of JSON Schema that ours uses: the types that it applies to, or None for all, and its meaning.
RULES = {
    "$ref": (None, lambda value, target, _: fits(value, SCHEMA["$defs"][target.removeprefix("#/$defs/")])),
    "anyOf": (None, lambda value, schemas, _: any(fits(value, schema) for schema in schemas)),
    "allOf": (None, lambda value, schemas, _: all(fits(value, schema) for schema in schemas)),
    "type": (None, lambda value, kind, _: type(value) in TYPES[kind]),
    "const": (None, lambda value, constant, _: value == constant),
    "enum": (None, lambda value, choices, _: value in choices),
    "minimum": ("number", lambda value, bound, _: value >= bound),
    "exclusiveMinimum": ("number", lambda value, bound, _: value > bound),
    "maximum": ("number", lambda value, bound, _: value <= bound),
    "multipleOf": ("number", lambda value, step, _: value % step == 0),
    "maxLength": ("string", lambda value, bound, _: len(value) <= bound),
    "minItems": ("array", lambda value, bound, _: len(value) >= bound),
    "maxItems": ("array", lambda value, bound, _: len(value) <= bound),
    "items": ("array", lambda value, schema, _: all(fits(item, schema) for item in value)),
    "required": ("object", lambda value, keys, _: value.keys() >= set(keys)),
    "properties": ("object", lambda value, keys, _: all(fits(value[key], keys[key]) for key in keys if key in value)),
    "additionalProperties": (
        "object",
        lambda value, rest, own: all(fits(value[key], rest) for key in value if key not in own.get("properties", ())),
    ),
}


def fits(value, schema):
    if schema is False:
        return False
    rules = [(*RULES[key], schema[key]) for key in schema if key not in ("$schema", "$defs", "title", "description")]
    return all(holds(value, given, schema) for kind, holds, given in rules if not kind or type(value) in TYPES[kind])


def loads(data):
    try:
        ps.Model.from_dict(data)
    except ps.ModelError:
        return False
    return True


def test_every_key_has_a_schema():
    assert "{}" not in json.dumps(SCHEMA)


def test_stored_models_fit():
    assert [fits(data, SCHEMA) for data in MODELS] == [True] * len(MODELS)


def test_with_the_jsonschema_library():
    validator = pytest.importorskip("jsonschema").Draft202012Validator
    validator.check_schema(SCHEMA)
    assert [validator(SCHEMA).is_valid(data) for data in [*MODELS, {"queues": [{}]}]] == [True] * len(MODELS) + [False]


@pytest.mark.parametrize("value", [None, -1, 0, 0.5, 2, 1e51, "gated", [], {"rate": 1}], ids=repr)
def test_the_schema_and_the_loader_agree_at_every_place(value):
    rows = [row | {"count": 1} for data in MODELS if "routing" not in data for row in data["queues"]]
    rows = [row if "switchover" in row else row | {"switchover": 1, "switchover_to": None} for row in rows]
    rows = [{key: item for key, item in row.items() if item is not None} for row in rows]
    for data in ({"time": "continuous", "queues": [row]} for row in rows if row["arrivals"]["type"] != "geom"):
        for *path, last in list(places(data))[1:]:
            if last in ("gated", "overrun") and value == 0:  # read as false, but not the standard spelling
                continue
            changed = copy.deepcopy(data)
            holder = functools.reduce(operator.getitem, path, changed)
            holder[last] = value
            # Only loading checks SciPy's families, the order of bounds, sums, that a batch's law is whole, and that a
            # service fits its limit.
            is_tied = TIED & {*path} or (isinstance(holder, dict) and holder.get("type") in ("scipy", "uniform"))
            is_tied = is_tied or (last in ("limit", "length") and "overrun" in holder)
            is_tied = is_tied or (last == "switchover" and value is None)  # and that every move has a time
            assert fits(changed, SCHEMA) == loads(changed) or (is_tied and fits(changed, SCHEMA)), (path, last)


def test_the_starter_model_runs_as_it_is_and_with_each_of_its_suggestions():
    starter = tomllib.loads(starter_model())
    assert ps.analyze(ps.Model.from_dict(starter)).stable
    suggestions = [tomllib.loads(line) for line in re.findall(r"^# (\w+ = .*)", starter_model(), re.M)]
    assert len(suggestions) > 10
    for change in suggestions:
        first, second = starter["queues"]
        data = starter | (change if "routing" in change else {"queues": [first | change, second]})
        assert (fits(data, SCHEMA), ps.analyze(ps.Model.from_dict(data)).stable) == (True, True)
