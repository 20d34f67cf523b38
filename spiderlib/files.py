"""Files that are either whole or absent, whenever the writer is stopped."""

import hashlib
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def atomically(path: Path) -> Iterator[Path]:
    """Yields a path to write a file or a folder at. It becomes `path` if all goes well."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = _aside(path)
    try:
        yield draft
        for written in draft.rglob("*") if draft.is_dir() else [draft]:
            if written.is_file():
                with written.open("rb+") as file:
                    os.fsync(file.fileno())
        if draft.is_dir():
            discard(path)
        draft.replace(path)
    finally:
        shutil.rmtree(draft) if draft.is_dir() else draft.unlink(missing_ok=True)


def write(path: Path, content: str | bytes) -> None:
    with atomically(path) as draft:
        draft.write_bytes(content.encode() if isinstance(content, str) else content)


def discard(folder: Path) -> None:
    """Remove a folder, which is never seen half removed under its own name."""
    if folder.is_symlink():
        folder.unlink()
    elif folder.exists():
        shutil.rmtree(folder.rename(_aside(folder)))


def hash_of(content: Path | str) -> str:
    """Of a file or of a text. It is empty if there is no such file."""
    if isinstance(content, str):
        return hashlib.sha256(content.encode()).hexdigest()[:24]
    if not content.is_file():
        return ""
    with content.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:24]


def _aside(path: Path) -> Path:
    return path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")
