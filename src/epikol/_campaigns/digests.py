"""Noticing that a model's files have changed."""

import hashlib
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path


def file_digest(path: Path) -> str:
    """The SHA-256 of a file, which is read again only once it has been touched."""
    try:
        stat = path.stat()
        return _read(path, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns)
    except OSError:
        return "unreadable"


def first_changed(digests: Mapping[Path, str]) -> Path | None:
    """A file that no longer has its digest, if there is one."""
    return next((path for path, digest in digests.items() if file_digest(path) != digest), None)


@lru_cache(maxsize=65536)
def _read(path: Path, *stamp: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
