"""The theory lines that go with a series of V or D."""

from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from spiderlib.analysis.limits import extrapolation
from spiderlib.analysis.points import model_at
from spiderlib.errors import InputError
from spiderlib.model.parameters import SPIDER
from spiderlib.model.values import exp
from spiderlib.theory import formulas, mean_field_velocity


def draw(axis: Axes, series: xr.Dataset, x: str | None, quantity: str, colour: Any) -> None:
    if x not in SPIDER or SPIDER[x].form != "number" or "count" in series.coords:
        return
    first, last = series[x].values[[0, -1]]
    if series[x].dtype.kind == "f":
        places = np.linspace(first, last, 100)
    else:
        places = np.unique(np.geomspace(max(first, 1), last, 100).round())
    simulated, long = (series.solver == "montecarlo").any().item(), series.legs.max().item() >= 10
    limit = extrapolation(series) if x == "legs" and "method" not in series.dims else None

    closed, mean_field, extrapolated = np.full((3, len(places)), np.nan)
    for i, place in enumerate(places):
        with suppress(InputError):
            spider = model_at(series, **{x: place})
            if (
                simulated
                and quantity in ("velocity", "diffusion")
                and (formula := formulas.find(spider))
            ):
                closed[i] = formula()[quantity == "diffusion"]
            inner = spider.rate * exp(-spider.drag)
            ends = spider.stretches[0].forward / inner, spider.stretches[-1].forward / inner
            driven = spider.gait == "centipede" and spider.substrate_rate == 1
            driven &= "bias" in series.coords and not any(s.backward for s in spider.stretches)
            if quantity == "velocity" and driven and long:
                mean_field[i] = inner * mean_field_velocity(spider.span, *ends)
            if limit and limit.variable == quantity and place >= limit.exact_up_to:
                extrapolated[i] = limit.at(place)[0] / (place if quantity == "diffusion" else 1)
    for curve, dashes, label in (
        (closed, "--", "closed form"),
        (extrapolated, "-.", "extrapolated"),
        (mean_field, ":", "mean field, $L\\to\\infty$"),
    ):
        if np.isfinite(curve).sum() > 2:
            axis.plot(places, curve, dashes, color=colour, linewidth=0.9)
            axis.plot([], [], dashes, color="0.25", linewidth=0.9, label=label)
