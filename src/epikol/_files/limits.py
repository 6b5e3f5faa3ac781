"""The most that epikol reads. Each is checked before the memory for it is taken."""

import sys
import zipfile
from dataclasses import dataclass, replace

import psutil

from epikol._data.errors import InputError

_MB, _GB = 10**6, 10**9


class PastLimitError(InputError):
    """The work is too large."""


@dataclass(frozen=True)
class SizeLimit:
    """A number that may not be passed, what it counts, and what to do about it."""

    most: int
    counts: str
    remedy: str

    def check(self, amount: float, source: object) -> None:
        """Refuse an amount past the limit."""
        if amount > self.most:
            raise PastLimitError(
                f"{source}: this is past the limit of {self.most:,} {self.counts}. {self.remedy}"
            )

    def for_packed(self, size: int) -> "SizeLimit":
        """The limit for a file of this size. Real data never unpack to 200 times their size."""
        most = max(200 * _MB, 200 * size)
        if most >= self.most:
            return self
        return replace(self, most=most, counts=f"{self.counts} from {size:,} packed ones")


_LESS = "Keep fewer runs, times or columns."
FILE = SizeLimit(4 * _GB, "bytes in a file", _LESS)
SETTINGS = SizeLimit(20 * _MB, "bytes in a file of settings", "Check that it is the right file.")
UNPACKED = SizeLimit(4 * _GB, "bytes unpacked", _LESS)
WORKBOOK = SizeLimit(1 * _GB, "bytes unpacked", "Save the table as CSV.")
MODEL = SizeLimit(128 * _GB, "bytes unpacked", "Fit the model again, on fewer runs or outputs.")
MODEL_TEXT = SizeLimit(200 * _MB, "bytes of text in a model file", MODEL.remedy)
ROWS = SizeLimit(50_000_000, "rows", _LESS)
COLUMNS = SizeLimit(20_000, "columns", "Keep only the columns that you need.")
CELLS = SizeLimit(500_000_000, "cells", _LESS)
SAMPLED = SizeLimit(
    500_000_000, "values in single runs", "Ask for fewer draws or scenarios at once."
)
RUNS = SizeLimit(1_000_000, "runs or scenarios", "Use fewer, or check the column that names them.")
TIMES = SizeLimit(100_000, "times", "Use a longer step, or check the time column.")
REPORTS = SizeLimit(
    50_000_000,
    "reports of one column, past or to come, times the model's times",
    "Add up reports over longer times, or fit the model on fewer times.",
)
UNKNOWNS = SizeLimit(2000, "unknowns", "Let the controls change less often, or let them drift.")
DRAWS = SizeLimit(50_000, "draws", "Ask for fewer.")
PLACES = SizeLimit(10_000, "places", "Keep fewer at once, or check that this column names them.")
VALUES = SizeLimit(
    10_000_000_000,
    "places times draws times values in a run",
    "Use fewer places or draws at once, or fit the model on fewer times or outputs.",
)
MEASURES = SizeLimit(50, "measures", "Join those that always come together.")
MEMBERS = SizeLimit(20, "models", "Combine fewer.")
HORIZON = SizeLimit(10_000, "time steps ahead", "Give a shorter one, in the model's units of time.")


def check_shape(rows: int, columns: int, source: object) -> None:
    """Refuse a table that is too large."""
    COLUMNS.check(columns, source)
    ROWS.check(rows, source)
    CELLS.check(rows * columns, source)


def check_memory(size: int, source: object, remedy: str) -> None:
    """Refuse work that must hold more bytes than the machine has, or than the process may take."""
    most = psutil.virtual_memory().total
    if sys.platform != "win32":
        import resource

        if (cap := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            most = min(most, cap)
    if size > most:
        raise PastLimitError(
            f"{source}: this needs at least {size / _GB:,.1f} GB of memory, past the limit of "
            f"{most / _GB:,.1f} GB that it can have here. {remedy}"
        )


def check_archive(archive: zipfile.ZipFile, size: int, limit: SizeLimit, source: object) -> None:
    """Refuse a ZIP archive of `size` bytes that unpacks to too much."""
    members = archive.infolist()
    limit.for_packed(size).check(unpacked := sum(member.file_size for member in members), source)
    check_memory(unpacked, source, "Open it on a larger machine.")
    # zipfile cannot unpack the other methods a bounded amount at a time.
    if any(m.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for m in members):
        raise zipfile.BadZipFile("unknown compression")
