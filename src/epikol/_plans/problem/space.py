"""The plans that a problem allows, as points.

A point has, in order: a number in [0, 1] for each phase of each continuous control (its levels);
for each switch, how many times pass before it is on, where the most stands for never; for each
phase of a control with a few values, the index of its value; and each rule's free numbers.
"""

import itertools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from epikol._campaigns.schedules import phase_of
from epikol._data import grid
from epikol._data.domain import Domain, first_free, indicators, observed_columns
from epikol._data.errors import counted, listing, suggestion
from epikol._data.model import Model
from epikol._data.policies.tiers import Tiers
from epikol._data.scenarios import Postponed, Scenarios
from epikol._data.types import Array, Curves, Index
from epikol._forecasts.watching import Feed
from epikol._forecasts.world import World
from epikol._plans.problem.control import Control
from epikol._plans.problem.definition import Problem, problem_error
from epikol._plans.problem.ladders import OpenTiers, leaders
from epikol._plans.problem.reduce import powered
from epikol._plans.problem.scales import Reach
from epikol._plans.problem.triggers import OpenTrigger

_MOST_CORNERS = 5  # controls whose ends are combined freely; further ones go with the last
_WATCHED_DRAWS = 32
_AT_BOUND = 1e-6  # of a control's range: what a search leaves of a level at its min or max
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
    """A problem's controls and covariates, checked against a model and laid on its times.

    A plan starts at the time of index `first`. For `wait` time steps before that, all is as now.
    """

    def __init__(self, problem: Problem, model: Model, wait: int = 0) -> None:
        self.domain = domain = model.domain
        _check_names(problem, domain)
        self.first, self.wait = first_free(domain) + wait, wait
        if len(domain.time) - self.first < 2:
            raise problem_error(
                problem, "controls", "today is at the model's last time. Fit it on longer runs."
            )
        self.covariates = _covariates(problem, domain)
        self.given = given = {name: problem.controls[name] for name in domain.controls}
        self.bounds = {name: control.bounds for name, control in given.items()}
        phases = {name: _phases(problem, name, domain.time, self.first, wait) for name in given}
        free = {name: given[name] for name, (low, high) in self.bounds.items() if low < high}
        self.options = {
            k: np.unique(c.values) for k, c in free.items() if c.values and c.shape == "phases"
        }
        self.switches = [name for name, control in free.items() if control.shape == "switch"]
        self.width = 0

        def columns(count: int) -> slice:
            self.width += count
            return slice(self.width - count, self.width)

        def in_phases(name: str) -> Phased:
            most, (low, high) = free[name].max_change, self.bounds[name]
            change = 1 if most is None else most / (high - low)
            return Phased(columns(int(phases[name][-1]) + 1), phases[name], change)

        continuous = [k for k, c in free.items() if c.shape == "phases" and not c.values]
        self.phased = {name: in_phases(name) for name in continuous}
        self.levels = columns(len(self.switches)).start
        self.chosen = {name: in_phases(name) for name in self.options}
        self.rules: dict[str, OpenTrigger | OpenTiers] = {}
        for name, own in free.items():
            if own.shape == "trigger":
                width, (reach,) = len(OpenTrigger.free(own)), self._reaches(model, own).values()
                self.rules[name] = OpenTrigger(own, columns(width), reach)
        ladders: dict[str, OpenTiers] = {}
        for name, leader in leaders(problem).items():
            own = given[name]
            if own.bounds[0] == own.bounds[1] and not isinstance(own.levels, list):
                raise problem_error(problem, f"controls.{name}", "min is max. Use fixed instead.")
            width = len(OpenTiers.free(own, leads=name == leader))
            reaches = self._reaches(model, own) if name == leader else {}
            ladders[name] = OpenTiers(own, columns(width), reaches, ladders.get(leader))
        self.rules |= ladders
        self._now = {name: self._as_now(problem, name) for name in given if wait}
        if self.width > _MOST_LEVELS:
            raise problem_error(
                problem,
                "controls",
                f"there are {self.width:,} phases in all. Use at most {_MOST_LEVELS}.",
            )

    @property
    def never(self) -> int:
        """The number that leaves a switch off."""
        return len(self.domain.time) - self.first - 1

    @property
    def counts(self) -> Index:
        """For each column, how many whole numbers it takes; 0 if it is continuous."""
        counts = np.zeros(self.width, dtype=np.intp)
        counts[self.levels : self.levels + len(self.switches)] = self.never + 1
        for name, control in self.chosen.items():
            counts[control.columns] = len(self.options[name])
        return counts

    @property
    def corners(self) -> Array:
        """Each control at its min or max throughout: first all at the min, last all at the max."""
        names = [*self.phased, *self.switches, *self.chosen, *self.rules]
        ends = np.array(list(itertools.product((0, 1), repeat=min(len(names), _MOST_CORNERS))))
        points = np.zeros((len(ends), self.width))
        for i, name in enumerate(names):
            strict = ends[:, [min(i, _MOST_CORNERS - 1)]]
            if name in self.switches:
                points[:, [self.levels + self.switches.index(name)]] = self.never * (1 - strict)
            elif rule := self.rules.get(name):
                points[:, rule.columns] = [rule.corner(bool(own)) for own in strict[:, 0]]
            else:
                top = len(self.options[name]) - 1 if name in self.options else 1
                points[:, (self.phased | self.chosen)[name].columns] = top * strict
        return points

    def controls(self, points: Array) -> dict[str, Array]:
        """Each control, of shape (points, times). One with a rule is at its min."""
        curves, index = {}, np.arange(len(self.domain.time)) - self.first
        for name, (low, high) in self.bounds.items():
            if control := self.chosen.get(name):
                curves[name] = self.options[name][
                    points[:, control.columns].astype(int)[:, control.phase]
                ]
                continue
            if name in self.phased:
                unit = points[:, self.phased[name].columns][:, self.phased[name].phase]
            elif name in self.switches:
                on = points[:, [self.levels + self.switches.index(name)]]
                unit = ((index >= on) & (on < self.never)).astype(float)
            else:
                unit = np.zeros((len(points), len(index)))
            levels = np.clip(low * (1 - unit) + high * unit, low, high)
            near = levels.round(7 - int(np.log10(max(abs(low), abs(high)) or 1)))
            curves[name] = np.where(
                np.isclose(levels, near, rtol=1e-14, atol=1e-14 * (high - low)), near, levels
            )
        for name, level in self._now.items():
            curves[name][:, : self.first] = level
        return curves

    def scenarios(self, points: Array) -> Scenarios:
        """One scenario for each point."""
        scenarios = self.domain.scenarios(self.controls(points) | self.covariates)
        rules = [{name: own.rule(point) for name, own in self.rules.items()} for point in points]
        if not self.rules:
            return scenarios
        scenarios = replace(scenarios, rules=tuple(rules))
        return Postponed(**vars(scenarios), ruled_from=self.first) if self.wait else scenarios

    def allowed(self, points: Array) -> Array:
        """The points, moved to within their bounds and each `max_change`."""
        points = points.copy()
        levels = points[:, : self.levels]
        levels[levels < _AT_BOUND], levels[levels > 1 - _AT_BOUND] = 0, 1
        for control in self.phased.values():
            for i in range(control.columns.start + 1, control.columns.stop):
                last = levels[:, i - 1]
                levels[:, i] = levels[:, i].clip(
                    last - control.max_change, last + control.max_change
                )
        for name, control in self.chosen.items() if points.shape[1] == self.width else ():
            shares = self.options[name] / np.ptp(self.options[name])
            for i in range(control.columns.start + 1, control.columns.stop):
                last, reach = shares[points[:, i - 1].astype(int)], control.max_change + 1e-9
                ends = (
                    np.searchsorted(shares, last - reach),
                    np.searchsorted(shares, last + reach) - 1,
                )
                points[:, i] = points[:, i].clip(*ends)
        return points

    def _as_now(self, problem: Problem, name: str) -> float:
        """Without a today, where its rule starts, or else at its cheaper end."""
        if self.domain.today is not None:
            return np.nan
        if name in self.rules:
            rule = self.rules[name].rule(np.zeros(self.width))
            return (
                rule.levels[rule.names.index(rule.start)] if isinstance(rule, Tiers) else rule.low
            )
        ends = np.array(self.bounds[name])
        costs = [cost.weight * powered(cost, ends) for cost in problem.cost if cost.of == name]
        return float(ends[np.argmin(sum(costs, np.zeros(2)))])

    def _reaches(self, model: Model, control: Control) -> dict[str, Reach]:
        """From nothing to a little more than each indicator ever shows."""
        ends = np.array(list(self.bounds.values()))[:, :, None].repeat(len(self.domain.time), 2)
        scenarios = self.domain.scenarios(
            dict(zip(self.bounds, ends, strict=True)) | self.covariates
        )
        runs, found = model.sample(scenarios, _WATCHED_DRAWS), {}
        for name in control.watched:
            reads = control.shape == "tiers"
            seen = {
                **runs,
                **(_reported(model, name, runs) if reads and isinstance(model, World) else {}),
            }[name]
            low, high = float(seen.min()), float(seen.max())
            least = min(low, 0.0) if low < high / 2 else low
            whole = not control.average and (seen == seen.round()).all()
            found[name] = Reach(least, high + 0.05 * (high - least), bool(whole))
        return found

    def changes(self) -> tuple[Array, Array]:
        """Each `max_change`, as `matrix @ levels <= most`."""
        rows, most = [np.empty((0, self.levels))], [np.empty(0)]
        for control in self.phased.values():
            if control.max_change < 1:
                steps = np.diff(np.eye(self.levels)[control.columns], axis=0)
                rows += [steps, -steps]
                most.append(np.full(2 * len(steps), control.max_change))
        return np.vstack(rows), np.concatenate(most)


def _reported(world: World, column: str, runs: Curves) -> Curves:
    """An observed column, if this is one, in the runs (scenarios, draws, times) of `sample`."""
    draws = np.resize(np.arange(_WATCHED_DRAWS), next(iter(runs.values()))[..., 0].size)
    source = world.reports(world.rows(_WATCHED_DRAWS, 0)[draws], draws, 0)
    if not source or column not in source.columns:
        return {}
    feed = Feed(source, column, np.arange(len(draws)))
    return {column: np.array([feed(*own) for own in enumerate(np.concatenate(runs[feed.of]).T)])}


def _phases(problem: Problem, name: str, times: Array, first: int, wait: int) -> Index:
    """The phase of each time. They start at the index `first`, and earlier times count as its."""
    time = times[first:]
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
    elif (control.phases or 1) > steps and not wait:
        raise problem_error(
            problem,
            f"controls.{name}.phases",
            f"the model has only {counted(steps, 'time step')}. Use at most {steps} phases.",
        )
    else:
        phase = phase_of(np.arange(len(time), dtype=float), min(control.phases or 1, steps))
    phase[-1] = phase[-2]  # the last time ends a phase, and starts none
    return np.pad(np.unique(phase, return_inverse=True)[1], (first, 0))


def _check_names(problem: Problem, domain: Domain) -> None:
    covariates = (*domain.covariates, *domain.categories)
    for name in problem.controls:
        if name not in domain.controls:
            hint = suggestion(name, domain.controls)
            hint = "It is a covariate: give it under [covariates]." if name in covariates else hint
            raise problem_error(
                problem, f"controls.{name}", f"the model has no such control. {hint}"
            )
    for name, control in problem.controls.items():
        known = indicators(domain) if control.shape == "tiers" else domain.outputs
        for watched in (own for own in control.watched if own not in known):
            raise problem_error(
                problem,
                f"controls.{name}.watch",
                f"the model has no output {watched!r}. {suggestion(watched, known)}",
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
            if quantity.of in {*observed_columns(domain)} - {*curves}:
                raise problem_error(
                    problem,
                    f"{table} #{number}.of",
                    f"{quantity.of!r} is an observed column, but a {table} is on what really "
                    f"happens. Name one of the model's outputs: {listing(domain.outputs)}.",
                )
            if quantity.of not in curves:
                raise problem_error(
                    problem,
                    f"{table} #{number}.of",
                    f"the model has no output or control {quantity.of!r}. "
                    f"{suggestion(quantity.of, curves)}",
                )


def _covariates(problem: Problem, domain: Domain) -> dict[str, Any]:
    """The known ones. Those that are assumed are not the domain's."""
    values = {}
    known: dict[str, tuple[float | str, ...]] = {**domain.covariates, **domain.categories}
    for name, seen in known.items():
        if name not in problem.covariates and len(set(seen)) > 1:
            raise problem_error(
                problem,
                f"covariates.{name}",
                "the model needs this value. Give it, or a range for it, under [covariates].",
            )
        values[name] = problem.covariates.get(name, seen[0])
    return values
