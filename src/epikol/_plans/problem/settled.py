"""A problem as it stands for one model: its names checked, and all that it left open filled in."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from epikol._api.emulator import Emulator, world_of
from epikol._api.today import emulator_of
from epikol._data import grid
from epikol._data.domain import Domain, first_free, indicators, observed_columns
from epikol._data.errors import InputError, listing, suggestion
from epikol._data.model import Model
from epikol._data.types import Array
from epikol._files.settings import plain
from epikol._fitting.mechanism import Mechanism
from epikol._fitting.state import State
from epikol._forecasts.world import World
from epikol._observations.places import Place, stored_place
from epikol._plans.problem.control import Control
from epikol._plans.problem.definition import (
    NO_COST,
    Limit,
    Problem,
    Quantity,
    problem_error,
    problem_tables,
    with_tables,
)

USUAL_HORIZON = 56  # days, for a model that has no last time
_WEEK, _PHASES = 7, 4  # a measure may change every so many days; without dates, in so many phases

_Quantity = TypeVar("_Quantity", bound=Quantity)


def is_written_down(world: World) -> bool:
    """Whether the model is built in: it has no last time, and no simulated place."""
    return isinstance(world.base, Mechanism) and world.base.endless


def reaching_horizon(world: World, horizon: float | None) -> World:
    """A model without a last time ends where the plan does."""
    return world.reaching(horizon or USUAL_HORIZON)


def planned_model(model: Model, problem: Problem) -> Model:
    """A model that has no last time of its own ends where the plan does."""
    if not isinstance(model, Emulator):
        return model
    world = reaching_horizon(world_of(model), problem.horizon)
    return model if len(world.domain.time) == len(model.domain.time) else emulator_of(world)


def horizon_end(domain: Domain, horizon: float | None) -> int:
    """How many of the model's times a plan reaches."""
    if horizon is None:
        return len(domain.time)
    last = (domain.time[0] if domain.today is None else domain.today) + horizon
    return int(np.searchsorted(domain.time, last + grid.tolerance(domain.time)))


def levels_as_now(world: World) -> dict[str, Array]:
    """Each control's mean level at each time if nothing changes; none without a today."""
    if not world.today:
        return {}
    return {k: v[0] for k, v in world.typical(world.domain.scenarios({})).controls.items()}


def settled_problem(problem: Problem, world: World, others: Sequence[World] = ()) -> Problem:
    """Settling it again changes nothing. `others` are all the places that are planned together."""
    _check_controls(problem, world.domain)
    alike = others if any(own.national for own in problem.controls.values()) else ()
    controls = {k: _control(problem, k, v, alike or [world]) for k, v in problem.controls.items()}
    tables: dict[str, list[Any]] = {"cost": [], "limit": []}
    for table, found in tables.items():
        for number, own in enumerate(getattr(problem, table), start=1):
            try:
                found.append(
                    settled_limit(own, world, alone=not others)
                    if isinstance(own, Limit)
                    else _sized(_observed(own, world), world)
                )
            except InputError as error:
                key, message = error.args
                raise problem_error(problem, f"{table} #{number}.{key}", message) from None
    tables["cost"] += [
        {"of": name, "reduce": "integral", "weight": weight}
        for name, weight in _daily_costs(problem, others or [world]).items()
    ]
    if not tables["cost"]:
        raise problem_error(problem, "cost", NO_COST)
    settled = with_tables(problem, controls=controls, **tables)
    return problem if problem_tables(settled) == problem_tables(problem) else settled


def settled_limit(limit: Limit, world: World, *, alone: bool = True) -> Limit:
    """With this place's numbers. An `InputError` has two parts: the key, and what is wrong.

    For a place that is planned `alone`, a limit on all places or on their total is its own.
    """
    key = "min" if limit.max is None else "max"
    bounds = {key: getattr(limit, key)} | {f"later.{k}": v for k, v in (limit.later or {}).items()}
    cells = any(isinstance(own, str) for own in bounds.values())
    found = {k: _cell(k, own, world) if isinstance(own, str) else own for k, own in bounds.items()}
    limit, keys = _observed(limit, world, real=cells or limit.places != "each"), dict[str, Any]()
    real = (cells or limit.places == "total") and limit.threshold is None
    limit = _sized(limit, world, real=real)
    if alone and limit.places != "each":
        keys["places"] = "each"
    keys |= {"later": {k: found[f"later.{k}"] for k in limit.later}} if limit.later else {}
    return limit.model_copy(update=keys | {key: found[key]})


def place_of(world: World) -> Place:
    """What the setup says of the place that a model is of."""
    routine = world.today.routine if world.today else None
    return stored_place(routine.setup, routine.place) if routine else Place()


def is_own_count(name: str, world: World, *, column: bool | None) -> bool:
    """Whether a curve grows with the place's size, as an emulator's outputs and rates do not.

    `column` says whether the name is that of an observed column; with None, it is if there is one.
    """
    columns = {own.observation.column: own for own in world.today.coming} if world.today else {}
    if column is not False and name in columns:
        return not columns[name].size
    return is_written_down(world) and name in world.domain.outputs


def is_share(name: str, world: World) -> bool:
    """Whether this is a control, such as a measure, that is the same at any size of place."""
    return max(map(abs, world.domain.controls.get(name, (np.inf,)))) <= 1


def real_scale(quantity: Quantity, world: World) -> float:
    """What one of a quantity's units is in the place's own counts."""
    own = quantity.observed or quantity.scale or is_share(quantity.of, world)
    return 1.0 if own or not world.today else world.today.scale


def usual_cost(effect: float) -> float:
    """Of a day under a measure. It rises faster than the effect, so that mild ones come first."""
    return max(float(f"{(10 * effect) ** 2:.2g}"), 0.1)


def _observed(quantity: _Quantity, world: World, *, real: bool = False) -> _Quantity:
    """A name that an emulator's output and a column both have is the output, unless `real`."""
    domain, name = world.domain, quantity.of
    curves, columns = (*domain.outputs, *domain.controls), observed_columns(domain)
    if quantity.observed and name not in columns:
        raise InputError("of", f"there is no observed column {name!r}. {suggestion(name, columns)}")
    if name not in (known := (*curves, *columns)):
        kinds = "output, control or observed column" if columns else "output or control"
        raise InputError("of", f"the model has no {kinds} {name!r}. {suggestion(name, known)}")
    if quantity.observed is not None or name not in columns:
        return quantity
    observed = real or name not in curves or is_written_down(world)
    return quantity.model_copy(update={"observed": True}) if observed else quantity


def _sized(quantity: _Quantity, world: World, *, real: bool = False) -> _Quantity:
    """With this place's `scale`, if it says that it is `real`, or is so by its nature."""
    if not (real or quantity.real):
        return quantity
    scale = real_scale(quantity.model_copy(update={"scale": None}), world)
    if scale == 1 and not quantity.real:
        return quantity
    return quantity.model_copy(update={"real": True, "scale": scale})


def _cell(key: str, column: str, world: World) -> float:
    place = place_of(world)
    if not (cells := {k: v for k, v in place.row.items() if not isinstance(v, str)}):
        raise InputError(
            key,
            f"{column!r} would be a column of the places' table, but this model has none. Give a "
            "number; or name the table under [places] in the setup, and calibrate again.",
        )
    if column not in cells:
        raise InputError(
            key,
            f"the places' table has no number under {column!r} for {place.name!r}. Its numbers are "
            f"under {listing(cells)}. Name one of those, or add it and run `epikol update`.",
        )
    return float(cells[column])


def _control(problem: Problem, name: str, control: Control, worlds: Sequence[World]) -> Any:
    """A measure without bounds is on, off or as now, and may change once a week."""
    keys, domain = plain(control), worlds[0].domain
    keys.pop("cost", None)
    if not control.unbounded:
        return keys
    if name not in worlds[0].measures:
        message = "min is missing. Give min and max, values, or a fixed value."
        raise problem_error(problem, f"controls.{name}", message)
    if control.shape != "phases":
        return keys | ({"min": 0.0, "max": 1.0} if control.tiers > 2 else {"values": [0.0, 1.0]})
    position = [*domain.controls].index(name)
    now = {round(float(w.today.controls[:, position, -1].mean()), 9) for w in worlds if w.today}
    keys["values"] = sorted({0.0, 1.0, *(now if len(now) == 1 else ())})
    if control.phases or control.every:
        return keys
    if not (clock := domain.layout.clock).dated:
        steps = horizon_end(domain, problem.horizon) - first_free(domain) - 1
        return keys | {"phases": min(_PHASES, max(steps, 1))}
    return keys | {"every": max(_WEEK / getattr(clock, "unit", 1), np.diff(domain.time).min())}


def _daily_costs(problem: Problem, worlds: Sequence[World]) -> Mapping[str, float]:
    given = {name: own.cost for name, own in problem.controls.items() if own.cost is not None}
    if given or problem.cost:
        return given
    return {
        name: usual_cost(float(np.mean([mean_effect(own, name) for own in worlds])))
        for name in problem.controls
        if name in worlds[0].measures
    }


def effect_draws(world: World, name: str) -> Array:
    """A measure's effect in each row of a model of today."""
    assert world.today
    state = world.today.state
    assert isinstance(state, State)
    assert state.effects
    return state.effects.size[:, list(world.measures).index(name)]


def mean_effect(world: World, name: str) -> float:
    return float(effect_draws(world, name).mean())


def _check_controls(problem: Problem, domain: Domain) -> None:
    covariates = (*domain.covariates, *domain.categories)
    for name, control in problem.controls.items():
        if name not in domain.controls:
            hint = suggestion(name, domain.controls)
            hint = "It is a covariate: give it under [covariates]." if name in covariates else hint
            raise problem_error(
                problem, f"controls.{name}", f"the model has no such control. {hint}"
            )
        known = indicators(domain) if control.shape == "tiers" else domain.outputs
        for watched in (own for own in control.watched if own not in known):
            raise problem_error(
                problem,
                f"controls.{name}.watch",
                f"the model has no output {watched!r}. {suggestion(watched, known)}",
            )
        others = [own for own in domain.controls if own != name]
        for key, other in ((key, own) for key, own in control.ties if own not in others):
            raise problem_error(
                problem,
                f"controls.{name}.{key}",
                f"the model has no other control {other!r}. {suggestion(other, others)}",
            )
    for name in domain.controls if domain.today is None else ():
        if name not in problem.controls:
            raise problem_error(
                problem,
                f"controls.{name}",
                "the model has this control, but the problem does not. Add it, with min and max "
                "or with a fixed value.",
            )
