"""Results as tables in a notebook. Users' text stays text."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd


def html_tables(heading: str, *tables: pd.DataFrame, notes: Sequence[str] = ()) -> str:
    """A heading, the tables that have rows, and a paragraph for each note."""
    parts = [f"<p><b>{escape(heading)}</b></p>"]
    for table in (table for table in tables if len(table)):
        labelled = table.index.dtype.kind not in "iu"
        parts.append(
            table.to_html(float_format="{:.4g}".format, na_rep="", index=labelled, max_rows=30)
        )
    parts += [f"<p>{escape(note)}</p>" for note in notes]
    # A notebook would take what stands between two dollar signs for a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
