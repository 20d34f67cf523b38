"""Every outcome and every sample that was ever computed for an output folder.

Snakemake deletes a job's outputs when it starts, so finished work is kept here, out of its sight.
Each job appends to a journal of its own, and reads all of them. An entry is a header and a pickle;
one that a crash has torn fails its checksum and is passed over. A simulation in progress has a
journal of one entry, which each checkpoint replaces.
"""

import os
import pickle
import struct
import uuid
import zlib
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from spiderlib.files import atomically

_HEADER = struct.Struct("<16sQQI")  # key, progress, length, checksum

Entry = tuple[bytes, int, Any]
"""A key, how far the work had come, and the value. The entry that had come furthest counts."""


class Ledger:
    def __init__(self, folder: Path, wanted: set[bytes]) -> None:
        self._folder = folder
        self._journal = folder / f"{uuid.uuid4().hex}.journal"
        self._places: dict[bytes, list[tuple[int, Path, int]]] = {}
        for journal in folder.glob("*.journal"):
            with suppress(FileNotFoundError), journal.open("rb") as file:
                size, start = os.fstat(file.fileno()).st_size, 0
                while start + _HEADER.size <= size:
                    file.seek(start)
                    key, progress, length, _ = _HEADER.unpack(file.read(_HEADER.size))
                    if key in wanted and start + length < size:
                        self._places.setdefault(key, []).append((progress, journal, start))
                    start += _HEADER.size + length

    def get(self, key: bytes) -> Any:
        """The value as it was when the ledger was opened, or None."""
        for _, journal, start in sorted(self._places.get(key, ()), reverse=True):
            with suppress(FileNotFoundError), journal.open("rb") as file:
                file.seek(start)
                _, _, length, checksum = _HEADER.unpack(file.read(_HEADER.size))
                data = file.read(length)
                if data and zlib.crc32(data) == checksum:
                    return pickle.loads(data)
        return None

    def __contains__(self, key: bytes) -> bool:
        return key in self._places

    def add(self, entries: Iterable[Entry]) -> None:
        if data := b"".join(map(_encode, entries)):
            self._folder.mkdir(parents=True, exist_ok=True)
            with self._journal.open("ab") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())

    def checkpoint(self, entry: Entry) -> None:
        with atomically(self._folder / f"{entry[0].hex()}.journal") as draft:
            draft.write_bytes(_encode(entry))

    def drop_checkpoint(self, key: bytes) -> None:
        (self._folder / f"{key.hex()}.journal").unlink(missing_ok=True)


def _encode(entry: Entry) -> bytes:
    key, progress, value = entry
    data = pickle.dumps(value, protocol=5)
    return _HEADER.pack(key, progress, len(data), zlib.crc32(data)) + data
