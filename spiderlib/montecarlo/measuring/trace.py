"""The legs of one walk over time."""

import numpy as np

from spiderlib.errors import RefusedError
from spiderlib.interrupts import interruptibly
from spiderlib.model import Dynamics
from spiderlib.montecarlo import limits
from spiderlib.montecarlo.kernels.engine import Markers
from spiderlib.montecarlo.kernels.general import General
from spiderlib.montecarlo.kernels.streams import stream

_TIMES = 2001
_MOST_SECONDS = 600


def trace(model: Dynamics, duration: float, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Even times, and positions[time, leg]. A lone spider starts compact, a crowd at random."""
    limits.check(model)
    times = np.linspace(0, duration, _TIMES)
    engine = interruptibly(0, General, model, not model.sites, 1)
    legs, generator = np.arange(model.legs * model.count), stream("trace", model.name, seed)
    walkers, markers = engine.start(generator), Markers(legs, np.ones(len(legs)))
    if (seconds := times[-1] * engine.rate * engine.update_seconds) > _MOST_SECONDS:
        raise RefusedError(
            f"duration: this walk would take about {seconds:.2g} s; try a shorter one"
        )
    # One call for each time, so that Ctrl-C gets through.
    steps = np.diff(times, prepend=0)[:, None]
    samples = [
        interruptibly(0, engine.run, walkers, step, markers, generator)[0][0, legs, 0]
        for step in steps
    ]
    return times, np.array(samples, dtype=int)
