"""Columns as a `Table` holds them: plain numbers as numbers, all else as categories of text."""

import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from epikol._data.errors import InputError
from epikol._tables.sources.cells import Cells
from epikol._tables.values.formulas import unguarded
from epikol._tables.values.names import match, merge_as_numbers, naming
from epikol._tables.values.numerals import Style, decimal_mark, proven_mark, without_thousands


def clean(text: object) -> str:
    """Text without outer spaces, and with each accent joined to its letter."""
    return unicodedata.normalize("NFC", str(text)).strip()


def from_cells(
    cells: Cells, source: str, style: Style, keys: Sequence[str]
) -> tuple[pd.DataFrame, Style]:
    """The columns of a text file or a sheet, and the style of their numbers. `keys` hold names."""
    pairs = zip(
        _names([unguarded(name) for name in cells.header], source), cells.columns, strict=True
    )
    texts = {n: c for n, c in pairs if not n.startswith("Unnamed: ") or c.null_count < len(c)}
    for name in texts:
        if match(name, style.counts) and texts[name].type == pa.string():
            texts[name] = without_thousands(texts[name], style)
    plain = {name: _plain_numbers(column) for name, column in texts.items()}
    names = [name for name in naming([*texts], keys) if texts[name].type == pa.string()]
    for name in (n for n in names if plain[n] is not None and plain[n].dtype.kind == "f"):
        if merge_as_numbers(texts[name].unique().drop_null().to_pylist()):
            plain[name] = None
    settled = {name for name, v in plain.items() if v is not None and v.dtype.kind == "i"}
    settled |= {name for name, column in texts.items() if column.type != pa.string()}
    marks = {
        name: proven_mark(column if plain[name] is not None else column.unique())
        for name, column in texts.items()
        if name not in settled and name not in names
    }
    seen = {*filter(None, marks.values())}
    if any(_has_decimals(column) for column in texts.values()):
        seen.add(".")
    style = Style(style.separator, frozenset(seen), style.given)
    columns = {}
    for name, column in texts.items():
        values = plain[name]
        if values is None or not (
            name in (*settled, *names) or marks[name] or decimal_mark(column, style) == "."
        ):
            coded = column.dictionary_encode().combine_chunks()
            codes = coded.indices.fill_null(-1).to_numpy()
            values = as_text(codes, coded.dictionary.to_pylist(), lambda t: clean(unguarded(t)))
        columns[name] = values
    return pd.DataFrame(columns, copy=False), style


def from_frame(frame: pd.DataFrame, source: str, style: Style) -> tuple[pd.DataFrame, Style]:
    """The same for a data frame, whose index counts as columns if it has names or dates."""
    if isinstance(frame.columns, pd.MultiIndex):
        frame = frame.set_axis([" ".join(map(str, name)) for name in frame.columns], axis=1)
    names, series = [*map(str, frame.columns)], [column for _, column in frame.items()]
    for level, name in reversed(list(enumerate(frame.index.names))):
        index = frame.index.get_level_values(level)
        if str(name) not in names and (name is not None or index.dtype.kind not in "iuf"):
            names.insert(0, "" if name is None else str(name))
            series.insert(0, index.to_series())
    columns = dict(zip(_names(names, source), map(typed, series), strict=True))
    texts = [c.categories.tolist() for c in columns.values() if isinstance(c, pd.Categorical)]
    seen = frozenset(filter(None, (proven_mark(pa.array(text, pa.string())) for text in texts)))
    return pd.DataFrame(columns, copy=False), Style(",", seen, style.given)


def typed(column: "pd.Series[Any]") -> Any:
    """One column of a data frame."""
    if column.dtype.kind == "m":
        return np.asarray(column.to_numpy() / np.timedelta64(1, "D"))
    if column.dtype.kind in "iu" and not column.hasnans:
        return column.to_numpy(dtype=f"{column.dtype.kind}8")
    if column.dtype.kind in "iuf":
        return column.to_numpy(dtype=float, na_value=np.nan)
    try:
        codes, values = pd.factorize(column)
    except (TypeError, NotImplementedError):  # lists in cells
        codes, values = pd.factorize(column.map(str))
    if len(values) and pd.api.types.infer_dtype(list(values)) in ("integer", "floating"):
        return typed(pd.Series(np.asarray(column, dtype=object)).pipe(pd.to_numeric))
    return as_text(codes, list(values), clean)


def as_text(codes: Any, values: Sequence[Any], spell: Callable[[Any], str] = str) -> Any:
    """A column of text from the code of each row's value; -1 is an empty cell."""
    texts = np.array([spell(value) or None for value in values], dtype=object)
    merged, distinct = pd.factorize(texts)
    return pd.Categorical.from_codes(np.append(merged, -1)[codes], pd.Index(distinct, dtype=object))


def _names(header: Sequence[str], source: str) -> list[str]:
    names = [clean(name) or f"Unnamed: {i}" for i, name in enumerate(header)]
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(
                f"{source}: {count} columns are called {name!r}. Start the table with a header "
                "that gives each column a name of its own."
            )
    return names


def _has_decimals(column: Any) -> bool:
    return column.type == pa.float64() and bool((np.modf(column[:200].to_numpy())[0] > 0).any())


def _plain_numbers(column: Any) -> Any:
    """The column's numbers, if each cell is empty or spelled as a program would spell it."""
    if column.type != pa.string():
        if column.num_chunks > 1 or column.null_count or column.chunk(0).offset:
            return column.to_numpy()
        # Unlike to_numpy's, this view may be written to, so the runs need no copy of it.
        return np.frombuffer(
            column.chunk(0).buffers()[1], column.type.to_pandas_dtype(), len(column)
        )
    for kind in pa.int64(), pa.float64():
        try:
            pc.cast(column[:100], kind)  # a cast that fails is slow
            numbers = pc.cast(column, kind)
        except pa.ArrowInvalid:
            continue
        if kind == pa.int64():
            zero_led = pc.and_(pc.starts_with(column, "0"), pc.greater(pc.binary_length(column), 1))
            if pc.any(zero_led).as_py():
                return None  # a code, such as 06 for California
        elif (
            pc.all(pc.ascii_is_decimal(column[:100])).as_py()
            and pc.all(pc.ascii_is_decimal(column)).as_py()
        ):
            return None  # seeds too long for an integer, which floats would merge
        return numbers.to_numpy()
    return None
