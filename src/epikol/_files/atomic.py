"""Writing a file whole or not at all."""

import glob
import os
import secrets
import shutil
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias

from epikol._data.checks import check_path
from epikol._data.errors import EpikolError, InputError

PathLike: TypeAlias = str | os.PathLike[str]

_ENDINGS = ("SIGTERM", "SIGHUP")
_ABANDONED_SECONDS = 3600  # a draft that has not grown for so long has no writer


def check_writable(path: PathLike, *inputs: PathLike | None) -> None:
    """Refuse, before any long work, a path that cannot be written or that is one of the inputs."""
    check_path(path, "What to write to")
    target = Path(path)
    if os.path.isdir(target):
        raise InputError(f"{path}: this is a folder. Name a file to write.")
    if not os.path.isdir(target.parent):
        raise InputError(f"{path}: there is no folder {str(target.parent)!r}. Create it first.")
    if os.path.exists(target):
        if not target.is_file():
            raise InputError(f"{path}: this is not an ordinary file. Name a file to write.")
        if any(p is not None and os.path.exists(p) and target.samefile(p) for p in inputs):
            raise InputError(f"{path}: this is also an input, and would be lost. Use another name.")
    _try_writing(Path(os.path.realpath(target)), path)


def _try_writing(target: Path, named: PathLike) -> None:
    """Permissions do not tell: they hide full disks, network shares and Windows' access lists."""
    draft = _draft(target)
    try:
        with _removed_at_the_end(draft):
            draft.write_bytes(b"\0")
    except OSError as error:
        raise InputError(
            f"{named}: nothing can be written in this folder ({error.strerror or error}). Choose "
            "another."
        ) from None


def _draft(target: Path) -> Path:
    return target.with_name(f".{target.name[:50]}.{secrets.token_hex(4)}.tmp")


@contextmanager
def _removed_at_the_end(draft: Path) -> Iterator[None]:
    """Also if a signal ends the process, as when a cluster's job passes its time."""

    def end(number: int, _: object) -> None:
        with suppress(OSError):
            draft.unlink()
        signal.signal(number, before[number])
        signal.raise_signal(number)

    before: dict[int, Any] = {}
    if threading.current_thread() is threading.main_thread():
        for number in (getattr(signal, name) for name in _ENDINGS if hasattr(signal, name)):
            # A program's own handler may let the work go on. Ours is that of an outer draft.
            handler = signal.getsignal(number)
            if handler == signal.SIG_DFL or getattr(handler, "__module__", "") == __name__:
                before[number] = handler
                signal.signal(number, end)
    try:
        yield
    finally:
        with suppress(OSError):
            draft.unlink()
        for number, handler in before.items():
            signal.signal(number, handler)


def make_folder(path: Path) -> None:
    """Make a folder to write in, if it is not there."""
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be made ({error.strerror}). Name another folder."
        ) from None
    _try_writing(path / "file", path)


@contextmanager
def _drafting(draft: Path) -> Iterator[BinaryIO]:
    """A file that ends on disk as `draft`.

    Where the system allows it, the file has no name until then, so that SIGKILL leaves nothing.
    """
    if (unnamed := _unnamed(draft)) is not None:
        with unnamed:
            yield unnamed
            _to_disk(unnamed)
            if not _named(unnamed, draft):
                unnamed.seek(0)
                with draft.open("xb") as copy:
                    shutil.copyfileobj(unnamed, copy)
                    _to_disk(copy)
        return
    _remove_abandoned(draft)
    with draft.open("xb") as file:
        yield file
        _to_disk(file)


def _unnamed(draft: Path) -> BinaryIO | None:
    if flag := getattr(os, "O_TMPFILE", 0):
        with suppress(OSError):  # network file systems have no such files
            return open(
                draft, "w+b", opener=lambda *_: os.open(draft.parent, flag | os.O_RDWR, 0o666)
            )
    return None


def _named(file: BinaryIO, name: Path) -> bool:
    try:
        # The path is whole, so `src_dir_fd` only makes Python follow it as a link.
        os.link(f"/proc/self/fd/{file.fileno()}", name, src_dir_fd=file.fileno())
    except OSError:
        return False
    return True


def _to_disk(file: BinaryIO) -> None:
    file.flush()
    os.fsync(file.fileno())


def _remove_abandoned(draft: Path) -> None:
    """The drafts that killed processes left of the same file."""
    stem = glob.escape(draft.name.rsplit(".", 2)[0])
    with suppress(OSError):
        for other in draft.parent.glob(f"{stem}.{'[0-9a-f]' * 8}.tmp"):
            if other.stat().st_mtime < time.time() - _ABANDONED_SECONDS:
                other.unlink()


@contextmanager
def atomic_write(path: PathLike) -> Iterator[BinaryIO]:
    """Yield a file that takes the place of `path` once it is complete and on disk."""
    check_writable(path)
    target = Path(path).resolve()
    draft = _draft(target)
    try:
        with _removed_at_the_end(draft):
            with _drafting(draft) as file:
                yield file
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
    except OSError as error:
        raise EpikolError(
            f"{path}: could not be written ({error.strerror or error}). Any earlier file of that "
            "name is unchanged."
        ) from None
