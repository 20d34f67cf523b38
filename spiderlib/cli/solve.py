"""`spiderlib solve`. It has a flag for each parameter of a model."""

import inspect
import json
import math
import sys
from typing import Annotated, Any

import typer
from rich.console import Console

from spiderlib.measures import AXES, transport
from spiderlib.measures.measure import SHARED
from spiderlib.measures.request import Request
from spiderlib.model import build, dynamics_of, parameters, values
from spiderlib.model.parameters import PARAMETERS, REQUIRED, Parameter
from spiderlib.protocol import Outcome

_GOALS = {name: transport.MEASURE.declared[name] for name in transport.MEASURE.goals}
_FLAGS = AXES | _GOALS | SHARED | {"cores": Parameter(values.cores, 1, "Monte Carlo's threads.")}
_SHOWN_AS = {"number": "NUMBER", "list": "A,B,...", "word": "WORD"}


def solve(**typed: Any) -> None:
    """The velocity V and the diffusion coefficient D of one spider, alone or in a crowd."""
    as_json = typed.pop("as_json")
    given = {
        name: _FLAGS[name].parse(text.split(",") if _FLAGS[name].form == "list" else text, name)
        for name, text in typed.items()
        if text is not None
    }
    model = dynamics_of(build(parameters.completed(given)))
    asked = {name: value for name, value in given.items() if name not in PARAMETERS}
    outcome = _run(Request.of(model, transport.MEASURE, **asked), given.get("cores", 1))
    if as_json:
        found = {
            k: v if isinstance(v, str) else None if math.isnan(v) else float(v)
            for k, v in outcome.values.items()
        }
        notes = {"method": outcome.solver, "status": outcome.status, "message": outcome.message}
        print(json.dumps(found | notes))
    else:
        print(_line("V", "velocity", outcome), _line("D", "diffusion", outcome), sep="\n")
        print(f"method: {outcome.solver}")
    if outcome.status != "ok":
        print(f"warning: {outcome.message}", file=sys.stderr)


def _flag(name: str, kind: Any, default: Any, *names: str, **option: Any) -> inspect.Parameter:
    annotation = Annotated[kind, typer.Option(*names, **option)]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation
    )


def _text_flag(name: str, each: Parameter) -> inspect.Parameter:
    needed = each.default is REQUIRED
    return _flag(
        name,
        str | None,
        inspect.Parameter.empty if needed else None,
        help=each.meaning.replace("`", ""),
        metavar=_SHOWN_AS[each.form],
        show_default=not needed and each.default is not None and str(each.default),
    )


# Typer makes the flags from this signature.
vars(solve)["__signature__"] = inspect.Signature(
    [
        *map(_text_flag, _FLAGS, _FLAGS.values()),
        _flag("as_json", bool, False, "--json", help="Print one JSON object."),
    ]
)


def _run(request: Request, cores: int) -> Outcome:
    if not sys.stderr.isatty():
        return request.run(cores)
    waiting = f"{request.solver}, about {request.cost.seconds:.0f} s"
    with Console(stderr=True).status(waiting) as status:
        return request.run(cores, status.update)


def _line(symbol: str, name: str, outcome: Outcome) -> str:
    value, error = outcome.values[name], outcome.values[f"{name}_error"]
    if math.isnan(value):
        return f"{symbol} is not known yet"
    if fraction := outcome.values.get(f"{name}_fraction"):
        return f"{symbol} = {fraction} = {value:.15g}"
    known = abs(value * error) > 0
    digits = max(6, min(14, 3 + int(math.log10(abs(value) / error)))) if known else 14
    return f"{symbol} = {value:.{digits}g}" + (f" +- {error:.2g}" if error > 0 else "")
