"""Closed forms, mean field and the laws of single-file diffusion.

Equations go by their numbers in Antal, Krapivsky and Mallick, Phys. Rev. E 75, 061909.
"""

from spiderlib.theory.infinite import infinite_centipede, mean_field_velocity
from spiderlib.theory.openchain import boundary_current, lame_velocity

__all__ = ["boundary_current", "infinite_centipede", "lame_velocity", "mean_field_velocity"]
