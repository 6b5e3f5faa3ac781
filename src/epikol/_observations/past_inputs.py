"""The past of the controls and the measures, from one place's rows of an agency's table."""

import numpy as np

from epikol._data import grid
from epikol._data.domain import Domain
from epikol._data.errors import InputError
from epikol._data.notices import Notice
from epikol._data.types import Array, Index
from epikol._observations.calendar import TableCalendar
from epikol._observations.reports import next_time
from epikol._observations.setup import Calibration, from_columns
from epikol._observations.vintages import Vintages


def past_measures(
    vintages: Vintages, rows: Index, setup: Calibration, domain: Domain, calendar: TableCalendar
) -> dict[str, tuple[Array, Array]]:
    """From when each measure is how far in force. Times after today are announcements."""
    seen, found = vintages.seen, {}
    for name, given in setup.measures.items():
        found[name] = domain.time[:1], np.array([given.now or 0.0])
        if name in seen.values and len(own := vintages.latest(name, rows)):
            values = seen.values[name][own]
            for row in own[(values < 0) | (values > 1)]:
                raise seen.table.error(
                    f"{name!r} has {seen.table.cell(name, row)}, but a measure is in "
                    "force from 0 to 1. Write 1 while it holds, and 0 while it does not.",
                    row,
                )
            found[name] = vintages.on_model(seen.since[own], calendar), values
    return found


def past_controls(
    vintages: Vintages,
    rows: Index,
    setup: Calibration,
    domain: Domain,
    calendar: TableCalendar,
    today: float,
    notes: list[Notice],
) -> dict[str, tuple[Array, Array]]:
    """From when each control has which level, up to today. It adds to the `notes`."""
    seen, found, time = vintages.seen, {}, domain.time
    last = next_time(time, today) + grid.tolerance(time)
    for name in from_columns(setup, domain.controls):
        own = vintages.latest(name, rows)
        since, values = (
            vintages.on_model(seen.since[own], calendar),
            seen.values[name][own],
        )
        if not (since <= last).any():
            raise InputError(
                f"{seen.table.source}: the past of the control {name!r} is not known, since its "
                f"column is empty until today. Fill it in, or add [controls.{name}]."
            )
        if since[0] > time[0] + grid.tolerance(time) and values[0] > domain.controls[name][0]:
            text = (
                f"{name!r} is taken to be {values[0]:g} from the model's first time on. If it "
                "was not, add a row for that time."
            )
            notes.append(Notice(text, "assumed past", about=name))
        found[name] = since[since <= last], values[since <= last]
    return found
