"""Starting the weekly routine from a setup, and taking it a week further."""

import json
import os
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from epikol._calibration.changes import changes, dated_today, moved_on, today_beside
from epikol._calibration.mixing import followed, following_of
from epikol._calibration.opening import agency_table, check_size
from epikol._campaigns.spread import spreading
from epikol._data.changes import Change
from epikol._data.errors import InputError
from epikol._data.layout import Clock
from epikol._data.notices import Notice, name_of
from epikol._fitting.fit import made_to_step
from epikol._fitting.mechanism import Mechanism
from epikol._fitting.surrogate import Surrogate
from epikol._forecasts.assumption import Assumption
from epikol._forecasts.places import PlaceModels
from epikol._forecasts.today import Routine, Today
from epikol._forecasts.world import World
from epikol._observations.agency import AgencyTable, Moment
from epikol._observations.places import place_in
from epikol._observations.setup import Calibration, read_setup
from epikol._regression.parallel import in_parallel
from epikol._tables.values.table import Source
from epikol._wording.numbers import exact

_WEEK = 7  # days by which a column's first report may move, as that of thinned seven-day sums does


def able_to_drift(model: Surrogate, setup: Calibration) -> Surrogate:
    """The model, or if the setup needs one that steps, such a one from the same runs."""
    if model.stepping or not (setup.measures or any(own.drift for own in setup.controls.values())):
        return model
    return made_to_step(model)


def routine_of(table: AgencyTable, draws: int, seed: int, place: object) -> Routine:
    """For all the table's places, or for this one by itself."""
    setup = table.setup.model_dump_json(exclude_defaults=True)
    name = None if place is None else table.place(place)
    return Routine(setup, draws, seed, None, name, name is not None, _places_file(table))


def _places_file(table: AgencyTable) -> str | None:
    source = table.place_table.source if table.place_table else ""
    return os.path.abspath(source) if os.path.isfile(source) else None


def updated(
    model: Mechanism,
    before: Mapping[str, World],
    routine: Routine,
    observed: Source,
    as_of: Moment | None,
    scheduler: str | None,
) -> PlaceModels:
    """The places of `before`, and any new ones, with what changed in each."""
    setup, source = read_setup(json.loads(routine.setup))
    table = agency_table(model, observed, _with_places_file(setup, routine, observed), source)
    old = next(iter(before.values()))
    assert old.today
    check_whole_table(before, table)
    routine = replace(
        routine,
        setup=table.setup.model_dump_json(exclude_defaults=True),
        places_file=_places_file(table) or routine.places_file,
        followed=routine.followed or tuple(filter(None, before)),
    )
    check_size(model, table, routine, as_of, source)
    todays = {name: own.today for name, own in before.items()}
    with spreading(scheduler) as spread:
        following = following_of(model, table, source, spread)
        places = followed(following, routine, as_of, todays, table.setup.places == setup.places)
    some = places.world(model, next(iter(places.fitted)))
    if all(own.fits for own in todays.values() if own):  # else its newest cells may now be empty
        check_not_earlier(old, some)

    def with_changes(name: str) -> tuple[Assumption, Today]:
        assumption, today = places.fitted[name]
        if name in before:
            first, *rest = changes(before[name], places.world(model, name))
            found = (first, *_edited(setup, table.setup, name), *rest)
            today = replace(today, warnings=(*today.warnings, *_lost(before[name], today)))
        else:
            found = moved_on(old, some), Change("It was not in the last model.", "place")
        return assumption, replace(today, changes=found)

    fitted = dict(zip(places.fitted, in_parallel(with_changes, places.fitted), strict=True))
    return replace(places, fitted=fitted, left_out=_left_out(places, table))


def _with_places_file(setup: Calibration, routine: Routine, observed: Source) -> Calibration:
    """The places' table is read again: where it was, or else beside the reports, if it is there."""
    if not (setup.places and routine.places_file):
        return setup
    paths = [Path(routine.places_file)]
    if isinstance(observed, str | os.PathLike):
        paths.append(Path(observed).parent / paths[0].name)
    for path in filter(os.path.isfile, paths):
        places = setup.places.model_copy(update={"table": str(path)})
        return setup.model_copy(update={"places": places})
    return setup


def _row(setup: Calibration, name: str) -> Mapping[str, float | str]:
    """Empty if the places' table has none."""
    try:
        return place_in(setup, name).row
    except InputError:
        return {}


def _edited(old: Calibration, new: Calibration, name: str) -> Iterator[Change]:
    then = _row(old, name)
    for column, now in _row(new, name).items():
        if then.get(column, now) != now:
            cells = [
                repr(own) if isinstance(own, str) else exact(own) for own in (then[column], now)
            ]
            text = f"Its {column!r} in the places' table has changed from {' to '.join(cells)}."
            yield Change(text, "place", column)


def _left_out(places: PlaceModels, table: AgencyTable) -> dict[str, str]:
    """With the places that the table no longer has, and the remedy for one that is not known."""
    left_out, routine = dict(places.left_out), places.routine
    for name in left_out if table.place_table and not _places_file(table) else ():
        if not _row(table.setup, name):
            left_out[name] = (
                "It is not in the copy of the places' table that this model holds. Give it a row "
                "in that table, and calibrate again."
            )
    gone = [] if routine.alone else [name for name in routine.followed if name not in table.places]
    why = "The table no longer has any rows of it. Put them back, or calibrate again without it."
    return left_out | dict.fromkeys(gone, why)


def check_not_earlier(old: World, new: World) -> None:
    """Refuse a table that ends before the last one did, as one that was cut short does."""
    if dated_today(new) < dated_today(old):
        then, now = (old.domain.layout.clock.describe(today_beside(old, own)) for own in (old, new))
        raise InputError(
            f"The reports end at {now}, before this model's today, {then}. Give the whole table "
            "as it now stands, or go back in time with `epikol calibrate --as-of`."
        )


def check_whole_table(before: Mapping[str, World], table: AgencyTable) -> None:
    """Refuse a table that lacks more than the first half of the time that these models saw."""
    old = next(iter(before.values()))
    clock, time = old.domain.layout.clock, old.domain.time
    assert old.today
    then = min(
        own.time[0] for world in before.values() if world.past for own in world.past.observed
    )
    first = table.dates[0]
    now = float(first if isinstance(first, int | float) else clock.read([first])[0])
    if now > (then + time[old.today.steps - 1]) / 2:
        raise InputError(
            f"The table's reports begin at {clock.describe(now)}, but this model has seen reports "
            f"from {clock.describe(then)}. Give the whole table as it now stands, and not only its "
            "new rows."
        )


def _lost(old: World, new: Today) -> Iterator[Notice]:
    """The same of one place's column or measure, which does not stop the others."""
    assert old.today
    clock = Clock(dates=old.domain.layout.clock.dated)
    begins = {own.observation.column: own.published[0, 0] for own in new.coming}
    for own in old.today.coming:
        name, dated = own.observation.column, own.published[0]
        if name in begins and dated[0] + _WEEK < begins[name] > (dated[0] + dated[-1]) / 2:
            yield Notice(
                f"The reports of {name!r} now begin at {clock.describe(begins[name])}, and began "
                f"at {clock.describe(dated[0])}. Put the earlier ones back into the table.",
                "lost reports",
                "caution",
                name,
                ("Most earlier reports of ", name_of(name), " have gone from the table."),
            )
    for back, measure in enumerate(reversed(new.measures), 1):
        if old.today.controls[0, -back, -1] > 0 and not new.controls[0, -back].any():
            yield Notice(
                f"{measure.name!r} was in force at the last update, but the table now says that it "
                "never was. If that is wrong, put its column back under that name.",
                "lost measure",
                "caution",
                measure.name,
                ("The table no longer shows that ", name_of(measure.name), " has been in force."),
            )
