"""Finished runs in an SQLite file. docs/cluster.md describes the format."""

import json
import os
import sqlite3
import struct
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

VERSION = 1
APPLICATION_ID = int.from_bytes(b"SCEr", "big")

# A node's coordinates as bytes, and how many equal nodes stand before it.
Key = tuple[bytes, int]

_TABLE = """
    CREATE TABLE runs (
        node BLOB NOT NULL, repeat INTEGER NOT NULL, func TEXT NOT NULL, dtype TEXT NOT NULL,
        shape TEXT NOT NULL, result BLOB NOT NULL, crc INTEGER NOT NULL, PRIMARY KEY (node, repeat)
    )
"""


def keys_of(nodes: np.ndarray) -> list[Key]:
    """The key of each of the nodes (D, K). Equal nodes stay separate runs, as noise may differ."""
    counts: dict[bytes, int] = {}
    keys = []
    for row in (nodes.T + 0.0).astype("<f8"):  # The sum turns -0.0 into 0.0.
        node = row.tobytes()
        counts[node] = counts.get(node, -1) + 1
        keys.append((node, counts[node]))
    return keys


class Checkpoint:
    """An open checkpoint. A missing or empty file becomes a new one; no other is overwritten."""

    def __init__(self, path: Any) -> None:
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"checkpoint must be the path of a file, got {path!r}")
        # Absolute, because solvers often change the working directory.
        self.path = Path(path).expanduser().absolute()
        self._check_header()
        with self._explained():
            self._database = sqlite3.connect(self.path, timeout=60, isolation_level=None)
        try:
            self._prepare()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        """Release the file."""
        self._database.close()

    def read(self) -> Iterator[tuple[Key, str, np.ndarray]]:
        """Each stored run: its key, the name of the function that made it, and its result."""
        query = "SELECT node, repeat, func, dtype, shape, result, crc FROM runs"
        with self._explained():
            for node, repeat, func, dtype, shape, result, crc in self._database.execute(query):
                blobs = isinstance(node, bytes) and isinstance(result, bytes)
                if not blobs or crc != _crc(node, repeat, dtype, shape, result):
                    raise self._damaged("a run does not match its checksum")
                yield (node, repeat), func, np.frombuffer(result, dtype).reshape(json.loads(shape))

    def write(self, func: str, runs: Iterable[tuple[Key, np.ndarray]]) -> None:
        """Store the runs; they are on the disk when this returns."""
        rows = []
        for (node, repeat), result in runs:
            dtype = "<c16" if np.iscomplexobj(result) else "<f8"
            fields = dtype, json.dumps(result.shape), result.astype(dtype).tobytes()
            rows.append((node, repeat, func, *fields, _crc(node, repeat, *fields)))
        with self._transaction():
            self._database.executemany("INSERT OR IGNORE INTO runs VALUES (?,?,?,?,?,?,?)", rows)

    def require_writable(self) -> None:
        """Fail now, and not after the first run, if nothing can be stored."""
        with self._transaction():
            self._database.execute(f"PRAGMA user_version = {VERSION}")

    def _check_header(self) -> None:
        """Read the header as plain bytes, since SQLite may repair a file that it opens."""
        if self.path.is_dir():
            raise IsADirectoryError(f"checkpoint must be a file, got the directory {self.path}")
        if not self.path.parent.is_dir():
            raise FileNotFoundError(f"the directory of checkpoint {self.path} does not exist")
        if not self.path.exists() or not self.path.stat().st_size:
            return
        with self.path.open("rb") as file:
            magic, version, owner = struct.unpack(">16s44xI4xI", file.read(72).ljust(72, b"\0"))
        if magic != b"SQLite format 3\0" or owner != APPLICATION_ID:
            raise ValueError(
                f"{self.path} is not a checkpoint of chaospy_sce, or its header is damaged; "
                "it was left as it is, so choose another path"
            )
        if version > VERSION:
            raise ValueError(
                f"checkpoint {self.path} has format version {version}, which is newer than "
                f"{VERSION}; upgrade chaospy-sce to read it"
            )
        if version < 1:
            raise self._damaged("it has no format version")

    def _prepare(self) -> None:
        run = self._database.execute
        with self._explained():
            run("PRAGMA synchronous = FULL")
            [verdict] = run("PRAGMA quick_check(1)").fetchone()
            if verdict != "ok":
                raise self._damaged(" ".join(verdict.split()))
            if run("PRAGMA user_version").fetchone()[0]:
                return
        with self._transaction():
            if not run("PRAGMA user_version").fetchone()[0]:  # Another process may have been first.
                run(_TABLE)
                run(f"PRAGMA application_id = {APPLICATION_ID}")
                run(f"PRAGMA user_version = {VERSION}")

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        with self._explained(), self._database:
            self._database.rollback()  # Ctrl-C can leave one open.
            self._database.execute("BEGIN IMMEDIATE")
            yield

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.DatabaseError, UnicodeDecodeError) as error:
            if isinstance(error, sqlite3.OperationalError) and "no such" not in str(error):
                raise OSError(f"checkpoint {self.path} cannot be used: {error}") from error
            raise self._damaged(str(error)) from error

    def _damaged(self, cause: str) -> ValueError:
        return ValueError(
            f"checkpoint {self.path} is damaged ({cause}); it was left as it is, so restore a "
            "copy or choose another path"
        )


def _crc(node: bytes, repeat: int, dtype: str, shape: str, result: bytes) -> int:
    return zlib.crc32(result, zlib.crc32(node + f"{repeat}{dtype}{shape}".encode()))
