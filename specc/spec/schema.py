"""The JSON Schema of a spec file, short forms included, for editors."""

from typing import Any

from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue

from specc.spec.language import SECTIONS, WORDS, Spec
from specc.spec.settings import SolveDefaults

# Behind a validator, pydantic leaves a bound under its own name, which no editor knows.
_BOUNDS = {"ge": "minimum", "gt": "exclusiveMinimum", "le": "maximum"}


class _Generator(GenerateJsonSchema):
    def model_schema(self, schema: Any) -> JsonSchemaValue:
        result = super().model_schema(schema)
        properties = result["properties"]
        for field in properties.values():
            for option in field.get("anyOf", [field]):
                option.update({word: option.pop(bound) for bound, word in _BOUNDS.items() if bound in option})
        if schema["cls"] is SolveDefaults:
            properties |= {name.replace("_", "-"): value for name, value in properties.items()}
        if schema["cls"] is Spec:
            for name in (*SECTIONS, *WORDS, "extends", "risk", "sampling", "solve"):
                description = properties[name].pop("description")
                properties[name] = {"anyOf": [properties[name], {"type": "null"}], "description": description}
        if short_form := getattr(schema["cls"], "_short_form", None):
            return {"anyOf": [result, dict(short_form)], "description": result.pop("description")}
        return result

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def json_schema() -> dict[str, Any]:
    """The schema of one file. It requires no key, since a file may extend another or be extended."""
    schema = Spec.model_json_schema(schema_generator=_Generator)
    return {"$schema": _Generator.schema_dialect, **schema, "title": "specc spec"}
