"""Every quantitative statement of the paper, checked by computation.

T. Antal, P. L. Krapivsky and K. Mallick, Molecular Spiders in One Dimension, Phys. Rev. E 75,
061909 (2007). Equations go by their numbers there.
"""
