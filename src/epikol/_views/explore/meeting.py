"""A model as the page shows it: what may be set, and in which phases and steps."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from epikol._api.emulator import Emulator
from epikol._campaigns.schedules import phase_of
from epikol._data.domain import Domain, first_free
from epikol._fitting.uncertainty.levels import few_levels
from epikol._forecasts.world import World
from epikol._plans.problem.definition import Problem
from epikol._plans.problem.space import Space
from epikol._views.explore.scales import AxisScale
from epikol._views.explore.watch import Watch
from epikol._wording.phrases import Wording

LEVEL = 0.9
_USUAL_PHASES, _MOST_PHASES = 5, 12


@dataclass(frozen=True, eq=False)
class Meeting:
    """What every question is put to.

    Attributes:
        world: The emulator's, under what the problem assumes as well.
        space: The problem's controls, laid on the model's times.
    """

    emulator: Emulator
    world: World
    problem: Problem | None = None
    space: Space | None = None
    watch: Watch = field(default_factory=Watch)

    @property
    def domain(self) -> Domain:
        """The page may overrule what is assumed, but not what the observations have set."""
        return self.world.domain if self.world.today else self.world.base.domain

    @property
    def wording(self) -> Wording:
        return Wording(self.domain)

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
        if self.space and (phased := (self.space.phased | self.space.chosen).get(name)):
            return [max(int(start), self.first) for start in phased.starts]
        count = _USUAL_PHASES
        if self.space and name not in self.space.rules:
            count = 2 if name in self.space.switches else 1
        return self.equal_starts(min(count, self.most_phases))

    def allowed(self, name: str) -> tuple[float, float] | tuple[()]:
        """The problem's bounds on a control, if there is a problem."""
        return self.space.bounds[name] if self.space else ()

    @cached_property
    def levels(self) -> dict[str, list[float]]:
        """The levels of each control that takes only a few: the problem's, or else the runs'."""
        found = {name: own.tolist() for name, own in few_levels(self.emulator.runs).items()}
        if self.space:
            found |= {name: list(self.space.bounds[name]) for name in self.space.switches}
        for name, control in self.problem.controls.items() if self.problem else ():
            if len(values := sorted(set(control.values or ()))) > 1:
                found[name] = values
        return found

    @cached_property
    def scales(self) -> dict[str, AxisScale]:
        """Of each control, each numeric covariate, and the thresholds on each output."""
        runs, domain = self.emulator.runs, self.domain
        return {
            **{name: AxisScale(*ends) for name, ends in domain.controls.items()},
            **{n: AxisScale.of_covariate(runs.scenarios.covariates[n]) for n in domain.covariates},
            **{name: AxisScale.of_threshold(runs[name]) for name in domain.outputs},
        }
