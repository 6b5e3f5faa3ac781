"""Amounts of memory, as people write them."""

import re

from epikol._data.errors import InputError

_LEAST = 10**6


def parse_size(size: int | str) -> int:
    """Bytes, from a number of them or text such as "4GB" or "512 MiB"."""
    found = re.fullmatch(r"(\d+\.?\d*)\s*(?:([kmgt])(i?))?b?", str(size).strip().lower())
    if found is not None:
        number, prefix, binary = found.groups()
        unit = (1024 if binary else 1000) ** (" kmgt".index(prefix or " "))
        if float(number) * unit >= _LEAST:
            return int(float(number) * unit)
    raise InputError(f"The memory must be a size of at least 1MB, such as 4GB, not {size!r}.")
