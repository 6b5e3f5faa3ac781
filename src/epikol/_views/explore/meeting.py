"""A model as the page shows it: what may be set, and in which phases and steps."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from epikol._api.emulator import Emulator
from epikol._campaigns.schedules import phase_of
from epikol._data.domain import Domain, first_free
from epikol._data.runs import Runs
from epikol._data.types import Curves
from epikol._fitting.mechanism import Mechanism
from epikol._fitting.uncertainty.levels import few_levels
from epikol._forecasts.world import World
from epikol._plans.problem.definition import Problem
from epikol._plans.problem.settled import levels_as_now
from epikol._plans.problem.space import Space
from epikol._views.explore.scales import AxisScale
from epikol._views.explore.watch import Watch
from epikol._views.place import PlaceView
from epikol._views.typical import example_inputs
from epikol._wording.phrases import Wording

LEVEL = 0.9
_USUAL_PHASES, _MOST_PHASES = 5, 12
_PAST_DRAWS = 20
_WEEK, _MOST_WEEKS = 7, 26


@dataclass(frozen=True, eq=False)
class Meeting:
    """What every question is put to.

    Attributes:
        world: The emulator's, under what the problem assumes as well.
        space: The problem's controls, laid on the model's times.
        asked: The problem as it was given, whose bounds may be columns of the places' table.
    """

    emulator: Emulator
    world: World
    problem: Problem | None = None
    space: Space | None = None
    asked: Problem | None = None
    watch: Watch = field(default_factory=Watch)

    @property
    def domain(self) -> Domain:
        """The page may overrule what is assumed, but not what the observations have set."""
        return self.world.domain if self.world.today else self.world.base.domain

    @cached_property
    def wording(self) -> Wording:
        return PlaceView(self.world).wording(spelled=True, domain=self.domain)

    @property
    def runs(self) -> Runs | None:
        """Those that an emulator learned from; of a mixture, one emulator's."""
        base = self.world.base
        return base.examples if isinstance(base, Mechanism) and not base.endless else None

    @property
    def horizon(self) -> float | None:
        return self.problem.horizon if self.problem else None

    @cached_property
    def usual_values(self) -> Curves:
        """Of each output: in an emulator's runs, or else in the past."""
        if self.runs:
            return self.runs.outputs
        assert self.world.today
        past = np.asarray(self.world.today.outputs[:_PAST_DRAWS], dtype=float)
        return {name: past[:, i] for i, name in enumerate(self.domain.outputs)}

    @property
    def covariates(self) -> list[str]:
        return [*self.domain.covariates, *self.domain.categories]

    @property
    def first(self) -> int:
        """The index of the first time at which a scenario acts."""
        return first_free(self.domain)

    @property
    def most_phases(self) -> int:
        """The most equal phases that a control may have."""
        return min(_MOST_PHASES, len(self.domain.time) - self.first - 1)

    def equal_starts(self, count: int) -> list[int]:
        """The index of each phase's first time, as a problem with `phases = count` has it."""
        phases = phase_of(np.arange(len(self.domain.time) - self.first, dtype=float), count)
        return [self.first + int(start) for start in np.unique(phases, return_index=True)[1]]

    def usual_starts(self, name: str) -> list[int]:
        """Likewise, for the phases with which a control opens: the problem's, if it has any."""
        phased = self.space and (self.space.phased | self.space.chosen).get(name)
        starts = {max(int(start), self.first) for start in phased.starts} if phased else set()
        if name in self.world.measures and (day := self.wording.day):  # a switch for each week
            week = max(round(_WEEK * day / np.diff(self.domain.time).min()), 1)
            starts |= {*range(self.first, len(self.domain.time) - 1, week)[:_MOST_WEEKS]}
        if starts:
            return sorted(starts)
        count = _USUAL_PHASES
        if self.space and name not in self.space.rules:
            count = 2 if name in self.space.switches else 1
        return self.equal_starts(min(count, self.most_phases))

    def allowed(self, name: str) -> tuple[float, float] | tuple[()]:
        """The problem's bounds on a control, if there is a problem."""
        return self.space.bounds.get(name, ()) if self.space else ()

    @cached_property
    def levels(self) -> dict[str, list[float]]:
        """The levels of each control that takes only a few: the problem's, or else the runs'."""
        found = {k: own.tolist() for k, own in few_levels(self.runs).items()} if self.runs else {}
        for name, now in levels_as_now(self.world).items():
            if name in self.world.measures:
                found[name] = sorted({0.0, 1.0, *now[self.first - 1 :].round(9).tolist()})
        if self.space:
            found |= {name: list(self.space.bounds[name]) for name in self.space.switches}
        for name, control in self.problem.controls.items() if self.problem else ():
            if len(values := sorted(set(control.values or ()))) > 1:
                found[name] = values
        return found

    @cached_property
    def scales(self) -> dict[str, AxisScale]:
        """Of each control, each numeric covariate, and the thresholds on each output."""
        given, domain = example_inputs(self.world), self.domain
        return {
            **{name: AxisScale(*ends) for name, ends in domain.controls.items()},
            **{n: AxisScale.of_covariate(given[n]) for n in domain.covariates},
            **{name: AxisScale.of_threshold(self.usual_values[name]) for name in domain.outputs},
        }
