"""Before any fit or any place is begun: reading an agency's table for a model, and its size."""

import warnings

import numpy as np

from epikol._builtin.model import Builtin
from epikol._calibration.builtin_table import builtin_table
from epikol._calibration.mixing import Tables, tables_of
from epikol._calibration.unknowns import Unknowns
from epikol._data.errors import InputError, counted
from epikol._data.types import Array
from epikol._files import limits
from epikol._fitting.mechanism import Mechanism
from epikol._forecasts.mixture import Mixture
from epikol._forecasts.today import Routine
from epikol._observations.agency import AgencyTable, Moment
from epikol._observations.opening import read_agency_table
from epikol._observations.scale import Output
from epikol._observations.setup import Calibration
from epikol._tables.values.table import Source

_RUNS = 200  # enough to show what the runs expect of a report
_BUILTIN_DRAW = 650  # bytes that are kept for each draw of a place with one column


def agency_table(model: Mechanism, observed: Source, setup: Calibration, place: str) -> AgencyTable:
    """`place` is what errors call the setup."""
    limits.MEASURES.check(len(setup.measures), f"{place}, at measures")
    if isinstance(model, Mixture):
        return tables_of(model, setup, place, lambda own, *keys: agency_table(own, observed, *keys))
    if isinstance(model, Builtin):
        return builtin_table(model, observed, setup, place)
    if setup.places and setup.places.size and not setup.places.model_size:
        raise InputError(
            f"{place}, at places: size needs model_size, the size of the simulated place. Add it."
        )
    outputs = {
        name: _output(model.examples[name], bool(rising))
        for name, rising in zip(model.domain.outputs, model.rising, strict=True)
    }
    return read_agency_table(observed, setup, model.domain, place, outputs)


def _output(curves: Array, rising: bool) -> Output:
    some = curves[:: -(-len(curves) // _RUNS)]
    return Output(rising, float(np.abs(curves).max()), _rough(curves), some)


def _rough(curves: Array) -> bool:
    """Whether fourth differences, which a trend hardly moves, are those of Poisson counts."""
    level, bends = curves[:500, 2:-2], np.diff(curves[:500], 4)
    moderate = (level >= 10) & (level <= 3000)  # above that, a change of control outweighs chance
    if moderate.sum() < 50:
        return False
    return bool(np.median(np.abs(bends[moderate]) / np.sqrt(70 * level[moderate])) > 0.5)


def check_size(
    model: Mechanism, table: AgencyTable, routine: Routine, as_of: Moment | None, source: str
) -> None:
    """Refuse a calibration up to `as_of` that is too large. Errors call the setup `source`."""
    if isinstance(model, Mixture) and isinstance(table, Tables):
        for name, own in model.members.items():
            check_size(own.base, table.members[name], routine, as_of, source)
        return
    domain, draws = model.domain, routine.draws
    places = 1 if routine.alone else len(table.places) or 1
    what = f"{source}, with {counted(places, 'place')} and {counted(draws, 'draw')}"
    if model.endless:
        held = places * draws * _BUILTIN_DRAW
        limits.check_memory(held, what, "Use fewer places or draws at once, or a larger machine.")
        return
    values = len(domain.time) * (len(domain.outputs) + 2 * len(domain.controls))
    limits.VALUES.check(places * max(draws, 1000) * values, what)
    if first := _first_place(model, table, routine.place, as_of, source):
        curves = len(domain.outputs) + len(domain.controls) + len(first.drifts)
        limits.check_memory(
            places * draws * first.steps * curves * np.dtype(float).itemsize,
            what,
            "Use fewer places or draws at once, or a larger machine.",
        )


def _first_place(
    model: Mechanism, table: AgencyTable, place: str | None, as_of: Moment | None, source: str
) -> Unknowns | None:
    """Building these tries the limits on reports and unknowns.

    Any other fault or doubt is left to the calibration, which tells it once for all places.
    """
    place = place or next(iter(table.places), None)
    try:
        with warnings.catch_warnings(action="ignore"):
            covariates = {**table.setup.covariates, **table.covariates(place)}
            setup = table.setup.model_copy(update={"covariates": covariates})
            return Unknowns(model, table.reports(place, None, as_of), setup, source)
    except limits.PastLimitError:
        raise
    except InputError:
        return None
