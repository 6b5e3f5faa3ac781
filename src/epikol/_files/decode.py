"""From a path to bytes, and from bytes in any usual encoding to UTF-8 with plain line ends."""

import codecs
import gzip
import io
import mmap
import os
import stat
import zlib

import numpy as np

from epikol._data.checks import check_path
from epikol._data.errors import InputError, warn
from epikol._files import limits
from epikol._files.atomic import PathLike

_BLOCK = 1 << 24
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What each byte that is not UTF-8 means on a Western Windows.
_WESTERN = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}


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
    wide = next((name for mark, name in _MARKS if data.startswith(mark)), None) or _unmarked(data)
    try:
        if wide:
            data = data.decode(wide).encode()
        if not data.isascii():
            data = _from_code_page(data, source, encoding, remedy).replace(codecs.BOM_UTF8, b"")
    except UnicodeError:
        raise InputError(f"{source}: this is not {wide or encoding} text. {remedy}") from None
    for ending in b"\r\n", b"\r\n", b"\r":  # twice, as Python's csv on Windows may double the \r
        data = data.replace(ending, b"\n") if b"\r" in data else data
    return data.replace(b"\0", b"").removesuffix(b"\x1a")


def read_settings_text(path: PathLike) -> str:
    """The text of a TOML or JSON file."""
    check_path(path, "A file of settings")
    return as_utf8(read_bytes(path, limits.SETTINGS), path, None, "Save it as UTF-8.").decode()


def _unmarked(data: bytes) -> str | None:
    """UTF-16 without a mark shows in its digits and separators: every second byte is zero."""
    head = data[:2000]
    for name, zeros, others in (
        ("utf-16-le", head[1::2], head[::2]),
        ("utf-16-be", head[::2], head[1::2]),
    ):
        if zeros.count(0) > len(zeros) / 2 > 5 * others.count(0):
            return name
    return None


def _from_code_page(data: bytes, source: object, encoding: str | None, remedy: str) -> bytes:
    try:
        data.decode()
    except UnicodeDecodeError as error:
        place = error.start
    else:
        return data
    if encoding:
        return data.decode(encoding).encode()
    if sum(byte < 9 or 13 < byte < 26 for byte in data[:2000]) > len(data[:2000]) / 20:
        raise InputError(f"{source}: this is not a text file. Check the path, or save it as text.")
    # A wrong guess can garble names, but not numbers.
    near = data[max(place - 12, 0) : place + 12].decode("cp1252", "replace")
    line = data.count(b"\n", 0, place) + 1
    warn(
        f"{source}, line {line}: this is not UTF-8, and was read as Windows-1252: {near!r}. "
        f"Is that garbled? {remedy}"
    )
    return data.decode(errors="surrogateescape").translate(_WESTERN).encode()
