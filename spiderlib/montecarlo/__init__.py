"""Monte Carlo in exact continuous time.

Moves are attempted at a constant total rate, so the number of attempts between two observations is
Poisson, and the kernels never see a clock.
"""
