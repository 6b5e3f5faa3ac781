"""Writing a file whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, TypeAlias

from epikol._data.checks import check_path
from epikol._data.errors import EpikolError, InputError

PathLike: TypeAlias = str | os.PathLike[str]


def check_writable(path: PathLike, *inputs: PathLike | None) -> None:
    """Refuse, before any long work, a path that cannot be written or that is one of the inputs."""
    check_path(path, "What to write to")
    target = Path(path)
    if target.is_dir():
        raise InputError(f"{path}: this is a folder. Name a file to write.")
    if not target.parent.is_dir():
        raise InputError(f"{path}: there is no folder {str(target.parent)!r}. Create it first.")
    if not os.access(target.parent, os.W_OK):
        raise InputError(f"{path}: you may not write in this folder. Choose another.")
    if target.exists():
        if not target.is_file():
            raise InputError(f"{path}: this is not an ordinary file. Name a file to write.")
        if any(p is not None and Path(p).exists() and target.samefile(p) for p in inputs):
            raise InputError(f"{path}: this is also an input, and would be lost. Use another name.")


def make_folder(path: Path) -> None:
    """Make a folder to write in, if it is not there."""
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be made ({error.strerror}). Name another folder."
        ) from None
    if not os.access(path, os.W_OK):
        raise InputError(f"{path}: you may not write in this folder. Choose another.")


@contextmanager
def atomic_write(path: PathLike) -> Iterator[BinaryIO]:
    """Yield a file that takes the place of `path` once it is complete and on disk."""
    check_writable(path)
    target = Path(path).resolve()
    draft = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.tmp")
    try:
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise EpikolError(
            f"{path}: could not be written ({error.strerror or error}). Any earlier file of that "
            "name is unchanged."
        ) from None
    finally:
        draft.unlink(missing_ok=True)
