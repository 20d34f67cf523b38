"""Drift, diffusion and crowding of molecular spiders.

The names in `__all__`, and those of `spiderlib.theory`, are public and will keep working. The
other modules are not.
"""

from spiderlib import theory
from spiderlib.errors import ConvergenceError, InputError
from spiderlib.model import Crowd, Spider
from spiderlib.model.exclusion import OpenChain, Ring, from_exclusion, to_exclusion
from spiderlib.solve import Result, cumulants, generating_function, msd, rate_function, solve, walk
from spiderlib.version import __version__

__all__ = [
    "ConvergenceError",
    "Crowd",
    "InputError",
    "OpenChain",
    "Result",
    "Ring",
    "Spider",
    "__version__",
    "cumulants",
    "from_exclusion",
    "generating_function",
    "msd",
    "rate_function",
    "solve",
    "theory",
    "to_exclusion",
    "walk",
]
