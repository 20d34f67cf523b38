"""The study file's model. Its JSON schema and its reference are generated from here."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    ValidationError,
    WithJsonSchema,
    model_validator,
)

from spiderlib.errors import InputError
from spiderlib.model import values
from spiderlib.model.gaits import GAITS
from spiderlib.model.spider import MOST_LEGS
from spiderlib.request import BUDGET, METHODS, MOST_CUMULANTS, PRECISION
from spiderlib.sweep import reading
from spiderlib.sweep.axes import MOST_POINTS, Axis, Parser, axis, flag, known_keys

MOST_SWEEPS = 500
PRODUCTS = ("crossovers", "exponents", "collapse", "spreading", "visits", "limits", "profile")
"""What may follow a sweep's name in the name of a table or a figure."""

_NUMBER = {"type": ["number", "string"]}
_RATES = {"type": "array", "items": _NUMBER, "minItems": 1}
_RANGE = {
    "type": "object",
    "properties": dict.fromkeys(("from", "to", "step", "points"), _NUMBER)
    | {"log": {"type": "boolean"}},
    "required": ["from", "to"],
    "additionalProperties": False,
}


def _one(parse: Parser, schema: dict = _NUMBER) -> tuple:
    return PlainValidator(lambda value, info: parse(value, info.field_name)), WithJsonSchema(schema)


def _axis(parse: Parser, schema: dict = _NUMBER) -> tuple:
    item = [schema, _RANGE] if schema is _NUMBER else [schema]
    many = {"anyOf": [*item, {"type": "array", "items": {"anyOf": item}, "minItems": 1}]}
    return *_one(partial(axis, parse=parse), many), PlainSerializer(
        Axis.plain, when_used="unless-none"
    )


def _choice(make: Callable, choices: Any) -> tuple:
    return make(partial(values.word, choices=choices), {"enum": list(choices)})


def _as_float(parse: Parser) -> Parser:
    return lambda value, name: float(parse(value, name))


def _folder(value: object, name: str) -> str:
    text = str(value).strip()
    if isinstance(value, list | dict) or not text:
        raise InputError(f"{name}: give the name of a folder")
    if bad := re.search(r'[{}$`"\\\x00-\x1f]', text):
        raise InputError(f"{name}: {bad[0]!r} is syntax to Snakemake or the shell; leave it out")
    if text.startswith("-"):
        raise InputError(f"{name}: a leading '-' would be read as an option; leave it out")
    return text


def _address(value: object, name: str) -> str:
    if not re.fullmatch(r"(\w+://)?([\w.-]+|\[[\w:]+\]):\d{1,5}", text := str(value).strip()):
        raise InputError(f"{name}: {text[:60]!r} is not an address such as tcp://node1:8786")
    return text


_TEXT, _FLAG = {"type": "string"}, {"type": "boolean"}
_GAIT, _METHOD, _MEASURE = _choice(_axis, GAITS), _choice(_axis, METHODS), _choice(_one, PRECISION)
_LEGS, _SPAN = _axis(partial(values.whole, most=MOST_LEGS)), _axis(partial(values.whole, least=0))
_WHOLE, _SHARE, _RATE = _axis(values.whole), _axis(values.share), _axis(values.rate)
_PER_LEG, _DENSITY = _axis(values.rates, _RATES), _axis(values.proper)
_POSITIVE, _PROPER = _one(_as_float(values.positive)), _one(_as_float(values.proper))
_ORDER = _one(partial(values.whole, least=0, most=MOST_CUMULANTS))
_ONE = Axis((Fraction(1),))


class _Keys(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", use_attribute_docstrings=True)

    @model_validator(mode="before")
    @classmethod
    def _tidy_keys(cls, given: Any) -> dict[str, Any]:
        return known_keys(given, cls.model_fields)


class Sweep(_Keys):
    """The product of its parameters' values. Each is one value, a list or a range."""

    measure: Annotated[str, *_MEASURE] = "transport"
    """`transport` for V and D, or `msd` for the variance of the displacement over time."""
    gait: Annotated[Axis, *_GAIT]
    """`centipede`, `global` or `quick`."""
    legs: Annotated[Axis, *_LEGS]
    """The number of legs."""
    span: Annotated[Axis | None, *_SPAN] = None
    """How far apart legs may be. Only one leg needs none."""
    bias: Annotated[Axis, *_SHARE] = Axis((Fraction(0),))
    """Moves to the left have (1 - bias) times the rate of those to the right."""
    alpha: Annotated[Axis, *_RATE] = _ONE
    """The rate of the leftmost leg."""
    beta: Annotated[Axis, *_RATE] = _ONE
    """The rate of the rightmost leg."""
    forward: Annotated[Axis | None, *_PER_LEG] = None
    """Each leg's rate to the right, for `bias`, `alpha` and `beta`. A list of lists sweeps."""
    backward: Annotated[Axis | None, *_PER_LEG] = None
    """Each leg's rate to the left. It goes with `forward`."""
    substrate_rate: Annotated[Axis, *_RATE] = _ONE
    """A leg leaves a site that no leg has left before at this multiple of its rate."""
    count: Annotated[Axis | None, *_WHOLE] = None
    """The number of spiders in a crowd."""
    sites: Annotated[Axis | None, *_WHOLE] = None
    """The sites of the crowd's ring."""
    density: Annotated[Axis | None, *_DENSITY] = None
    """Spiders per site, in place of `sites`, which is rounded to a whole number."""
    method: Annotated[Axis, *_METHOD] = Axis(("auto",))
    """`auto`, `formula`, `exact`, `rational` or `montecarlo`."""
    precision: Annotated[float | None, *_PROPER] = None
    """The relative standard error wanted on D (0.01), or on the last point of `msd` (0.05)."""
    budget: Annotated[float, *_POSITIVE] = BUDGET
    """The most Monte Carlo work for one point, in nominal seconds of one core."""
    duration: Annotated[float | None, *_POSITIVE] = None
    """The last time of `msd`, rounded up to 10^(k/10). By default, until the final diffusion."""
    cumulants: Annotated[int, *_ORDER] = 0
    """Also store the cumulants up to this order. Beyond 2 that takes `exact` or `rational`."""
    profile: Annotated[bool, *_one(flag, _FLAG)] = False
    """Also store the stationary mean of each gap along the body."""

    @model_validator(mode="after")
    def _check_keys_together(self) -> Self:
        given = self.model_fields_set
        if self.span is None and self.legs.values != (1,):
            raise InputError("span: is missing")
        if len(given & {"forward", "backward"}) == 1:
            raise InputError("forward, backward: they go together; give both")
        if "forward" in given and (others := given & {"bias", "alpha", "beta"}):
            raise InputError(
                f"{min(others)}: forward and backward replace it; give one or the other"
            )
        if len(given & {"sites", "density"}) != ("count" in given):
            raise InputError("count: a crowd needs count, and one of sites and density")
        wrong = {"cumulants", "profile"} if self.measure == "msd" else {"duration"}
        if stray := sorted(name for name in wrong if getattr(self, name)):
            raise InputError(f"{stray[0]}: does not go with measure {self.measure}")
        if self.size > MOST_POINTS:
            swept = ", ".join(self.dimensions)
            raise InputError(
                f"{swept}: {self.size:,} points are too many; the limit is {MOST_POINTS:,}"
            )
        return self

    @property
    def axes(self) -> dict[str, Axis]:
        replaced = ("bias", "alpha", "beta") if self.forward else ()
        return {k: v for k, v in self if isinstance(v, Axis) and k not in replaced}

    @property
    def dimensions(self) -> list[str]:
        return [name for name, each in self.axes.items() if each.swept]

    @property
    def size(self) -> int:
        return math.prod(len(each.values) for each in self.axes.values())

    def plain(self) -> dict[str, Any]:
        """As JSON, the same for every way of writing this sweep."""
        return self.model_dump(exclude_defaults=True, warnings=False)


class Study(_Keys):
    """A spiderlib study: named sweeps, each stored as `<output>/<name>.zarr`."""

    seed: Annotated[int, *_one(values.seed)] = 0
    """With a point's parameters, it fixes that point's Monte Carlo numbers."""
    output: Annotated[str, *_one(_folder, _TEXT)] = "results"
    """The folder for the results."""
    scheduler: Annotated[str | None, *_one(_address, _TEXT)] = None
    """The address of a running Dask scheduler. By default each job starts its own, on loopback."""
    paper: Annotated[bool, *_one(flag, _FLAG)] = False
    """Also check the paper's statements. That needs the sweeps of `config/paper.yaml`."""
    sweeps: dict[str, Sweep] = Field(min_length=1, max_length=MOST_SWEEPS)
    """The sweeps, by name."""

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        taken = {"paper"} if self.paper else set()
        for name in sorted(self.sweeps, key=len):
            if not re.fullmatch(r"\w[\w.-]{0,59}", name):
                raise InputError(
                    f"sweep {name[:80]!r}: a name is up to 60 letters, digits, '_', '-' and '.', "
                    "and starts with a letter or a digit"
                )
            folded = name.casefold()
            if folded in taken or (self.paper and folded.startswith("paper_")):
                raise InputError(f"sweep {name!r}: its files would clash with others; rename it")
            taken |= {folded, *(f"{folded}_{product}" for product in PRODUCTS)}
        return self


def validate(given: Any) -> Study:
    """The study, or one message with the sweep, the key and the cause."""
    if isinstance(given, dict):
        given = {key: _with_text_keys(value) for key, value in given.items()}
    try:
        return Study.model_validate(given)
    except ValidationError as failure:
        error = failure.errors()[0]
        path = tuple(map(str, error["loc"]))
        if error["type"] == "value_error":
            place = reading.where(path[:2]) if path[:1] == ("sweeps",) else ""
            raise InputError(f"{place}{error['ctx']['error']}") from None
        causes = {"missing": "is missing", "too_long": f"the limit is {MOST_SWEEPS} sweeps"}
        cause = causes.get(error["type"], "give each sweep a name, with its keys indented below it")
        raise InputError(f"{reading.where(path)}{cause}") from None


def _with_text_keys(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    return {unicodedata.normalize("NFC", str(key).strip()): each for key, each in value.items()}


@contextmanager
def blaming(source: object) -> Iterator[None]:
    """Put `source` in front of any complaint about the input."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{source}: {error}") from None


def read(path: Path) -> Study:
    with blaming(path):
        return validate(reading.parse(reading.decode(path)[0]))
