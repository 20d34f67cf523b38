"""What a spider or a crowd is, and which moves it has."""

from spiderlib.model.dynamics import Dynamics
from spiderlib.model.models import Crowd, Model, Traffic, build, dynamics_of, keys_of
from spiderlib.model.spider import Spider
from spiderlib.model.tracks import Track

__all__ = [
    "Crowd",
    "Dynamics",
    "Model",
    "Spider",
    "Track",
    "Traffic",
    "build",
    "dynamics_of",
    "keys_of",
]
