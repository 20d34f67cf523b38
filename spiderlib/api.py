"""The Python front: each function checks its arguments and hands the work to a solver."""

import warnings
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from numbers import Real
from typing import TYPE_CHECKING, Any

from spiderlib.errors import InputError, RefusedError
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
    """V and D of the mean position of the legs, as `solve` returns them.

    Attributes
    ----------
    velocity, diffusion
        V and D. They are fractions for the method "rational", and else floats.
    velocity_error, diffusion_error
        Standard errors for "montecarlo", estimates from the residual for "exact", cautious
        estimates for "tensor", and 0 otherwise.
    method
        The method that ran.
    status
        "ok", or else "imprecise" or "unsettled" if the budget ran out.
    message
        The reason for such a status, and what may be amiss with a track.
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
    """Find the velocity V and the diffusion coefficient D of a spider.

    Parameters
    ----------
    model
        A `Spider`, or a `Crowd` of which one spider is followed.
    method
        "formula", "exact", "rational", "tensor" or "montecarlo". "auto" takes a formula where there
        is one, else "exact" while that is cheap, else the cheaper of the last two.
    precision, velocity_precision
        The relative errors that "tensor" and "montecarlo" should reach on D and on V. If neither is
        given, the goal is 0.01 on D. With a goal for V alone, D may be NaN.
    seed
        With the model, it fixes Monte Carlo's numbers.
    budget
        The most work to do, in seconds of one core as spiderlib estimates them. If that is not
        enough, there is a warning and the result's `status` says so.
    cores
        Threads for Monte Carlo. They do not change the numbers.

    Returns
    -------
    Result

    Examples
    --------
    >>> import spiderlib as sl
    >>> sl.solve(sl.Spider("centipede", legs=3, span=3), method="rational").diffusion
    Fraction(22, 117)
    """
    asked = dynamics_of(model), transport.MEASURE, METHOD.parse(method, "method")
    request = Request.of(
        *asked, precision=precision, velocity_precision=velocity_precision, seed=seed, budget=budget
    )
    return _result(_run(request, cores))


def cumulants(model: Model, order: int = 4, method: str = "exact") -> tuple[Any, ...]:
    """Find the first cumulants of the position per unit time, which are V, 2D, and so on.

    Parameters
    ----------
    model
        A `Spider` or a `Crowd`.
    order
        How many to return, up to 40.
    method
        "exact" for floats, or "rational" for fractions.

    Examples
    --------
    >>> import spiderlib as sl
    >>> spider = sl.Spider("centipede", legs=3, span=2, bias=1)
    >>> sl.cumulants(spider, order=3, method="rational")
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
    """Find mu(lambda), the limit of log <exp(lambda x)> / t, where x is the position at the time t.

    Its derivatives at 0 are the `cumulants`.

    Parameters
    ----------
    model
        A `Spider` on the plain line, or a `Crowd`.
    tilt
        One lambda, or an array of them. The result has the same shape.
    """
    from spiderlib.exact import deviations

    return deviations.over(dynamics_of(model), tilt, "tilt", deviations.generating_function)


def rate_function(model: Model, velocity: "ArrayLike") -> Any:
    """Find the rate function I(v). The chance that x / t is near v falls as exp(-t I(v)).

    It is 0 at the spider's own velocity, and infinite at one that it cannot have.

    Parameters
    ----------
    model
        A `Spider` on the plain line, or a `Crowd`.
    velocity
        One v, or an array of them. The result has the same shape.
    """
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
    """Simulate the variance of one spider's displacement over time, which is called its MSD.

    Parameters
    ----------
    model
        A `Spider`, which starts at the start of its track. Or a `Crowd`, which starts as if it had
        been walking for ever.
    duration
        The last time. The times are 10^(k/10), so it is rounded up to one of those. By default the
        curve lasts until the final diffusion shows, if the budget allows.
    times
        Times of your own, in place of those.
    precision
        The relative error that the last point should reach.
    seed, budget, cores
        As for `solve`.

    Returns
    -------
    xarray.Dataset
        It has `msd` and the mean `displacement` along `time`, each with its `_error`.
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
    """Find when and how a walk from the track's start ends.

    It *arrives* when a leg lands on a goal, or when it has come the `distance`. It is *lost* when
    it detaches or has no leg bound, and *stuck* when it has no move left.

    Parameters
    ----------
    model
        A `Spider`.
    times
        The times of the curves. By default there are ten in each decade, until the walks end.
    distance
        A walk also arrives once the mean of its legs is so far from where it began.
    method
        "exact", "montecarlo", or "auto", which simulates if the states are too many.
    precision
        The relative error that a simulation should reach on the mean time and the chance to arrive.
    seed, budget, cores
        As for `solve`.

    Returns
    -------
    xarray.Dataset
        Along `time` it has the chances `arrived`, `lost` and `stuck`, and the `arrival_density`. Of
        the whole walk it has `mean_time`, `run_length`, `arrival_chance` and `arrival_time`. Each
        has its `_error`, and those of arrivals run along `goal`.

    Examples
    --------
    >>> import spiderlib as sl
    >>> round(sl.passage(sl.Spider("global", legs=1), distance=3).mean_time.item(), 9)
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
    """Find where many copies of a spider stand on its track, and how many get through.

    A spider that arrives at a goal or is lost is taken off.

    Parameters
    ----------
    spider
        A `Spider` on a track that does not repeat.
    times
        The times of the curves. Without them, `entry` or `attach` gives the steady state.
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
        The relative error on `walkers`, and on the total of `current` or of `delivered`.
    seed, budget, cores
        As for `solve`.

    Returns
    -------
    xarray.Dataset
        It has the `occupancy` of each site, the mean number of `walkers`, the `current` to each
        goal and the `loss`. A steady state also has the `transit_time`. Otherwise these run along
        `time`, with what has been `delivered` to each goal and the `dwell` time on each site.

    Examples
    --------
    >>> import spiderlib as sl
    >>> row = sl.Track({"leave": [1, 1, 1]})
    >>> found = sl.traffic(sl.Spider("global", legs=1, bias=1, track=row), entry=1)
    >>> round(found.current.item(), 6), found.occupancy.values.round(4)
    (0.357143, array([0.6429, 0.5   , 0.3571, 0.    ]))
    """
    from spiderlib.results.datasets import dataset_of

    if isinstance(times, Real) and not (entry or attach or count):
        raise InputError(
            f"times: {times} could be meant as a time or as a rate. For the steady state write "
            f"entry={times}, and for one time of a lone spider times=[{times}]"
        )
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
    """Simulate single walks, and return the position of every leg over time. `plot` draws them.

    Parameters
    ----------
    model
        A `Spider` or a `Crowd`.
    duration
        The positions are given at 2,001 evenly spaced times up to this one.
    walks
        So many independent walks, along the dimension `walk`. By default there is one.
    times
        Times of your own, in place of the evenly spaced ones.
    seed
        Off the plain line, the same seed and `walks` give the same walks for any times, so a longer
        `duration` extends them.
    stop_at_goal
        Whether a walk ends at the first goal, after which its legs are NaN. By default it passes
        through goals.

    Returns
    -------
    xarray.DataArray
        The positions along `time` and `leg`. On a track that is not one row, the dimension `axis`
        has x and y. A leg that has let go is NaN.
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
    """The results with their times in the user's order. Solvers have them sorted."""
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
    """Reads a fraction through `Decimal`, as Python's `int` refuses text of over 4,300 digits."""
    top, _, bottom = text.partition("/")
    return Fraction(int(Decimal(top)), int(Decimal(bottom or 1)))


def _run(request: Request, cores: int) -> Outcome:
    """Runs the request and warns of its message. Caveats on the track come before the long work."""
    cores = values.cores(cores, "cores")
    said = request.caveats
    for caveat in said:
        warnings.warn(caveat, RuntimeWarning, stacklevel=3)
    outcome = request.run(cores)
    own, every = caveats.split_message(outcome.status, outcome.message)
    for sentence in filter(None, [own, *(each for each in every if each not in said)]):
        warnings.warn(sentence, RuntimeWarning, stacklevel=3)
    return outcome
