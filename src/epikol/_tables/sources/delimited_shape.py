"""How the first lines of a text file look when split at one separator."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from epikol._tables.sources.cells import SAMPLE, Row, filled, find_header, is_value
from epikol._tables.values.names import usual

# A spreadsheet's error in the first cell makes no comment of its row.
_COMMENT = re.compile(r"\s*#(?!(N/A|NAME\?|(DIV/0|VALUE|REF|NUM|NULL)!)\s*[,;|\t])")


class _Merit(NamedTuple):
    """How well a separator explains the first lines, the weightiest sign first."""

    timed: bool  # one name is a usual one for time, and not just a word of a name with spaces
    even: bool  # most rows have a cell for each name
    named: bool  # there are several names
    rows: int  # how many rows fit and hold a number
    gapless: bool  # no name is missing between others


class Shape(NamedTuple):
    separator: str
    header: Row
    line: int  # the last line of the header
    merit: _Merit
    rows: list[Row]  # the first ones
    hash_names: bool  # whether a row that starts with "#" may be data


def marked(lines: Iterable[str]) -> Iterator[tuple[str, bool]]:
    """Each line, and whether it is a comment: it starts with a "#" that is not within quotes."""
    quoted = False
    for line in lines:
        hashed = not quoted and bool(_COMMENT.match(line))
        quoted ^= not hashed and line.count('"') % 2 == 1
        yield line, hashed


def split_rows(lines: Iterable[str], separator: str, before: int = 0) -> Iterator[tuple[int, Row]]:
    """Each row that is not blank, with its line."""
    if separator == "  ":
        lines, separator = (re.sub(r"\s\s+|\t", "\t", line.strip()) for line in lines), "\t"
    elif separator == " ":
        lines = (line.strip().replace("\t", " ") for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    for row in reader:
        if any(row := [cell.strip() for cell in row]):
            yield before + reader.line_num, row


def shape_with(
    lines: list[str], comments: dict[int, str], separator: str, wanted: Sequence[str]
) -> Shape | None:
    """How the first lines look when split at this separator."""
    for ignored in comments, {}:
        # A comment is not split, since a lone quote in it would swallow the next lines.
        kept = ("\n" if i in ignored else f"{line}\n" for i, line in enumerate(lines, 1))
        try:
            numbered = list(islice(split_rows(kept, separator), SAMPLE))
        except csv.Error:
            return None
        if len(numbered) > 1:
            break
    if not numbered:
        return None
    index = find_header([row for _, row in numbered], wanted)
    line, header = numbered[index]
    body = [row for _, row in numbered[index + 1 :]]
    if line - 1 in comments and not usual("time", header):  # NumPy writes its header as a comment
        names = next(split_rows([comments[line - 1].lstrip("# ")], separator), (0, []))[1]
        if len(names) == len(header) and (usual("time", names) or all(map(is_value, header))):
            line, header, body = line - 1, names, [header, *body]
    header = [header[0].removeprefix("# "), *header[1:]]
    body = [row for row in body if row != header]
    data = [row for row in body if any(map(is_value, row))]
    if _has_row_names(header, data or body, separator):
        header = ["", *header]
    fits = [not any(r[len(header) :]) and len(r) >= max(len(header) - 1, 2) for r in data or body]
    named = filled(header) > 1 and not all(map(is_value, header))
    even = named and sum(fits) >= 0.8 * len(fits)
    merit = _Merit(
        named and bool(usual("time", header)) and (any(fits) or not separator.isspace()),
        even,
        named,
        sum(fits) if data else 0,
        "" not in header[1:-1],
    )
    hash_names = not ignored or not all(is_value(row[0]) for row in data)
    return Shape(separator, header, line, merit, data, hash_names)


def _has_row_names(header: Row, rows: list[Row], separator: str) -> bool:
    """Whether each row starts with a name that has no header, as R writes them."""
    if any(len(row) != len(header) + 1 for row in rows) or not any(row[-1] for row in rows):
        return False
    names = [row[0] for row in rows]
    if separator == ",":  # here one cell too many is as likely to come from a decimal comma
        return len(rows) > 2 and names == [str(i + 1) for i in range(len(rows))]
    return len(set(names)) == len(rows)
