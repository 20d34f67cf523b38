"""What identifies this copy of the code."""

import hashlib
import re
from functools import cache
from pathlib import Path

__version__ = "1.3.0"
FORMAT_VERSION = 2
"""The version of the format of datasets and their stores."""


_MENTION = re.compile(r"spiderlib(?: import|\.[\w.]+(?: import)?)(?: \([^)]*|.*)|from \..*")
"""A place that names modules of the package: an import, or a dotted name in a string."""


@cache
def fingerprint(*sources: str) -> str:
    """A hash of some subpackages and files. Any edit to one of their modules changes it."""
    digest, root = hashlib.blake2b(digest_size=8), Path(__file__).parents[1]
    for place in (root / source for source in sources):
        paths = [place]
        if place.is_dir():
            paths = [each for each in modules(root) if place in each.parents]
        for path in paths:
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


@cache
def modules(root: Path) -> list[Path]:
    """The source files of the package in this folder.

    Editors and systems leave other files among them, such as `._gaits.py`, `untitled.py` and the
    copies in `.ipynb_checkpoints`. So a file counts only if some import names it.
    """
    importable = [
        path
        for path in sorted(root.rglob("*.py"))
        if all(map(str.isidentifier, path.relative_to(root).with_suffix("").parts))
        and path.with_name("__init__.py").is_file()
    ]
    text = b"\n".join(path.read_bytes() for path in importable).decode(errors="replace")
    named = {"__init__", "__main__", *re.findall(r"\w+", " ".join(_MENTION.findall(text)))}
    return [path for path in importable if path.stem in named]


def checksum(*parts: object) -> str:
    """Returns a short hash of the `repr` of these values."""
    return hashlib.blake2b(repr(parts).encode(), digest_size=6).hexdigest()
