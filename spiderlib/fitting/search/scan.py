"""Where to start the search.

A guess that is ten times off may lie on a plain, where nothing has arrived yet or everything has,
and no slope leads anywhere. So the model is first tried at a few places far around the guess.
"""

import math
from itertools import product

import numpy as np

from spiderlib.fitting.search.landscape import Landscape, descend
from spiderlib.fitting.unknowns import Unknowns

_FACTOR = 7
_MOST_IN_A_GRID = 3
_ROUGH = 0.1


def ranked(landscape: Landscape, places: list[np.ndarray]) -> list[np.ndarray]:
    """From the best to the worst, with the best numbers for what is only in the signal. Places at
    which the model has no values are left out."""
    landscape.values(places)
    found = [
        descend(landscape, each, _ROUGH, ~landscape.unknowns.in_model).place for each in places
    ]
    return sorted((each for each in found if landscape.cost(each) < np.inf), key=landscape.cost)


def around(unknowns: Unknowns) -> list[np.ndarray]:
    """A grid. For many unknowns, only its axes and its main diagonal."""
    number = unknowns.in_model.sum()
    if number <= _MOST_IN_A_GRID:
        signs = np.array([*product((0, -1, 1), repeat=number)])
    else:
        one_way = np.vstack([np.ones(number), np.eye(number)])
        signs = np.vstack([np.zeros(number), one_way, -one_way])
    shifts = np.zeros((len(signs), len(unknowns.names)))
    shifts[:, unknowns.in_model] = signs
    return [inside(unknowns, unknowns.start, each * math.log(_FACTOR)) for each in shifts]


def inside(unknowns: Unknowns, place: np.ndarray, shift: np.ndarray) -> np.ndarray:
    """The shifted place, but at most nine tenths of the way to a bound."""
    low, high = unknowns.limits
    return place + np.clip(shift, 0.9 * (low - place), 0.9 * (high - place))
