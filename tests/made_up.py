"""Made-up measurements for the tests of fits."""

import re
import warnings

import numpy as np
import pandas as pd

import spiderlib as sl

TIMES = np.linspace(0.5, 10, 20)
_CAVEAT = re.compile(r"\w+: ")
HOP = {"measure": "passage", "gait": "global", "legs": 1, "bias": 1, "track": sl.Track("SG")}
"""One hop to the goal, so that arrived = 1 - exp(-rate t)."""


def fit(*arguments, **keys):
    """Beside its caveats, a fit warns exactly if it is not ok."""
    with warnings.catch_warnings(record=True, action="always") as said:
        found = sl.fit(*arguments, progress=False, **keys)
    faults = [str(each.message) for each in said if not _CAVEAT.match(str(each.message))]
    assert bool(faults) == (found.status.item() != "ok"), faults
    assert all(each in found.message.item() for each in faults)
    return found


def noisy(true, error, seed=0, name="arrived", **columns):
    """With the times, unless other columns are given."""
    true = np.ravel(true)
    values = true + error * np.random.default_rng(seed).normal(size=true.size)
    return pd.DataFrame((columns or {"time": TIMES}) | {name: values, f"{name}_error": error})


def hop(rate=0.4, error=0.01, seed=0):
    return noisy(1 - np.exp(-rate * TIMES), error, seed)


def assert_finds(found, truth, errors=4):
    assert found.status.item() == "ok", found.message.item()
    for name, value in truth.items():
        own = found.sel(parameter=name)
        assert own.estimate_low < own.estimate < own.estimate_high
        assert abs(own.estimate - value) < errors * own.estimate_error < abs(value)
