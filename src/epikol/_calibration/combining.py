"""One forecast from two members: the mechanism's runs, and the statistical one's quantiles."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from epikol._calibration import weighing
from epikol._calibration.coupling import Coupling, Member, is_builtin
from epikol._calibration.related import read_related, related_panel
from epikol._calibration.weekly_columns import WeeklyColumn, weekly_column
from epikol._data import tuning
from epikol._fitting.mechanism import Mechanism
from epikol._forecasts.combination import Combination
from epikol._forecasts.places import PlaceModels
from epikol._forecasts.today import ComingReports, Today
from epikol._forecasts.world import World
from epikol._observations.agency import AgencyTable, Moment
from epikol._regression.parallel import in_parallel
from epikol._statistical.forecast import forecast


def combined(
    places: PlaceModels,
    model: Mechanism,
    table: AgencyTable,
    as_of: Moment | None,
    earlier: Mapping[str, Today | None] | None = None,
) -> PlaceModels:
    """With each place's combined forecast. An update gives the `earlier` models, for the record.

    The mechanism goes alone if the setup says so, if it does not step, or if there are no dates.
    """
    worlds = {name: places.world(model, name) for name in places.fitted}
    first = next(iter(worlds.values()))
    if not (table.setup.statistical and table.seen.clock.dates and first.stepping):
        return places
    members = _members(worlds, table, as_of, earlier or {})

    def of(name: str) -> Combination | None:
        return Coupling(worlds[name], table).combination(members[name]) if members[name] else None

    found = zip(places.fitted.items(), in_parallel(of, worlds), strict=True)
    fitted = {k: (fixed, replace(today, combination=own)) for (k, (fixed, today)), own in found}
    return replace(places, fitted=fitted)


def _members(
    worlds: Mapping[str, World],
    table: AgencyTable,
    as_of: Moment | None,
    earlier: Mapping[str, Today | None],
) -> dict[str, dict[str, Member]]:
    """By place and column."""
    todays = {name: own.today for name, own in worlds.items() if own.today}
    columns: dict[str, WeeklyColumn] = {}
    for column in dict.fromkeys(own.column for own in table.setup.observe):
        comings = {name: _coming(own, column) for name, own in todays.items()}
        if any(comings.values()) and (weekly := weekly_column(table, column, comings, as_of)):
            columns[column] = weekly
    most = tuning.AGAINST_EXACT
    if any(own.drift for own in table.setup.controls.values()):
        most = tuning.AGAINST_DRIFTING
    if is_builtin(next(iter(worlds.values()))):
        most = tuning.AGAINST_BUILTIN
    found: dict[str, dict[str, Member]] = {name: {} for name in worlds}
    sources, until = read_related(table.setup), np.inf if as_of is None else table.moment(as_of)
    for column, weekly in columns.items():
        panel, reports = weekly.panel, weekly.reports
        enough = np.isfinite(panel.values).sum(axis=1) >= weighing.FEWEST_WEEKS
        if not enough.any():
            continue
        related = [own for seen in sources if (own := related_panel(seen, panel.last, until))]
        signals = [own.panel for name, own in columns.items() if name != column]
        quantiles = forecast(panel, related, signals) / reports
        made = {
            row: own.record.made
            for row, name in enumerate(worlds)
            if (old := earlier.get(name)) and (before := old.combination)
            for own in before.columns
            if own.column == column
        }
        record = weighing.scored(panel, reports, made)
        weights = weighing.usual_weights(most, panel, reports)
        say = weighing.say_beside_measures(panel) if table.setup.measures else 1.0
        for row, name in enumerate(worlds):
            if enough[row] and np.isfinite(quantiles[row]).all():
                kept, unit = replace(record, made=made.get(row, record.made)), panel.unit[row, 0]
                found[name][column] = Member(
                    panel.last, reports, float(unit) / reports, quantiles[row], weights, say, kept
                )
    return found


def _coming(today: Today, column: str) -> ComingReports | None:
    return next((own for own in today.coming if own.observation.column == column), None)
