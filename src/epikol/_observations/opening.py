"""Reading an agency's table, and checking its setup against the model."""

from collections.abc import Iterator, Mapping
from difflib import get_close_matches

import numpy as np

from epikol._data.domain import Domain
from epikol._data.errors import InputError, suggestion
from epikol._data.notices import Notice, name_of
from epikol._files import limits
from epikol._observations.agency import AgencyTable
from epikol._observations.calendar import calendar_of, days_of
from epikol._observations.places import find_file, read_places
from epikol._observations.published import observations_of
from epikol._observations.scale import Output
from epikol._observations.setup import Calibration, from_columns, measures_in
from epikol._observations.vintages import Vintages
from epikol._tables.roles.observations import Observations
from epikol._tables.roles.timing import Timing
from epikol._tables.values.names import fold
from epikol._tables.values.table import Source


def read_agency_table(
    source: Source, setup: Calibration, domain: Domain, place: str, outputs: Mapping[str, Output]
) -> AgencyTable:
    """Read and check a table. `place` is what errors call the setup."""
    _check_setup(setup, domain, place, outputs)
    places = read_places(setup.places, source, domain, place) if setup.places else None
    if setup.places and places:
        inline = setup.places.model_copy(update={"table": dict(places.columns)})
        setup = setup.model_copy(update={"places": inline})
    related = [
        str(find_file(own, source, f"{place}, at related").absolute())
        if isinstance(own, str)
        else own
        for own in setup.related
    ]
    setup = setup.model_copy(update={"related": related})
    optional = [*domain.controls, *setup.measures]
    seen = observations_of(source, setup, timing_of(setup, domain), optional)
    notices = [*seen.notices, *_misspelt_measures(setup, seen)]
    calendar = calendar_of(setup, seen, domain, place)
    for name in domain.controls:
        if name not in from_columns(setup, domain.controls):
            if name in seen.values:
                text = f"controls.{name} gives the past, so the column {name!r} is not used."
                notices.append(Notice(text, "unused column", about=name))
        elif name not in seen.values and (own := setup.controls.get(name)) and own.acts:
            neutral = own.model_copy(update={"fixed": float(own.acts == "factor")})
            setup = setup.model_copy(update={"controls": {**setup.controls, name: neutral}})
        elif name not in seen.values or np.isnan(seen.values[name]).all():
            raise InputError(
                f"{place}, at controls.{name}: the past of this control is not known. Give the "
                f"observations a column {name!r}, or give this table fixed = VALUE, or min and max."
            )
    return AgencyTable(
        setup, domain, outputs, calendar, Vintages(seen, calendar), places, tuple(notices)
    )


def _misspelt_measures(setup: Calibration, seen: Observations) -> Iterator[Notice]:
    """A measure without a column is taken never to have been in force, unless it gives `now`."""
    used = {*seen.values, seen.time_column}
    lacking = {fold(k): k for k, own in setup.measures.items() if k not in used and own.now is None}
    for column in (own for own in seen.table.columns if own not in used):
        for name in map(lacking.__getitem__, get_close_matches(fold(column), lacking, 1, 0.7)):
            yield Notice(
                f"There is no column {name!r}, so that measure is taken never to have been in "
                f"force. If the column {column!r} is its past, rename that. If not, add "
                f"now = 0 to measures.{name}.",
                "measure without a column",
                "caution",
                name,
                (
                    "The model takes it that ",
                    name_of(name),
                    " has not been in force, which may be a slip.",
                ),
            )


def timing_of(setup: Calibration, domain: Domain) -> Timing:
    days = domain.time if domain.layout.clock.dates else None
    if days is None and setup.start is not None:
        days = days_of(setup.start) + (domain.time - domain.time[0]) * setup.unit
    return Timing(domain.layout, days is not None, days, bool(domain.time[-1] >= 1e5))


def _check_setup(
    setup: Calibration, domain: Domain, place: str, outputs: Mapping[str, Output]
) -> None:
    for name in (name for name in setup.controls if name not in domain.controls):
        hint = suggestion(name, domain.controls)
        raise InputError(f"{place}, at controls.{name}: the model has no such control. {hint}")
    measures_in(setup, domain, place)
    if setup.infections is not None and setup.infections not in domain.outputs:
        hint = suggestion(setup.infections, domain.outputs)
        raise InputError(
            f"{place}, at infections: the model has no output {setup.infections!r}. {hint}"
        )
    for name, past in setup.controls.items():
        if past.every and np.ptp(domain.time) > past.every * limits.TIMES.most:
            raise InputError(
                f"{place}, at controls.{name}.every: {past.every:g} is far less than the model's "
                f"time step. Make it at least {np.diff(domain.time).min():g}."
            )
    for number, asked in enumerate(setup.observe, 1):
        at = f"{place}, at observe #{number}"
        if asked.of not in domain.outputs:
            hint = suggestion(asked.of, domain.outputs)
            raise InputError(f"{at}.of: the model has no output {asked.of!r}. {hint}")
        most = outputs[asked.of].largest
        if asked.law.of_trials and asked.share == 1 and most > 1:
            raise InputError(
                f"{at}: {asked.noise} noise needs a chance from 0 to 1, but {asked.of!r} reaches "
                f"{most:.4g}. Set share to one over the population."
            )
