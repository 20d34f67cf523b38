"""Computing a study: its plans, its shards on Dask, and the work that is kept between runs."""

ONE_THREAD = {f"{each}_NUM_THREADS": "1" for each in ("OMP", "OPENBLAS", "MKL", "NUMBA")}
"""Dask's workers are the one layer of parallelism, so the libraries below them get a thread
each."""
