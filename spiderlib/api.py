"""The Python front: each function checks its arguments and hands the work to a solver."""

import warnings
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from spiderlib.errors import RefusedError
from spiderlib.measures import METHOD, caveats, transport
from spiderlib.measures import msd as spreading
from spiderlib.measures import passage as ending
from spiderlib.measures import traffic as flowing
from spiderlib.measures.measure import BUDGET
from spiderlib.measures.request import Request
from spiderlib.model import Model, Spider, Traffic, dynamics_of, values
from spiderlib.model.values import Number
from spiderlib.solving.protocol import Outcome

if TYPE_CHECKING:
    import xarray
    from numpy.typing import ArrayLike

_WALK_TIMES = 2001


@dataclass(frozen=True)
class Result:
    """V and D of the mean position of the legs.

    The errors are standard errors for "montecarlo", estimates from the residual for "exact",
    cautious estimates for "tensor", and 0 otherwise.
    `status` is "ok", or "imprecise" or "unsettled" with the reason in `message`. That also says
    what may be amiss with a track.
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
    precision: Number | None = None,
    velocity_precision: Number | None = None,
    seed: Number = 0,
    budget: Number = BUDGET,
    cores: int = 1,
) -> Result:
    """The velocity and the diffusion coefficient of a spider, or of one spider in a crowd.

    Parameters
    ----------
    method
        "formula", "exact", "rational", "tensor" or "montecarlo". "auto" takes a formula where there
        is one, else "exact" while that is cheap, else the cheaper of the last two.
    precision, velocity_precision
        The relative errors that "tensor" and "montecarlo" should reach on D and on V. If neither is
        given, the goal is 0.01 on D. With a goal for V alone, D may be NaN.
    seed
        With the model, it fixes Monte Carlo's numbers.
    budget
        The most work that they may do, in nominal seconds of one core. If that is not
        enough, there is a warning and the result's `status` says so.
    cores
        Threads for Monte Carlo. They do not change the numbers.

    >>> from spiderlib import Spider
    >>> solve(Spider("centipede", legs=3, span=3), method="rational").diffusion
    Fraction(22, 117)
    """
    asked = dynamics_of(model), transport.MEASURE, METHOD.parse(method, "method")
    request = Request.of(
        *asked, precision=precision, velocity_precision=velocity_precision, seed=seed, budget=budget
    )
    return _result(_run(request, cores))


def cumulants(model: Model, order: int = 4, method: str = "exact") -> tuple[Any, ...]:
    """The first cumulants of the position per unit time: V, 2D, and so on.

    They are floats for the method "exact", and fractions for "rational".

    >>> from spiderlib import Spider
    >>> cumulants(Spider("centipede", legs=3, span=2, bias=1), order=3, method="rational")
    (Fraction(2, 5), Fraction(18, 125), Fraction(146, 3125))
    """
    order = values.whole(order, "order", most=transport.MOST_CUMULANTS)
    if (method := METHOD.parse(method, "method")) not in ("auto", "exact", "rational"):
        raise RefusedError(f"method: {method} gives only V and D; use exact or rational")
    method = "exact" if method == "auto" else method
    request = Request.of(dynamics_of(model), transport.MEASURE, method, cumulants=order)
    found = _run(request, cores=1).values
    return tuple(map(_fraction, found.get("cumulant_fraction", ()))) or tuple(found["cumulant"])


def generating_function(model: Model, tilt: "ArrayLike") -> Any:
    """mu(lambda) = lim log <exp(lambda x)> / t, at one tilt lambda or at an array of them."""
    from spiderlib.exact import deviations

    return deviations.over(dynamics_of(model), tilt, "tilt", deviations.generating_function)


def rate_function(model: Model, velocity: "ArrayLike") -> Any:
    """I(v): the chance that x / t is near v falls as exp(-t I(v)). Infinite for impossible v."""
    from spiderlib.exact import deviations

    return deviations.over(dynamics_of(model), velocity, "velocity", deviations.rate_function)


def msd(
    model: Model,
    *,
    duration: Number | None = None,
    times: "ArrayLike | None" = None,
    precision: Number = spreading.PRECISION,
    seed: Number = 0,
    budget: Number = BUDGET,
    cores: int = 1,
) -> "xarray.Dataset":
    """The variance of one spider's displacement, on a logarithmic `time` axis.

    A crowd starts from its stationary state, and a lone spider on adjacent sites. `duration` is
    rounded up to the time axis, and `times` replace that axis. By default the curve lasts until the
    final diffusion shows, if the budget allows. `precision` is the relative error of its last
    point, and the other arguments are those of `solve`. The dataset is that of a sweep of one
    point.
    """
    from spiderlib.results.datasets import dataset_of

    times = _as_given(times)
    options = {
        "duration": duration,
        "times": times,
        "precision": precision,
        "seed": seed,
        "budget": budget,
    }
    request = Request.of(dynamics_of(model), spreading.MEASURE, "auto", **options)
    return _at(times, dataset_of(model, request, _run(request, cores)))


def passage(
    model: Model,
    times: "ArrayLike | None" = None,
    *,
    distance: Number | None = None,
    method: str = "auto",
    precision: Number = ending.PRECISION,
    seed: Number = 0,
    budget: Number = BUDGET,
    cores: int = 1,
) -> "xarray.Dataset":
    """When and how a walk from the track's start ends.

    It *arrives* when a leg lands on a goal, or when the mean of its legs is `distance` or more from
    where it began. It is *lost* when it detaches or has no leg bound, and *stuck* with no move
    left. The dataset has the chances of these by each of the `times`, and the mean time and
    displacement at the end. `arrival_density` is the probability density of the time of arrival.

    `method` is "exact", "montecarlo", or "auto", which simulates if the states are too many.
    `precision` is the relative error on the mean time and on the chance to arrive. The other
    arguments are those of `solve`.

    >>> from spiderlib import Spider
    >>> round(passage(Spider("global", legs=1), distance=3).mean_time.item(), 9)
    4.5
    """
    from spiderlib.results.datasets import dataset_of

    times = _as_given(times)
    options = {
        "times": times,
        "distance": distance,
        "precision": precision,
        "seed": seed,
        "budget": budget,
    }
    request = Request.of(
        dynamics_of(model), ending.MEASURE, METHOD.parse(method, "method"), **options
    )
    return _at(times, dataset_of(model, request, _run(request, cores)))


def traffic(
    spider: Spider,
    times: "ArrayLike | None" = None,
    *,
    entry: Number = 0,
    attach: Number = 0,
    count: Number | None = None,
    method: str = "auto",
    precision: Number = flowing.PRECISION,
    seed: Number = 0,
    budget: Number = BUDGET,
    cores: int = 1,
) -> "xarray.Dataset":
    """Many copies of a spider on its track: where they stand, and how many get through.

    The track must be finite. A spider that arrives at a goal or is lost is taken off. The dataset
    has the `occupancy` of each site, the mean number of `walkers`, the `current` to each goal and
    the `loss`. With an inflow and no `times` these are of the steady state, and come with the
    `transit_time`. Otherwise they run along `time`, with what has been `delivered` to each goal and
    the `dwell` time on each site.

    Parameters
    ----------
    entry
        The rate at which a new spider takes the first start sites while they are clear. At
        `math.inf` it does so at once.
    attach
        For one leg: the rate at which a new spider lands on each site that is clear.
    count
        The spiders at time 0, on the start sites. By default 0 with an inflow, and else 1.
    method
        "exact", "montecarlo", or "auto", which simulates unless the states are few.
    precision
        The relative error on `walkers`, and on the total of `current` or of `delivered`. The other
        arguments are those of `solve`.

    >>> from spiderlib import Spider, Track
    >>> row = Track({"leave": [1, 1, 1]})
    >>> found = traffic(Spider("global", legs=1, bias=1, track=row), entry=1)
    >>> round(found.current.item(), 6), found.occupancy.values.round(4)
    (0.357143, array([0.6429, 0.5   , 0.3571, 0.    ]))
    """
    from spiderlib.results.datasets import dataset_of

    model, times = Traffic(spider, entry, attach, count), _as_given(times)
    options = {"times": times, "precision": precision, "seed": seed, "budget": budget}
    request = Request.of(
        dynamics_of(model), flowing.MEASURE, METHOD.parse(method, "method"), **options
    )
    return _at(times, dataset_of(model, request, _run(request, cores)))


def walk(
    model: Model,
    duration: Number = 100,
    *,
    walks: int | None = None,
    times: "ArrayLike | None" = None,
    seed: Number = 0,
    stop_at_goal: bool = False,
) -> "xarray.DataArray":
    """The position of every leg in one walk, or in so many independent `walks`. `plot` draws them.

    It is given at 2,001 even times up to `duration`, or else at the `times`. On a track that is not
    flat, the dimension `axis` has x and y. A leg that has let go is NaN.

    A walk passes through goals. With `stop_at_goal` it ends at the first, and all its legs are NaN
    from then on. Off the plain line, the same seed and `walks` give the same walks for any times,
    so a longer `duration` extends them.
    """
    import numpy as np

    from spiderlib.montecarlo.measuring import trace
    from spiderlib.results.datasets import walk_array

    even = np.linspace(0, float(values.positive(duration, "duration")), _WALK_TIMES)
    times = _as_given(times)
    at = even if times is None else np.unique(times)
    number = 1 if walks is None else values.whole(walks, "walks")
    seed = values.seed(seed, "seed")
    for caveat in caveats.of_track(dynamics_of(model)):
        warnings.warn(caveat, RuntimeWarning, stacklevel=2)
    stops = values.flag(stop_at_goal, "stop_at_goal")
    if stops and not dynamics_of(model).track.goals:
        raise RefusedError("stop_at_goal: the track has no goal; mark one with G")
    found = walk_array(
        model, seed, at, *trace.trace(dynamics_of(model), at, number, seed, stops), stops
    )
    return _at(times, found.isel(walk=0, drop=True) if walks is None else found)


def _as_given(times: "ArrayLike | None") -> list[float] | None:
    """The times in their order, once each: xarray cannot select from an axis with repeats."""
    if times is None:
        return None
    given = values.times_as_given(times, "times")
    if len(distinct := [*dict.fromkeys(given)]) < len(given):
        warnings.warn(
            "times: the results have each time only once. For your repeats, use .sel(time=...)",
            RuntimeWarning,
            stacklevel=3,
        )
    return distinct


def _at(times: list[float] | None, results: Any) -> Any:
    """Solvers take the times sorted, but a fit needs them in its data's order."""
    return results if times is None else results.reindex(time=times)


def _result(outcome: Outcome) -> Result:
    found, names = outcome.values, ("velocity", "diffusion")
    velocity, diffusion = (
        _fraction(text) if (text := found.get(f"{name}_fraction")) else float(found[name])
        for name in names
    )
    errors = float(found["velocity_error"]), float(found["diffusion_error"])
    return Result(velocity, diffusion, *errors, outcome.solver, outcome.status, outcome.message)


def _fraction(text: str) -> Fraction:
    """Through decimals, as Python's `int` refuses text of more than 4,300 digits."""
    top, _, bottom = text.partition("/")
    return Fraction(int(Decimal(top)), int(Decimal(bottom or 1)))


def _run(request: Request, cores: int) -> Outcome:
    """What is amiss with the track is said first, as the work may take long."""
    cores = values.cores(cores, "cores")
    said = request.caveats
    for caveat in said:
        warnings.warn(caveat, RuntimeWarning, stacklevel=3)
    outcome = request.run(cores)
    own, every = caveats.split_message(outcome.status, outcome.message)
    for sentence in filter(None, [own, *(each for each in every if each not in said)]):
        warnings.warn(sentence, RuntimeWarning, stacklevel=3)
    return outcome
