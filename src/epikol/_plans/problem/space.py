"""The plans that a problem allows, as points.

A point has a number in [0, 1] for each phase of each control (its levels), and then, for each
switch, the index of the first time at which it is on. The last index stands for never.
"""

from dataclasses import dataclass

import numpy as np

from epikol._campaigns.schedules import phase_of
from epikol._data import grid
from epikol._data.domain import Domain
from epikol._data.errors import InputError, counted, suggestion
from epikol._data.scenarios import Scenarios
from epikol._data.types import Array, Index
from epikol._plans.problem.definition import Control, Problem, problem_error

_MOST_LEVELS = 500  # the work of one step of SLSQP grows as the cube of this


@dataclass(frozen=True, eq=False)
class Phased:
    """A control in phases: its columns in a point, and the phase that each time is in."""

    columns: slice
    phase: Index
    max_change: float  # as a share of the control's range

    @property
    def starts(self) -> Index:
        """The index of each phase's first time."""
        return np.flatnonzero(np.diff(self.phase, prepend=-1))


class Space:
    """A problem's controls and covariates, checked against a model and laid on its times."""

    def __init__(self, problem: Problem, domain: Domain) -> None:
        _check_names(problem, domain)
        self.domain = domain
        self.covariates = _covariates(problem, domain)
        self.bounds = {name: _bounds(problem.controls[name]) for name in domain.controls}
        self.phased: dict[str, Phased] = {}
        self.switches: list[str] = []
        self.levels = 0
        for name, (low, high) in self.bounds.items():
            control = problem.controls[name]
            phase = _phases(problem, name, domain.time)
            if low < high and control.shape == "switch":
                self.switches.append(name)
            elif low < high:
                change = 1 if control.max_change is None else control.max_change / (high - low)
                columns = slice(self.levels, self.levels + int(phase[-1]) + 1)
                self.phased[name], self.levels = Phased(columns, phase, change), columns.stop
        if self.levels > _MOST_LEVELS:
            raise problem_error(
                problem,
                "controls",
                f"there are {self.levels:,} phases in all. Use at most {_MOST_LEVELS}.",
            )

    @property
    def never(self) -> int:
        """The index that leaves a switch off."""
        return len(self.domain.time) - 1

    @property
    def corners(self) -> Array:
        """Two points: every control at its min throughout, and every control at its max."""
        switches = len(self.switches)
        return np.array(
            [[0] * self.levels + [self.never] * switches, [1] * self.levels + [0] * switches], float
        )

    def controls(self, points: Array) -> dict[str, Array]:
        """Each control, of shape (points, times)."""
        curves, index = {}, np.arange(len(self.domain.time))
        for name, (low, high) in self.bounds.items():
            if name in self.phased:
                unit = points[:, self.phased[name].columns][:, self.phased[name].phase]
            elif name in self.switches:
                on = points[:, [self.levels + self.switches.index(name)]]
                unit = ((index >= on) & (on < self.never)).astype(float)
            else:
                unit = np.zeros((len(points), len(index)))
            curves[name] = np.clip(low * (1 - unit) + high * unit, low, high)
        return curves

    def scenarios(self, points: Array) -> Scenarios:
        """One scenario for each point."""
        return self.domain.scenarios(self.controls(points) | self.covariates)

    def allowed(self, points: Array) -> Array:
        """The points, moved to within their bounds and each `max_change`."""
        points = points.copy()
        levels = points[:, : self.levels]
        levels[levels < 1e-9], levels[levels > 1 - 1e-9] = 0, 1
        for control in self.phased.values():
            for i in range(control.columns.start + 1, control.columns.stop):
                last = levels[:, i - 1]
                levels[:, i] = levels[:, i].clip(
                    last - control.max_change, last + control.max_change
                )
        return points

    def changes(self) -> tuple[Array, Array]:
        """Each `max_change`, as `matrix @ levels <= most`."""
        rows, most = [np.empty((0, self.levels))], [np.empty(0)]
        for control in self.phased.values():
            if control.max_change < 1:
                steps = np.diff(np.eye(self.levels)[control.columns], axis=0)
                rows += [steps, -steps]
                most.append(np.full(2 * len(steps), control.max_change))
        return np.vstack(rows), np.concatenate(most)


def _bounds(control: Control) -> tuple[float, float]:
    low, high = (control.min, control.max) if control.fixed is None else (control.fixed,) * 2
    assert low is not None
    assert high is not None
    return low, high


def _phases(problem: Problem, name: str, time: Array) -> Index:
    control, steps = problem.controls[name], len(time) - 1
    if control.every is not None:
        shortest = np.diff(time).min()
        if control.every < shortest - grid.tolerance(time):
            raise problem_error(
                problem,
                f"controls.{name}.every",
                f"{control.every:g} is less than the model's time step. Make it at least "
                f"{shortest:g}.",
            )
        phase = np.floor((time - time[0] + grid.tolerance(time)) / control.every)
    elif (control.phases or 1) > steps:
        raise problem_error(
            problem,
            f"controls.{name}.phases",
            f"the model has only {counted(steps, 'time step')}. Use at most {steps} phases.",
        )
    else:
        phase = phase_of(np.arange(len(time), dtype=float), control.phases or 1)
    phase[-1] = phase[-2]  # the last time ends a phase, and starts none
    return np.unique(phase, return_inverse=True)[1]


def _check_names(problem: Problem, domain: Domain) -> None:
    covariates = (*domain.covariates, *domain.categories)
    for name in problem.controls:
        if name not in domain.controls:
            hint = suggestion(name, domain.controls)
            hint = "It is a covariate: give it under [covariates]." if name in covariates else hint
            raise problem_error(
                problem, f"controls.{name}", f"the model has no such control. {hint}"
            )
    for name in problem.covariates:
        if name not in covariates:
            hint = suggestion(name, covariates) if covariates else "It has none: remove this."
            hint = "It is a control: give it a fixed value." if name in domain.controls else hint
            raise problem_error(
                problem, f"covariates.{name}", f"the model has no such covariate. {hint}"
            )
    for name in domain.controls:
        if name not in problem.controls:
            raise problem_error(
                problem,
                f"controls.{name}",
                "the model has this control, but the problem does not. Add it, with min and max "
                "or with a fixed value.",
            )
    curves = (*domain.outputs, *domain.controls)
    for table, quantities in (("cost", problem.cost), ("limit", problem.limit)):
        for number, quantity in enumerate(quantities, start=1):
            if quantity.of not in curves:
                raise problem_error(
                    problem,
                    f"{table} #{number}.of",
                    f"the model has no output or control {quantity.of!r}. "
                    f"{suggestion(quantity.of, curves)}",
                )


def _covariates(problem: Problem, domain: Domain) -> dict[str, float | str]:
    values = dict(problem.covariates)
    known: dict[str, tuple[float | str, ...]] = {**domain.covariates, **domain.categories}
    for name, seen in known.items():
        if name not in values and len(set(seen)) > 1:
            raise problem_error(
                problem,
                f"covariates.{name}",
                "the model needs this value. Give it under [covariates].",
            )
        values.setdefault(name, seen[0])
        if name in domain.covariates and isinstance(values[name], str):
            raise problem_error(
                problem,
                f"covariates.{name}",
                f"{values[name]!r} is text. Give a number, without quotes.",
            )
    try:
        domain.scenarios(dict.fromkeys(domain.controls, 0) | values)
    except InputError as error:
        raise problem_error(problem, "covariates", str(error)) from None
    return values
