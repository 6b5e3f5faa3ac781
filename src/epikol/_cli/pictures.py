"""Writing what `plot` draws."""

from pathlib import Path
from typing import Any

from epikol._data.errors import InputError

ENDINGS = (".png", ".pdf", ".svg")


def check_picture_path(path: Path, *inputs: Path | str | None) -> None:
    """Refuse, before any long work, a path that `write_picture` would refuse, or an input."""
    from epikol._files.atomic import check_writable

    check_writable(path, *inputs)
    if path.suffix.lower() not in ENDINGS:
        raise InputError(f"{path}: the ending picks the format. End it in .png, .pdf or .svg.")


def write_picture(subject: Any, path: Path) -> None:
    """Draw the subject, and write it whole or not at all."""
    from epikol._files.atomic import atomic_write
    from epikol._views.plot import plot

    with atomic_write(path) as file:
        plot(subject).savefig(file, format=path.suffix.lower()[1:], dpi=150)
