"""Which search suits a model, and from where it starts."""

import numpy as np

from spiderlib.fitting.predictions import Prediction, Predictor
from spiderlib.fitting.search import scan, valleys
from spiderlib.fitting.search.estimate import Estimate, NoValuesError
from spiderlib.fitting.search.landscape import DIFFERENCE, Landscape
from spiderlib.fitting.search.misfit import Misfit
from spiderlib.fitting.search.noisy import NoisySearch
from spiderlib.fitting.search.smooth import SmoothSearch
from spiderlib.fitting.unknowns import Unknowns

_SCAN_WORK = 16
"""The most work for a place far from the guess, over that which the guess took."""
_ROUGHEST = 0.03
"""The longest step from which the slopes of a rough solver are taken."""


def search(predictor: Predictor, unknowns: Unknowns, misfit: Misfit, first: Prediction) -> Estimate:
    """`first` is the prediction at the start."""
    made = {unknowns.start[unknowns.in_model].tobytes(): first}

    def model(places: list[np.ndarray]) -> list[np.ndarray]:
        names = [each[unknowns.in_model].tobytes() for each in places]
        new = {
            k: unknowns.of_model(each)
            for k, each in zip(names, places, strict=True)
            if k not in made
        }
        made.update(
            zip(
                new, predictor.at([*new.values()], first.work, _SCAN_WORK * first.work), strict=True
            )
        )
        return [made[name].values for name in names]

    landscape = Landscape(unknowns, misfit, model)
    places = scan.around(unknowns)
    landscape.values(places)
    if not (found := [each for each in made.values() if not each.trouble]):
        raise NoValuesError(first.trouble)
    values, errors = np.mean([(each.values, each.errors) for each in found], axis=0)
    if predictor.simulated.any():
        landscape.weights = misfit.weights(values, errors, unknowns.named(unknowns.start))
    if not (starts := scan.ranked(landscape, places)):
        raise NoValuesError("the signal has no value at or around the guess")
    if predictor.simulated.any():
        least = np.min([each.work for each in found], axis=0)
        return valleys.deepest(NoisySearch(predictor, unknowns, misfit, least), landscape, starts)
    roughness = np.linalg.norm(errors) / (np.linalg.norm(values) or 1.0)
    if roughness > DIFFERENCE:
        landscape.difference = min(roughness**0.5, _ROUGHEST)
    smooth = SmoothSearch(landscape, lambda place: made[place[unknowns.in_model].tobytes()].errors)
    return valleys.deepest(smooth, landscape, starts)
