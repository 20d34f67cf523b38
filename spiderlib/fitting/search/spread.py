"""The errors of the unknowns, from the slopes of the residuals at the best fit.

With J those slopes, a change e of the residuals moves the best place by -G e, where
G = (J'J)^-1 J'. The data and a simulation each bring their own e, and their variances add. The
simulation's e is strongly correlated along a curve, so it is given as samples and not row by row.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, stats

from spiderlib.fitting.search.landscape import RESOLUTION, Landscape, Point

LEVEL = 0.95
_CLEAR = 8
"""A direction is *resolved* if its slope, squared, is so many times the slope's variance."""
_INVOLVED = 4
"""An unknown is undetermined if a direction that is not resolved changes it by so many times what
the noise of that direction explains."""
_WHOLE_RANGE = 10
"""Of a place. No such direction is followed further."""


class Noise(NamedTuple):
    """What the errors of the model itself do to the residuals."""

    samples: np.ndarray
    """[residual, k]. Their covariance is samples @ samples.T."""
    of_slopes: np.ndarray
    """What the noise of the slopes is expected to add to J'J."""
    of_a_slope: np.ndarray
    """Samples of the noise of a slope that adds 1 to J'J."""
    freedom: float = np.inf
    """The degrees of freedom from which the samples are known."""


class Spread(NamedTuple):
    of_data: np.ndarray
    of_model: np.ndarray
    """The two parts of the covariance of the places, along the resolved directions."""
    undetermined: np.ndarray
    reach: float
    """The multiple of an error that a 95% interval reaches to either side."""
    basis: np.ndarray
    """[residual, k]: orthonormal changes of the residuals, which the unknowns can take up."""
    blur: float
    """The largest share of noise in the squared slope of any direction."""

    @property
    def covariance(self) -> np.ndarray:
        return self.of_data + self.of_model

    @property
    def errors(self) -> np.ndarray:
        return np.sqrt(np.diag(self.covariance))

    @property
    def model_share(self) -> np.ndarray:
        """Of each unknown's variance."""
        return np.diag(self.of_model) / np.maximum(np.diag(self.covariance), 1e-300)

    def left_over(self, changes: np.ndarray) -> np.ndarray:
        """What a fit leaves of changes[residual, k]."""
        return changes - self.basis @ (self.basis.T @ changes)


def spread(landscape: Landscape, point: Point, noise: Noise) -> Spread:
    misfit, number = landscape.misfit, len(point.place)
    slopes = point.slopes[: misfit.count]
    # In the coordinates of `whitening`, a direction is resolved if its slope is above 1.
    doubt = _CLEAR * noise.of_slopes + (RESOLUTION * misfit.size) ** 2 * np.eye(number)
    whitening = linalg.inv(linalg.cholesky(doubt))
    left, sizes, right = linalg.svd(
        np.pad(slopes @ whitening, ((0, number), (0, 0))), full_matrices=False
    )
    directions, is_resolved = whitening @ right.T, sizes > 1
    blurs = np.einsum("ik,ij,jk->k", directions, noise.of_slopes, directions)

    # Noise makes every slope look steeper than it is, which would make the errors too small.
    basis, steepness = left[: misfit.count, is_resolved], (sizes**2 - blurs)[is_resolved]
    response = directions[:, is_resolved] * sizes[is_resolved] / steepness @ basis.T
    weighted = response * landscape.weights
    of_data = landscape.variance(point) * weighted @ weighted.T
    shifts = response @ noise.samples
    # Errors from few samples are often too small, and this gives z-scores the variance 1 again.
    of_model = shifts @ shifts.T / (1 - 2 / noise.freedom)

    flat = directions[:, ~is_resolved]
    shortened = np.minimum(_WHOLE_RANGE / abs(flat).max(axis=0), 1) ** 2
    hidden, of_noise = flat**2 @ shortened, blurs[~is_resolved] @ shortened
    by_chance = of_noise * np.sum((response @ noise.of_a_slope) ** 2, axis=1)
    undetermined = hidden > _INVOLVED**2 * by_chance + np.sum(response**2, axis=1) / _CLEAR
    blur = np.max(blurs / np.maximum(sizes**2, 1e-300), initial=0)
    freedom = np.inf if misfit.has_errors else max(misfit.count - is_resolved.sum(), 1)
    reach = float(stats.t.ppf((1 + LEVEL) / 2, freedom))
    return Spread(of_data, of_model, undetermined, reach, basis, blur)
