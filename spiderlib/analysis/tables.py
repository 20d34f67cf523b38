"""Datasets as flat tables."""

import re
from functools import partial
from pathlib import Path

import pandas as pd
import xarray as xr
from pandas.api.types import is_numeric_dtype

from spiderlib.analysis.points import by_goal, swept
from spiderlib.analysis.spreading import local_exponent
from spiderlib.measures import VARIABLES
from spiderlib.measures.variables import NOTES
from spiderlib.model.units import SITE
from spiderlib.results.labels import length_units


def points(results: xr.Dataset) -> pd.DataFrame:
    """A row for each point, with every parameter."""
    table = _flat(results, ())
    for name in sorted(name for name in map(str, results.data_vars) if name.startswith("cumulant")):
        for order in results.order.values:
            column = name.replace("cumulant", f"cumulant_{order}")
            table[column] = results[name].sel(order=order).values.ravel()
    return table


def curves(results: xr.Dataset) -> pd.DataFrame:
    """A row for each time of each curve."""
    if "msd_groups" in results:
        name = "local_exponent" if "exponent" in results.coords else "exponent"  # as from `vary`
        value, error = local_exponent(results.msd_groups)
        results = results.assign({name: value, f"{name}_error": error})
    table = _flat(results, ("time",)).dropna(subset="msd")
    lacking = _flat(results, ())[results.msd.isnull().all("time").values.ravel()]
    table = pd.concat([table, lacking], ignore_index=True) if len(lacking) else table
    return table.drop(columns=["lone_diffusion", "lone_diffusion_error", "room"], errors="ignore")


def passage_means(results: xr.Dataset) -> pd.DataFrame:
    """A row for each point, with columns for each goal."""
    return _flat(by_goal(results), ())


def passage_curves(results: xr.Dataset) -> pd.DataFrame:
    """A row for each time of each point, with columns for each goal."""
    results = by_goal(results)
    timeless = [
        name for name, each in results.items() if "time" not in each.dims and name not in NOTES
    ]
    return _flat(results.drop_vars(timeless), ("time",)).dropna(subset="lost")


def traffic_totals(results: xr.Dataset) -> pd.DataFrame:
    """A row for each point, and for each time if there are curves."""
    results = by_goal(results.drop_dims("site"))
    if "time" not in results.dims:
        return _flat(results, ())
    return _flat(results, ("time",)).dropna(subset="walkers")


def traffic_sites(results: xr.Dataset) -> pd.DataFrame:
    """A row for each site. Those are many, so only the swept parameters are repeated in each."""
    dims = [*swept(results), *(["time"] if "time" in results.dims else []), "site"]
    own = results[[name for name, each in results.items() if "site" in each.dims] + ["status"]]
    own = own.drop_vars(set(own.coords) - {*dims, "x", "y"})
    table = own.to_dataframe(dims).dropna(subset="occupancy").reset_index()
    return table[[*dims, "x", "y", *sorted(map(str, own.data_vars))]]


def along(results: xr.Dataset, dim: str) -> pd.DataFrame:
    """The variables on one of the dataset's own dimensions, where they have values."""
    names = [name for name in results.data_vars if dim in results[name].dims]
    if not names:
        return pd.DataFrame(columns=[*swept(results), dim])
    return _flat(results[[*names, "status"]], (dim,)).dropna(subset=names[0])


profile, visits = partial(along, dim="gap"), partial(along, dim="sites_visited")


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Writes the table so that a spreadsheet takes none of its text for a formula.

    Text that starts with =, +, - or @ gets an apostrophe before it. Fractions get none.
    """

    def as_text(cell: object) -> object:
        return f"'{cell}" if isinstance(cell, str) and re.match(r"'*[-=+@]", cell) else cell

    texts = [
        name
        for name, kind in table.dtypes.items()
        if not (is_numeric_dtype(kind) or str(name).endswith("_fraction"))
    ]
    safe = table.assign(
        **{
            str(name): table[name].map({each: as_text(each) for each in table[name].unique()})
            for name in texts
        }
    )
    safe.to_csv(path, index=False)


def _flat(results: xr.Dataset, own: tuple[str, ...]) -> pd.DataFrame:
    """A row for each place on the sweep's dimensions and on these `own` ones of the measure."""
    dims = [*swept(results), *own]
    results = results.drop_vars("asked", errors="ignore")
    if ((units := length_units(results)) != SITE).any():
        results = results.assign_coords(length_unit=units)
    results = results.drop_dims([dim for dim in results.dims if dim not in dims])
    table = (results if dims else results.expand_dims("point")).to_dataframe(dims or None)
    table = table.reset_index(drop=not dims)
    rank = {name: i for i, name in enumerate(VARIABLES)}

    def place(column: str) -> tuple:
        """Parameters come first, then values, fractions, notes, and last the unit of length."""
        stem = column.removesuffix("_error")
        return (
            column == "length_unit",
            column in NOTES,
            column not in results.coords,
            "fraction" in stem,
            column != "case",
            rank.get(stem, -1 if column in results.coords else 99),
            column,
        )

    return table[sorted(table.columns, key=place)]
