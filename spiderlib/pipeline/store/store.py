"""A sweep's results as a zarr store."""

import warnings
import zlib
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from dask.array.core import normalize_chunks
from zarr.codecs import BloscCodec, GzipCodec, ZstdCodec

from spiderlib.errors import DamagedError
from spiderlib.pipeline.store import integrity
from spiderlib.results import plausibility
from spiderlib.results.datasets import with_plain_text
from spiderlib.results.migration import migrated
from spiderlib.runtime.files import atomically

_COMPRESSORS = (ZstdCodec(), BloscCodec(), GzipCodec())
"""Each store takes the one after that of the store it replaces. So a dataset that was opened lazily
on that one fails to read, and does not give the new numbers under the old labels."""

_CHUNK = "16 MiB"
_LEAST_WIDTH, _SPARE_WIDTH, _SPARE_CHARACTERS = 16, 400, 10**7


def load(path: str | Path) -> xr.Dataset:
    """A sweep's results, in memory. Unlike `xarray.open_zarr`, it checks that the store is whole.

    Stores of earlier releases gain the variables and coordinates that are newer.
    """
    checked = integrity.verify(path := Path(path))
    try:
        # Without Dask, whose threads a process that is forked later would wait for in vain.
        results = xr.open_zarr(path, consolidated=True, chunks=None)
        texts = {k: v.astype(object) for k, v in results.variables.items() if v.dtype.kind in "TU"}
        results = with_plain_text(results.assign(texts).compute().drop_encoding())
    except (ValueError, RuntimeError, EOFError, zlib.error) as error:  # from the codecs
        raise DamagedError(f"{path} is damaged: a chunk cannot be read ({error})") from None
    if not checked and (name := plausibility.incomplete(path, results)):
        raise DamagedError(f"{path} is damaged: a chunk of {name} is missing")
    return migrated(results)


def save(results: xr.Dataset, path: Path, generation: int = 0, **facts: Any) -> None:
    """`generation` counts the stores that it replaces. The manifest keeps it, with the `facts`."""
    results = results.assign({k: _fixed_width(v) for k, v in results.variables.items()})
    compressor = {"compressors": [_COMPRESSORS[generation % len(_COMPRESSORS)]]}
    with atomically(path) as draft, warnings.catch_warnings():
        # Readers need consolidated metadata and text of fixed width, of which the writer warns.
        warnings.filterwarnings("ignore", message="Consolidated metadata|The data type")
        encoding = dict.fromkeys(results.variables, compressor)
        writing = results.to_zarr(
            draft, zarr_format=3, consolidated=True, encoding=encoding, compute=False
        )
        writing.compute(scheduler="synchronous")
        integrity.seal(draft, digest=results.digest, generation=generation, **facts)


def _fixed_width(variable: xr.Variable) -> xr.Variable:
    """xarray cannot mask or join text of varying width. Long text is widened chunk by chunk."""
    if variable.dtype.kind not in "OU":
        return variable
    # xarray cuts text to the width that it was read with, if it is joined with more and saved.
    spare = _SPARE_WIDTH if variable.size * _SPARE_WIDTH <= _SPARE_CHARACTERS else _LEAST_WIDTH
    dtype = np.dtype(f"U{max([spare, *map(len, variable.values.flat)])}")
    if variable.size * dtype.itemsize > 2**24:
        chunks = normalize_chunks(_CHUNK, variable.shape, dtype=dtype)
        variable = variable.to_base_variable().chunk(chunks)
    return variable.astype(dtype)
