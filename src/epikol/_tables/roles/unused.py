"""Columns that a model has no use for. None is dropped without a word."""

from collections.abc import Sequence

from epikol._data.domain import Domain, unused_names, warn_unused_inputs
from epikol._tables.values.names import is_row_numbers, usual
from epikol._tables.values.table import Table


def warn_unused_columns(table: Table, domain: Domain, used: Sequence[str | None]) -> None:
    """Name the columns that are not the model's, not `used`, and not names of runs or times."""
    layout = domain.layout
    labels = [name for role in ("run", "replicate") for name in usual(role, table.columns)]
    known = {*used, *labels, layout.run, layout.replicate, layout.time, *layout.keys, table.part}
    known.add("date" if layout.time in used else None)  # as a model of today writes beside it
    names = [
        n for n in unused_names(domain, table.columns) if n not in known and not is_row_numbers(n)
    ]
    warn_unused_inputs(domain, names, table.source)
