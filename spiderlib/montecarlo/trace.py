"""The legs of one walk over time."""

import numpy as np

from spiderlib.model import Crowd, Model, parts
from spiderlib.montecarlo.engine import Markers
from spiderlib.montecarlo.general import General
from spiderlib.montecarlo.streams import stream


def trace(model: Model, times: np.ndarray, seed: int) -> np.ndarray:
    """positions[time, leg]. A lone spider starts compact, and a crowd at random."""
    spider, count, _ = parts(model)
    engine = General(model, explores=not isinstance(model, Crowd), replicas=1)
    legs, generator = np.arange(spider.legs * count), stream("trace", model._identity, seed)
    durations, markers = np.diff(times, prepend=0), Markers(legs, np.ones(len(legs)))
    samples, _ = engine.run(engine.start(generator), durations, markers, generator)
    return samples[:, legs, 0].astype(int)
