"""Whether the gaps that are drawn by chance cut a line or a strip in the end."""

from dataclasses import replace

import numpy as np

from spiderlib.model.caveats import Geometry
from spiderlib.model.dynamics import Dynamics
from spiderlib.model.tracks.kinds import NONE, drawn
from spiderlib.model.tracks.parts import parts


def is_cut_by_chance(model: Dynamics) -> bool:
    """An endless track holds every arrangement of its kinds somewhere, however unlikely. So it is
    cut if no leg can get along it once each site that may be a gap is one."""
    track, every = model.track, model.track.kinds
    gaps = [
        k
        for k, v in every.items()
        if any(not every[each].enter for each in drawn(v.chances, every))
    ]
    if track.repeat != "x" or not gaps:
        return False
    rows = tuple(row.translate(dict.fromkeys(map(ord, gaps), NONE)) for row in track.sites.rows)
    worst = replace(model, track=track.changed(every, track.sites._replace(rows=rows)))
    return _joins_copies(model) and not _joins_copies(worst)


def _joins_copies(model: Dynamics) -> bool:
    """Whether a leg can get from some site to the same site in the next copy of the map."""
    labels = parts(model.track, Geometry.of(model).links()).labels
    width = model.track.shape[0]
    return bool(np.any((labels[:, :width] == labels[:, -width:]) & (labels[:, :width] >= 0)))
