"""What identifies this copy of the code."""

import hashlib
from functools import cache
from pathlib import Path

__version__ = "1.0.0"


@cache
def fingerprint(*packages: str) -> str:
    """A hash of the source of some subpackages. Any edit to their numerics changes it."""
    digest = hashlib.blake2b(digest_size=8)
    for package in packages:
        for path in sorted((Path(__file__).parent / package).glob("*.py")):
            digest.update(path.read_text(encoding="utf-8").encode())
    return digest.hexdigest()
