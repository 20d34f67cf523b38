"""Declared parameters as the fields of pydantic models, which give the study file's JSON schema."""

from functools import partial
from typing import Annotated, Any

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    WithJsonSchema,
    model_validator,
)

from spiderlib.model.parameters import REQUIRED, Parameter
from spiderlib.pipeline.axes import Axis, axis, known_keys

_NUMBER = {"type": ["number", "string"]}
_FORMS = {
    "number": _NUMBER,
    "list": {"type": "array", "items": _NUMBER, "minItems": 1},
    "word": {"type": "string"},
    "flag": {"type": "boolean"},
}
_RANGE = {
    "type": "object",
    "properties": dict.fromkeys(("from", "to", "step", "points"), _NUMBER)
    | {"log": {"type": "boolean"}},
    "required": ["from", "to"],
    "additionalProperties": False,
}


class Keys(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    @model_validator(mode="before")
    @classmethod
    def _tidy_keys(cls, given: Any) -> dict[str, Any]:
        return known_keys(given, cls.model_fields)


def field(parameter: Parameter, swept: bool = False) -> Any:
    """The type and the default of a field. One that can be `swept` holds an `Axis`."""
    schema: Any = {"enum": list(parameter.choices)} if parameter.choices else _FORMS[parameter.form]
    parse, default, more = parameter.parse, parameter.default, []
    if swept:
        item = [schema, _RANGE] if schema is _NUMBER else [schema]
        schema = {"anyOf": [*item, {"type": "array", "items": {"anyOf": item}, "minItems": 1}]}
        parse = partial(axis, parameter=parameter)
        default = default if default in (None, REQUIRED) else Axis((default,))
        more = [PlainSerializer(Axis.plain, when_used="unless-none")]
    check = PlainValidator(lambda value, info: parse(value, str(info.field_name)))
    kind = Annotated[Any, check, WithJsonSchema(schema), *more]
    return kind, Field(default, description=parameter.meaning)
