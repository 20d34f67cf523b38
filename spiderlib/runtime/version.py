"""What identifies this copy of the code."""

import hashlib
from functools import cache
from pathlib import Path

__version__ = "1.2.0"
FORMAT_VERSION = 2
"""Of datasets and their stores."""


@cache
def fingerprint(*sources: str) -> str:
    """A hash of some subpackages and files. Any edit to their numerics changes it."""
    digest = hashlib.blake2b(digest_size=8)
    for source in sources:
        place = Path(__file__).parents[1] / source
        for path in sorted(place.rglob("*.py")) if place.is_dir() else [place]:
            digest.update(path.read_text(encoding="utf-8").encode())
    return digest.hexdigest()


def checksum(*parts: object) -> str:
    """A short name for these values."""
    return hashlib.blake2b(repr(parts).encode(), digest_size=6).hexdigest()
