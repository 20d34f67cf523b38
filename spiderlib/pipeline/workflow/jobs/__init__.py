"""The jobs that the workflow's rules run. Each is the `main` of one module, and none is public."""

ONE_THREAD = {f"{each}_NUM_THREADS": "1" for each in ("OMP", "OPENBLAS", "MKL", "NUMBA")}
"""Dask's workers are the one layer of parallelism, so the libraries below them get a thread
each."""
