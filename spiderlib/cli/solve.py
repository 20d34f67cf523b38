"""`spiderlib solve`."""

import json
import math
import sys
from typing import Annotated, Any

import typer

from spiderlib.errors import InputError
from spiderlib.model import Crowd, Model, Spider, values
from spiderlib.request import BUDGET, METHODS, PRECISION, Outcome, Request
from spiderlib.solve import checked_request


def _option(text: str, kind: str = "NUMBER") -> Any:
    return typer.Option(help=text, metavar=kind)


def solve(
    gait: Annotated[str, _option("centipede, global or quick.", "GAIT")],
    legs: Annotated[str, _option("The number of legs.")],
    span: Annotated[str | None, _option("How far apart legs may be.")] = None,
    bias: Annotated[str, _option("From 0 (symmetric) to 1 (to the right only).")] = "0",
    alpha: Annotated[str, _option("The rate of the leftmost leg.")] = "1",
    beta: Annotated[str, _option("The rate of the rightmost leg.")] = "1",
    forward: Annotated[str | None, _option("Each leg's rate to the right.", "A,B,...")] = None,
    backward: Annotated[str | None, _option("Each leg's rate to the left.", "A,B,...")] = None,
    substrate_rate: Annotated[str, _option("The relative rate on fresh sites.")] = "1",
    count: Annotated[str | None, _option("The spiders in a crowd.")] = None,
    sites: Annotated[str | None, _option("The sites of the crowd's ring.")] = None,
    method: Annotated[str, _option(f"{', '.join(METHODS)}.", "METHOD")] = "auto",
    precision: Annotated[str, _option("The relative error on D.")] = str(PRECISION["transport"]),
    seed: Annotated[str, _option("Monte Carlo's seed.")] = "0",
    budget: Annotated[str, _option("Monte Carlo's most work, in seconds.")] = f"{BUDGET:g}",
    cores: Annotated[str, _option("Monte Carlo's threads.")] = "1",
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """The velocity V and the diffusion coefficient D of one spider, alone or in a crowd."""
    right, left = (None if rates is None else rates.split(",") for rates in (forward, backward))
    rates: dict[str, Any] = {
        "bias": bias,
        "alpha": alpha,
        "beta": beta,
        "forward": right,
        "backward": left,
    }
    model: Model = (spider := Spider(gait, legs, span, **rates, substrate_rate=substrate_rate))
    if count is not None and sites is not None:
        model = Crowd(spider, count, sites)
    elif count is not None or sites is not None:
        raise InputError("count, sites: a crowd needs both")

    request = checked_request(model, method, "transport", precision, seed, budget)
    outcome = _run(request, values.cores(cores, "cores"))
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


def _run(request: Request, cores: int) -> Outcome:
    if request.solver == "formula" or not sys.stderr.isatty():
        return request.run(cores)
    from rich.console import Console

    with Console(stderr=True).status(
        f"{request.solver}, about {request.cost.seconds:.0f} s"
    ) as status:
        return request.run(cores, status.update)


def _line(symbol: str, name: str, outcome: Outcome) -> str:
    value, error = outcome.values[name], outcome.values[f"{name}_error"]
    if outcome.solver == "rational":
        return f"{symbol} = {outcome.values[f'{name}_fraction']} = {value:.15g}"
    digits = 6 if outcome.solver == "montecarlo" else 14
    return f"{symbol} = {value:.{digits}g}" + (f" +- {error:.2g}" if error > 0 else "")
