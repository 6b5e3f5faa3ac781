"""Errors and warnings, and the wording that they share."""

import difflib
import shlex
import subprocess
import sys
import warnings
from collections.abc import Iterable

from epikol._data.notices import names_of, plainly


class EpikolError(Exception):
    """The work failed. The command exits with status 1."""

    exit_status = 1


class InputError(EpikolError, ValueError):
    """Bad input; the message names the place and the remedy. The command exits with status 2."""

    exit_status = 2


class EpikolWarning(UserWarning):
    """Something that the user should know before trusting a result."""


def warn(message: str) -> None:
    """Issue an `EpikolWarning` from the caller of the public function that found the matter."""
    warnings.warn(message, EpikolWarning, stacklevel=3)


def listing(names: Iterable[object], most: int = 12) -> str:
    """Quoted names for a message, cut short when there are many."""
    return plainly(names_of(map(str, names), most)) or "none"


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or lists them all."""
    folded = {option.casefold(): option for option in known}
    nearest = difflib.get_close_matches(name.casefold(), folded, n=1)
    if nearest:
        return f"Did you mean {folded[nearest[0]]!r}?"
    return f"Choose from: {listing(folded.values())}."


def counted(number: int, noun: str) -> str:
    """`3 runs`, `1 run`."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def warn_unused(names: Iterable[object], what: str, inputs: Iterable[str]) -> None:
    """Name the columns or keys that play no part in an answer, if there are any."""
    if names := list(names):
        warn(
            f"{what}: the model does not use {listing(names)}, so the answer is the same whatever "
            f"values are given there. Its inputs are {listing(inputs)}. To make another one "
            "count, add it to the study or name it with --covariate or --control, and fit again."
        )


def quoted(*words: object) -> str:
    """Words of a command for the user to repeat, quoted for this system's shell."""
    texts = [str(word) for word in words]
    return subprocess.list2cmdline(texts) if sys.platform == "win32" else shlex.join(texts)
