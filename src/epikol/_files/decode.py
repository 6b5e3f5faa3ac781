"""From a path to bytes, and from bytes in any usual encoding to UTF-8 with plain line ends."""

import gzip
import io
import mmap
import os
import re
import stat
import zlib

import numpy as np

from epikol._data.checks import check_path
from epikol._data.errors import InputError, warn
from epikol._files import limits
from epikol._files.atomic import PathLike

_BLOCK = 1 << 24
_UNICODE = ["ascii", "utf-8", "utf-8-sig"]
_UNICODE += [f"utf-{bits}{order}" for bits in (16, 32) for order in ("", "-le", "-be")]
# Only these are guessed: in a table's few words, other code pages are mistaken for each other.
_WESTERN = ["cp1252", "iso8859-1"]


def read_bytes(path: PathLike, limit: limits.SizeLimit = limits.FILE) -> bytes:
    """The content of a file or a pipe."""
    try:
        status = os.stat(path)
        if stat.S_ISDIR(status.st_mode):
            raise InputError(f"{path}: this is a folder. Name a file in it, or several.")
        if not stat.S_ISREG(status.st_mode) and not stat.S_ISFIFO(status.st_mode):
            raise InputError(f"{path}: this is not an ordinary file. Check the path.")
        limit.check(status.st_size, path)
        with open(path, "rb") as file:
            blocks = [file.read(status.st_size)]
            size = len(blocks[0])
            while block := file.read(_BLOCK):  # a pipe states no size
                blocks.append(block)
                limit.check(size := size + len(block), path)
        return b"".join(blocks)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None


def mapped(path: PathLike) -> mmap.mmap | None:
    """A large file that `as_utf8` would leave as it is, without the cost of a copy; or None."""
    try:
        if not _BLOCK < os.stat(path).st_size <= limits.FILE.most:
            return None
        with open(path, "rb") as file:
            data = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    except (OSError, ValueError):
        return None
    # As signed bytes, all that are not ASCII are negative.
    plain = np.frombuffer(data, np.int8).min() > 0 and data.find(b"\r") < 0
    return data if plain and not data[:100].lstrip().startswith((b"{", b"[")) else None


def unpacked(data: bytes, source: object) -> bytes:
    """The content of a gzip file; any other data as they are."""
    if not data.startswith(b"\x1f\x8b"):
        return data
    packed, size = io.BytesIO(data), 0
    try:
        with gzip.GzipFile(fileobj=packed) as file:
            while block := file.read(_BLOCK):  # only counted: the size that gzip states may lie
                limits.UNPACKED.for_packed(packed.tell()).check(size := size + len(block), source)
            file.seek(0)
            return file.read(size)
    except (OSError, EOFError, zlib.error):
        raise InputError(
            f"{source}: this gzip file is cut short or damaged. Copy it again."
        ) from None


def as_utf8(data: bytes, source: object, encoding: str | None, remedy: str) -> bytes:
    """Text as UTF-8 with no marks, and lines that end in a line feed.

    `encoding` is the code page to use if the text is not Unicode; `remedy` says how to give it.
    """
    from chardet import detect  # charset-normalizer takes some tables in UTF-8 for Western

    found = detect(
        data,
        include_encodings=_UNICODE + _WESTERN,
        max_bytes=len(data.rstrip(b"\0\x1a")) or 1,  # without the padding at its end
        compat_names=False,
    )["encoding"]
    western = found in _WESTERN
    try:
        text = data.decode((western and encoding) or found or "utf-8")
    except UnicodeError:
        kind = f"a text file in {encoding}" if encoding else "a text file"
        raise InputError(f"{source}: this is not {kind}. Check the path. {remedy}") from None
    if western and not encoding:
        _warn_of_guess(text, source, remedy)
    data = text.replace("\ufeff", "").encode()
    for ending in b"\r\n", b"\r\n", b"\r":  # twice, as Python's csv on Windows may double the \r
        data = data.replace(ending, b"\n") if b"\r" in data else data
    return data.replace(b"\0", b"").removesuffix(b"\x1a")


def read_settings_text(path: PathLike) -> str:
    """The text of a TOML or JSON file."""
    check_path(path, "A file of settings")
    return as_utf8(read_bytes(path, limits.SETTINGS), path, None, "Save it as UTF-8.").decode()


def _warn_of_guess(text: str, source: object, remedy: str) -> None:
    """A wrong guess can garble names, but not numbers."""
    if odd := re.search("[^\0-\x7f]", text):
        start, line = text.rfind("\n", 0, odd.start()) + 1, text.count("\n", 0, odd.end())
        near = text[max(odd.start() - 12, start) : odd.end() + 11].partition("\n")[0].strip()
        warn(
            f"{source}, line {line + 1}: this is not UTF-8, and was read as Windows-1252: "
            f"{near!r}. Is that garbled? {remedy}"
        )
