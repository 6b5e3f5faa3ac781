"""An observed column of all places as a weekly panel, with its whole history."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from epikol._data.types import Array
from epikol._forecasts.today import ComingReports
from epikol._observations.agency import AgencyTable, Moment
from epikol._statistical.panel import WEEK, Panel, by_week, weekly_panel

_LATELY = 4 * WEEK  # days
_MOST_NEGATIVE = 0.1  # of a column's reports: with more, it is not an amount of disease


@dataclass(frozen=True, eq=False)
class WeeklyColumn:
    """`reports` is how many a week has. The panel holds their mean, times that number."""

    panel: Panel
    reports: int


def weekly_column(
    table: AgencyTable,
    column: str,
    comings: Mapping[str, ComingReports | None],
    as_of: Moment | None,
) -> WeeklyColumn | None:
    """A row for each of these places; None if its reports are more than a week apart.

    Where the mechanism has read a report, it is as that has it: corrected, or set aside.
    """
    place, dates, values = table.history(column, as_of)
    indices = {name: index for index, name in enumerate(table.places or [""])}
    parts, whole = [], True
    for row, (name, coming) in enumerate(comings.items()):
        if coming is not None:
            own = slice(*np.searchsorted(place, [indices[name], indices[name] + 1]))
            found = _corrected(coming, dates[own], values[own])
            parts.append(np.vstack([np.full(found.shape[1], row), found]))
            whole &= coming.whole
    rows, dates, values, log_sd = np.hstack(parts)
    if (values < 0).mean() > _MOST_NEGATIVE:
        return None
    place, last = rows.astype(int), float(dates.max())
    if (weekly := weekly_panel(place, dates, values, len(comings), last, whole)) is None:
        return None
    panel, reports = weekly
    sizes = np.array([table.about(name or None).size or np.nan for name in comings])
    log_sd = by_week(place, dates, log_sd + 0 * values, panel.values.shape, last)
    known = None if np.isnan(sizes).any() else sizes
    return WeeklyColumn(replace(panel, log_sd=log_sd, sizes=known), reports)


def weekly_rhythm(dated: Array) -> bool:
    """Whether reports come on the same days of most weeks, so that the weeks can be compared."""
    earlier = dated[dated + WEEK <= dated.max(initial=-np.inf)]
    return bool(np.isin(earlier + WEEK, dated).sum() >= len(earlier) / 2)


def _corrected(coming: ComingReports, dates: Array, values: Array) -> Array:
    """The dates, the values and their doubts. A running total gives its rises."""
    dated, _, final, log_sd = coming.published
    before = dates < dated[0]
    older = np.array([dates[before], values[before], 0 * dates[before]])
    found = np.hstack([older, [dated, final, log_sd]])
    withheld = np.isin(found[0], dates[np.isnan(values)])
    if withheld[found[0] > dated[-1] - _LATELY].any():  # only the mechanism can use "<5"
        withheld = found[0] > dated[-1] - 2 * _LATELY
    found[1, withheld] = np.nan
    if coming.base is not None:
        found[1] = np.diff(found[1], prepend=np.nan)
    return found
