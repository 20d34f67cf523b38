"""The legs of one walk over time."""

import numpy as np

from spiderlib.errors import RefusedError
from spiderlib.model import Crowd, Model, parts
from spiderlib.montecarlo.engine import Markers
from spiderlib.montecarlo.general import General
from spiderlib.montecarlo.streams import stream

_MOST_SECONDS = 600


def trace(model: Model, times: np.ndarray, seed: int) -> np.ndarray:
    """positions[time, leg]. A lone spider starts compact, and a crowd at random."""
    spider, count, _ = parts(model)
    engine = General(model, explores=not isinstance(model, Crowd), replicas=1)
    legs, generator = np.arange(spider.legs * count), stream("trace", model._identity, seed)
    walkers, markers = engine.start(generator), Markers(legs, np.ones(len(legs)))
    if (seconds := times[-1] * engine.rate * engine.update_seconds) > _MOST_SECONDS:
        raise RefusedError(
            f"duration: this walk would take about {seconds:.2g} s; try a shorter one"
        )
    # One call for each time, so that Ctrl-C gets through.
    steps = np.diff(times, prepend=0)[:, None]
    samples = [engine.run(walkers, step, markers, generator)[0][0, legs, 0] for step in steps]
    return np.array(samples, dtype=int)
