"""What the user says of a table that could be read in two ways."""

import codecs
from dataclasses import replace

from epikol._data.domain import Domain
from epikol._data.errors import InputError
from epikol._data.layout import Layout


def with_spelling(
    layout: Layout, date_order: str | None, decimal: str | None, encoding: str | None
) -> Layout:
    """The layout, with whichever of these the user gave."""
    if date_order not in (None, "dmy", "mdy"):
        raise InputError(f"--date-order {date_order} is not known. Give dmy or mdy.")
    if decimal not in (None, ".", ","):
        raise InputError(f"--decimal {decimal} is not a decimal mark. Give a point or a comma.")
    try:
        "".encode(codecs.lookup(encoding or "utf-8").name)
    except (LookupError, ValueError):
        raise InputError(f"--encoding {encoding} is not known. Give one such as cp1250.") from None
    return replace(
        layout,
        date_order=date_order or layout.date_order,
        decimal=decimal or layout.decimal,
        encoding=encoding or layout.encoding,
    )


def spelled(
    domain: Domain, date_order: str | None, decimal: str | None, encoding: str | None
) -> Domain:
    """The same for a model's domain, to read further tables with."""
    return replace(domain, layout=with_spelling(domain.layout, date_order, decimal, encoding))
