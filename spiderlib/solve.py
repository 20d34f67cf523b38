"""The Python front: each function checks its arguments and hands the work to a solver."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from spiderlib.errors import ConvergenceError, RefusedError
from spiderlib.model import Model, parts, values
from spiderlib.model.values import Number
from spiderlib.request import BUDGET, METHODS, MOST_CUMULANTS, PRECISION, Outcome, Request

if TYPE_CHECKING:
    import xarray
    from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Result:
    """V and D of the mean position of the legs.

    The errors are standard errors for "montecarlo", estimates from the residual for "exact", and 0
    otherwise. `status` is "ok", or "imprecise" or "unsettled" with the reason in `message`.
    """

    velocity: float | Fraction
    diffusion: float | Fraction
    velocity_error: float
    diffusion_error: float
    method: str
    status: str = "ok"
    message: str = ""

    def __repr__(self) -> str:
        def show(value: object) -> str:  # a fraction can be too long for Python to print
            long = isinstance(value, Fraction) and value.denominator > 10**60
            return f"<Fraction near {float(value)!r}>" if long else repr(value)  # type: ignore[arg-type]

        shown = [f"{name}={show(value)}" for name, value in vars(self).items() if value != ""]
        return f"Result({', '.join(shown)})"


def solve(
    model: Model,
    method: str = "auto",
    *,
    precision: Number = PRECISION["transport"],
    seed: Number = 0,
    budget: Number = BUDGET,
    cores: int = 1,
) -> Result:
    """The velocity and the diffusion coefficient of a spider, or of one spider in a crowd.

    Parameters
    ----------
    method
        "formula", "exact", "rational" or "montecarlo". "auto" takes a formula where there is one,
        else "exact" while that is cheap, else "montecarlo".
    precision
        The relative standard error that Monte Carlo should reach on D.
    seed
        With the model, it fixes Monte Carlo's numbers.
    budget
        The most work that Monte Carlo may do, in nominal seconds of one core. If that is not
        enough, there is a warning and the result's `status` says so.
    cores
        Threads for Monte Carlo. They do not change the numbers.

    >>> from spiderlib import Spider
    >>> solve(Spider("centipede", legs=3, span=3), method="rational").diffusion
    Fraction(22, 117)
    """
    request = checked_request(model, method, "transport", precision, seed, budget)
    return result_of(_warn(request.run(values.cores(cores, "cores"))))


def cumulants(model: Model, order: int = 4, method: str = "exact") -> tuple[Any, ...]:
    """The first cumulants of the position per unit time: V, 2D, and so on.

    They are floats for the method "exact", and fractions for "rational".

    >>> from spiderlib import Spider
    >>> cumulants(Spider("centipede", legs=3, span=2, bias=1), order=3, method="rational")
    (Fraction(2, 5), Fraction(18, 125), Fraction(146, 3125))
    """
    from spiderlib.exact import solver

    order = values.whole(order, "order", most=MOST_CUMULANTS)
    if (method := values.word(method, "method", METHODS)) in ("formula", "montecarlo"):
        raise RefusedError(f"method: {method} gives only V and D; use exact or rational")
    if method == "rational":
        return tuple(solver.in_fractions(model, order))
    return tuple(solver.in_floats(model, order)[0].tolist())


def generating_function(model: Model, tilt: "ArrayLike") -> Any:
    """mu(lambda) = lim log <exp(lambda x)> / t, at one tilt lambda or at an array of them."""
    from spiderlib.exact import deviations

    return _over(model, tilt, "tilt", lambda chain, x: deviations.eigenvalue(chain, x)[0])


def rate_function(model: Model, velocity: "ArrayLike") -> Any:
    """I(v): the chance that x / t is near v falls as exp(-t I(v)). Infinite for impossible v."""
    from spiderlib.exact import deviations

    return _over(model, velocity, "velocity", deviations.rate_function)


def msd(
    model: Model,
    *,
    duration: Number | None = None,
    precision: Number = PRECISION["msd"],
    seed: Number = 0,
    budget: Number = BUDGET,
    cores: int = 1,
) -> "xarray.Dataset":
    """The variance of one spider's displacement, on a logarithmic `time` axis.

    A crowd starts from its stationary state, and a lone spider on adjacent sites. `duration` is
    rounded up to the time axis. By default the curve lasts until the final diffusion shows, if the
    budget allows. `precision` is the relative error of its last point, and the other arguments are
    those of `solve`. The dataset is that of a sweep of one point.
    """
    from spiderlib.datasets import dataset_of

    request = checked_request(model, "montecarlo", "msd", precision, seed, budget, duration)
    return dataset_of(request, _warn(request.run(values.cores(cores, "cores"))))


def walk(model: Model, duration: Number = 100, *, seed: Number = 0) -> "xarray.DataArray":
    """The position of every leg in one walk, at 2,001 even times. `plot` draws it."""
    import numpy as np

    from spiderlib.datasets import walk_array
    from spiderlib.montecarlo import plan, trace

    plan.check(model)
    times = np.linspace(0, float(values.positive(duration, "duration")), 2001)
    return walk_array(model, times, trace.trace(model, times, values.seed(seed, "seed")))


def checked_request(
    model: Model,
    method: str,
    measure: str,
    precision: Number,
    seed: Number,
    budget: Number,
    duration: Number | None = None,
) -> Request:
    parts(model)
    return Request(
        model,
        values.word(method, "method", METHODS),
        measure,
        float(values.proper(precision, "precision")),
        float(values.positive(budget, "budget")),
        values.seed(seed, "seed"),
        None if duration is None else float(values.positive(duration, "duration")),
    )


def result_of(outcome: Outcome) -> Result:
    found = outcome.values
    velocity: float | Fraction = float(found["velocity"])
    diffusion: float | Fraction = float(found["diffusion"])
    if outcome.solver == "rational":
        from flint import fmpq

        exact = (fmpq(found[f"{name}_fraction"]) for name in ("velocity", "diffusion"))
        velocity, diffusion = (Fraction(int(value.p), int(value.q)) for value in exact)
    errors = float(found["velocity_error"]), float(found["diffusion_error"])
    return Result(velocity, diffusion, *errors, outcome.solver, outcome.status, outcome.message)


def _warn(outcome: Outcome) -> Outcome:
    if outcome.message:
        warnings.warn(outcome.message, RuntimeWarning, stacklevel=3)
    return outcome


def _over(model: Model, points: "ArrayLike", name: str, function: Callable) -> Any:
    import numpy as np

    from spiderlib.exact.solver import chain_of

    given = np.asarray(points, dtype=object)
    points = [float(values.number(x, name)) for x in given.flat]
    if (chain := chain_of(model)) is None:
        raise RefusedError("model: it cannot travel, so it has no large deviations")
    found = []
    for x in points:
        try:
            found.append(function(chain, x))
        except ConvergenceError as error:
            raise ConvergenceError(f"{name} {x:g} is too far out: {error}") from None
    return np.reshape(found, given.shape)[()]
