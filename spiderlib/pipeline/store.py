"""A sweep's results as a zarr store."""

import json
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from spiderlib.errors import InputError
from spiderlib.files import atomically
from spiderlib.version import __version__

if TYPE_CHECKING:
    import xarray

FORMAT_VERSION = 1


def load(path: str | Path) -> "xarray.Dataset":
    """A sweep's results, in memory. Unlike `xarray.open_zarr`, it checks the format's version."""
    import xarray

    checked_attributes(Path(path))
    results = xarray.load_dataset(path, engine="zarr", consolidated=True)
    # NumPy's own strings cannot hold NaN, which `where` needs.
    texts = {name: each for name, each in results.items() if each.dtype.kind == "T"}
    return results.assign({name: each.astype(object) for name, each in texts.items()})


def checked_attributes(path: Path) -> dict:
    """Those of a store that this release can read."""
    try:
        attributes = json.loads((path / "zarr.json").read_bytes())["attributes"]
        version = attributes["format_version"]
    except (OSError, ValueError, KeyError):
        raise InputError(f"{path} is not a store of spiderlib's") from None
    if not isinstance(version, int) or version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and spiderlib {__version__} reads up to "
            f"{FORMAT_VERSION}; upgrade spiderlib"
        )
    return attributes


def save(results: "xarray.Dataset", path: Path) -> None:
    with atomically(path) as draft, warnings.catch_warnings():
        # Readers warn without consolidated metadata, and the writer warns with it.
        warnings.filterwarnings("ignore", message="Consolidated metadata")
        results.to_zarr(draft, zarr_format=3, consolidated=True)
