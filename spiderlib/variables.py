"""The name, meaning and unit of everything that a dataset can hold."""

from typing import NamedTuple

STATUSES = {
    "ok": "a result, as precise as was asked",
    "imprecise": "a result with its error, but the budget ran out before the precision was met",
    "unsettled": "the budget ran out before the long-time limit was in sight, so D is missing",
    "impossible": "no such spider or crowd exists",
    "refused": "the method does not cover this model, or the model is too large for it",
    "failed": "the solver failed",
}


class Variable(NamedTuple):
    long_name: str
    units: str = "1"
    dims: tuple[str, ...] = ()
    """Its own dimensions, which follow those of the sweep."""


# Lengths are in lattice sites, and times in the inverse of the unit of the rates.
_MEASURED = {
    "velocity": Variable("velocity V", "site / time"),
    "diffusion": Variable("diffusion coefficient D", "site^2 / time"),
    "cumulant": Variable("cumulant per unit time", "site^order / time", ("order",)),
    "gap_profile": Variable("mean empty sites between adjacent legs", "site", ("gap",)),
    "msd": Variable("variance of the displacement", "site^2", ("time",)),
    "displacement": Variable("mean displacement", "site", ("time",)),
    "visited": Variable("mean number of visited sites", "site", ("time",)),
    "visit_time": Variable("mean time to visit so many sites", "time", ("sites_visited",)),
    "lone_diffusion": Variable("D of one such spider alone, without memory", "site^2 / time"),
}

VARIABLES = {
    "gait": Variable("gait"),
    "legs": Variable("legs"),
    "span": Variable("span", "site"),
    "bias": Variable("bias"),
    "alpha": Variable("rate of the leftmost leg", "1 / time"),
    "beta": Variable("rate of the rightmost leg", "1 / time"),
    "forward": Variable("rates to the right", "1 / time"),
    "backward": Variable("rates to the left", "1 / time"),
    "substrate_rate": Variable("relative rate on fresh sites"),
    "count": Variable("spiders on the ring"),
    "sites": Variable("sites of the ring", "site"),
    "density": Variable("spiders per site", "1 / site"),
    "method": Variable("method asked for"),
    "time": Variable("time", "time"),
    "order": Variable("order of the cumulant"),
    "gap": Variable("gap, from the left"),
    "group": Variable("independent group of walks"),
    "sites_visited": Variable("sites visited", "site"),
    "leg": Variable("leg, from the left at the start"),
    "position": Variable("position", "site", ("time", "leg")),
    "solver": Variable("method that ran"),
    "status": Variable("status"),
    "message": Variable("reason for the status"),
    "velocity_fraction": Variable("V as a fraction", "site / time"),
    "diffusion_fraction": Variable("D as a fraction", "site^2 / time"),
    "cumulant_fraction": Variable("cumulant as a fraction", "site^order / time", ("order",)),
    "msd_groups": Variable("estimate of msd from one group", "site^2", ("group", "time")),
    "room": Variable("mean distance between an unbiased spider's end legs, plus one", "site"),
    **_MEASURED,
    **{f"{k}_error": v._replace(long_name=f"error of {v.long_name}") for k, v in _MEASURED.items()},
}


def attributes(name: str) -> dict[str, str]:
    return {"long_name": VARIABLES[name].long_name, "units": VARIABLES[name].units}
