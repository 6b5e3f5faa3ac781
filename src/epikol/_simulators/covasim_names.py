"""Names and days that only Covasim itself can check. It is slow to load, so a worker does it."""

import inspect
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from epikol._data.errors import suggestion
from epikol._simulators.base import StudyError
from epikol._simulators.covasim_settings import as_list, changed_parameters, interventions

_FIXED_KEYS = ("viral_dist", "nab_eff", "rel_imm_symp", "dur")
_DISTRIBUTION = ("dist", "par1", "par2", "step")


def check_names(cv: Any, given: Mapping[str, Any], own_keys: Iterable[str]) -> None:
    """Refuse a parameter, a key in one, or a place that Covasim does not know."""
    defaults = cv.make_pars()
    known = [*defaults, *cv.COVID().pars, "n_agents", "version"]
    for name, value in given.items():
        if name not in known:
            hint = suggestion(name, [*known, *own_keys])
            raise StudyError(f"Covasim has no parameter {name!r}. {hint}")
        if name in _FIXED_KEYS:
            _check_keys(name, value, defaults[name])
        if name in ("beta_dist", "nab_init"):
            _check_keys(name, value, _DISTRIBUTION)
    for stage, value in given.get("dur", {}).items():
        _check_keys(f"dur.{stage}", value, _DISTRIBUTION)
    for variant in as_list(given.get("variants", [])):
        if isinstance(variant, dict) and variant.keys() & {"variant", "days"}:
            check_arguments("variants", variant, cv.variant)
    if "location" in given:
        _check_location(cv, given)


def check_arguments(name: str, given: Mapping[str, Any], action: Any) -> None:
    """Refuse a key that is no argument of this class of Covasim's."""
    _check_keys(name, given, inspect.signature(action).parameters.keys() - {"kwargs"})


def _check_keys(name: str, table: object, keys: Iterable[str]) -> None:
    for key in table if isinstance(table, Mapping) else ():
        if key not in keys:
            raise StudyError(
                f"simulator.{name} has no key {key!r}. {suggestion(key, sorted(keys))}"
            )


def _check_location(cv: Any, given: Mapping[str, Any]) -> None:
    place, contacts = given["location"], given.get("contacts", {})
    try:
        cv.data.get_age_distribution(str(place))
    except ValueError as error:
        raise StudyError(
            f"Covasim has no ages for the location {place!r}, and would use Seattle's ({error}). "
            "Name a country that it knows, or remove location."
        ) from None
    if given.get("pop_type") == "hybrid" and (not isinstance(contacts, dict) or "h" in contacts):
        try:
            cv.data.get_household_size(place)
        except ValueError:
            return
        raise StudyError(
            "location sets the size of households, so contacts would not. Give contacts only for "
            "the layers s, w and c, or remove location."
        )


def check_days(sim: Any, given: Mapping[str, Any], options: Mapping[str, Any]) -> None:
    """Refuse what would happen only outside the run. `options` are those of the controls."""
    tables = [*interventions(given.get("interventions", [])), *options.items()]
    tables += [("variants", v) for v in as_list(given.get("variants", [])) if isinstance(v, dict)]
    for which, pars in list(tables):
        if which == "dynamic_pars":
            tables += [(which, change) for change in changed_parameters(pars).values()]
    last = sim.npts - 1
    for which, pars in tables:
        for key in pars.keys() & {"days", "start_day"}:
            days = [last if day in ("end", -1) else sim.day(day) for day in as_list(pars[key])]
            if not any(day <= last and (day >= 0 or key == "start_day") for day in days):
                raise StudyError(
                    f"{which} has {key} = {pars[key]}, but the run has days 0 to {last}, from "
                    f"{sim.date(0)}. Correct that, or set start_day or a later end."
                )


def result_key(results: Any, name: str) -> str:
    """Counts of people in a state may leave out their `n_`."""
    curves = [
        key
        for key, result in results.items()
        if np.ndim(result) == 1 and key not in ("date", "t", "timevec")
    ]
    for key in (name, f"n_{name}"):
        if key in curves:
            return key
    raise StudyError(f"Covasim has no result {name!r}. {suggestion(name, curves)}")
