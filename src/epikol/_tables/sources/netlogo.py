"""The "spreadsheet" output of NetLogo's BehaviorSpace, as its "table" output would be.

Its rows are those that NetLogo's `SpreadsheetExporter` writes: the run of each column, a row for
each parameter, some summaries, and then each run's measurements in columns of its own.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby

from epikol._data.errors import InputError
from epikol._tables.sources.cells import Cells, Row, gather

RUN = "[run number]"
_STEP, _CURVES = "[step]", "[all run data]"


def is_spreadsheet(rows: Sequence[Row]) -> bool:
    """Whether these first rows are those of such a file."""
    return any(row[0] == RUN and len(row) > 1 and row[1].isdecimal() for row in rows)


def from_spreadsheet(rows: Iterable[tuple[int, Row]], source: str) -> Cells:
    """One row for each run and step, from the file's numbered rows."""
    rows, above = iter(rows), {}
    for _, row in rows:
        if row[0] == RUN or RUN in above:
            above[row[0]] = row
        if row[0] == _CURVES:
            break
    else:
        raise InputError(
            f"{source}: this BehaviorSpace experiment kept only the last step of each run. Run it "
            'again with "Run metrics every step" ticked.'
        )
    parameters = [name for name in above if name and not name.startswith("[")]
    columns = groupby(range(1, len(above[RUN])), above[RUN].__getitem__)
    spans = [(run, [*own]) for run, own in columns if run]
    names = _at(above[_CURVES], spans[0][1])
    if any(_at(above[_CURVES], own) != names for _, own in spans):
        raise InputError(
            f"{source}: the runs in this BehaviorSpace spreadsheet do not have the same columns. "
            "Export it again, or export the table output."
        )
    starts = [[run, *(_at(above[name], own)[0] for name in parameters)] for run, own in spans]
    counted = _STEP not in names  # older versions number no steps

    def long_rows() -> Iterator[tuple[int, Row]]:
        for step, (line, row) in enumerate(rows):
            for start, (_, own) in zip(starts, spans, strict=True):
                if any(cells := _at(row, own)):
                    yield line, [*start, *[str(step)] * counted, *cells]

    return gather([RUN, *parameters, *[_STEP] * counted, *names], long_rows(), source)


def _at(row: Row, columns: list[int]) -> Row:
    return [row[column] if column < len(row) else "" for column in columns]
