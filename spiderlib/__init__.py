"""Drift, diffusion and crowding of molecular spiders.

The names in `__all__`, and those of `spiderlib.theory`, are public and will keep working. The
other modules are not.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from spiderlib import theory
from spiderlib.api import (
    Result,
    cumulants,
    generating_function,
    msd,
    passage,
    rate_function,
    solve,
    traffic,
    walk,
)
from spiderlib.errors import ConvergenceError, InputError
from spiderlib.model import Crowd, Spider, Track
from spiderlib.model.exclusion import OpenChain, Ring, from_exclusion, to_exclusion
from spiderlib.pipeline.workflow.shipped import snakefile
from spiderlib.runtime.version import __version__

if TYPE_CHECKING:
    from spiderlib.analysis.crossovers import crossovers
    from spiderlib.analysis.figures import plot
    from spiderlib.fitting.fit import fit
    from spiderlib.pipeline.direct import sweep
    from spiderlib.pipeline.store.store import load

__all__ = [
    "ConvergenceError",
    "Crowd",
    "InputError",
    "OpenChain",
    "Result",
    "Ring",
    "Spider",
    "Track",
    "__version__",
    "crossovers",
    "cumulants",
    "fit",
    "from_exclusion",
    "generating_function",
    "load",
    "msd",
    "passage",
    "plot",
    "rate_function",
    "snakefile",
    "solve",
    "sweep",
    "theory",
    "to_exclusion",
    "traffic",
    "walk",
]

_SLOW_TO_IMPORT = {
    "crossovers": "analysis.crossovers",
    "fit": "fitting.fit",
    "load": "pipeline.store.store",
    "sweep": "pipeline.direct",
    "plot": "analysis.figures",
}


def __getattr__(name: str) -> Any:
    if name not in _SLOW_TO_IMPORT:
        raise AttributeError(f"module 'spiderlib' has no attribute {name!r}")
    return getattr(import_module(f"spiderlib.{_SLOW_TO_IMPORT[name]}"), name)


def __dir__() -> list[str]:
    return __all__
