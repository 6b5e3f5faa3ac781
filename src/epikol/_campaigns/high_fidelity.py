"""The simulator behind a model, asked for runs in the model's terms."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from epikol._campaigns.simulate import Campaign
from epikol._campaigns.study import Setup
from epikol._data import grid
from epikol._data.checks import check_whole
from epikol._data.domain import Domain
from epikol._data.errors import InputError, listing, suggestion
from epikol._data.runs import Runs
from epikol._data.scenarios import Scenarios
from epikol._forecasts.world import World


@dataclass(frozen=True, eq=False)
class HighFidelity:
    """The simulator that a model stands in for, and the outputs that are needed of it."""

    campaign: Campaign
    world: World
    needed: tuple[str, ...]

    @property
    def setup(self) -> Setup:
        return self.campaign.setup

    @property
    def domain(self) -> Domain:
        """The model's, with the covariates that are assumed."""
        return self.world.base.domain

    @property
    def random(self) -> bool:
        """Whether two runs of one plan may differ."""
        return self.setup.stochastic or self.world.uncertain

    def __post_init__(self) -> None:
        """Refuse, before any long work, a study of something other than the model."""
        own, domain = self.setup.inputs, self.domain
        for role, theirs, ours in (
            ("controls", own.controls, [*domain.controls]),
            (
                "covariates",
                [*own.covariates, *own.categories],
                [*domain.covariates, *domain.categories],
            ),
        ):
            if set(theirs) != set(ours):
                raise InputError(
                    f"{self.setup.place}: the study's {role} are {listing(theirs)}, but the "
                    f"model's are {listing(ours)}. Give the study that the model was fitted to."
                )
        # A study has no dates, so its first time stands for the model's first date.
        time = domain.time - (domain.time[0] - own.time[0] if domain.layout.clock.dates else 0)
        if len(own.time) != len(time) or np.abs(own.time - time).max() > grid.tolerance(time):
            raise InputError(
                f"{self.setup.place}, at time: these are not the model's times. Set start = "
                f"{time[0]:g}, end = {time[-1]:g} and step = {time[1] - time[0]:g}."
            )
        if own.outputs:
            self._check_outputs(own.outputs)

    def run(self, scenarios: Scenarios, replicates: range, seed: int) -> Runs:
        """Runs with the model's times and outputs. Those that fail are left out, with a note."""
        return self._ours(self.campaign.run(self._theirs(scenarios), replicates, seed, self.world))

    def each(self, singles: Scenarios, *how: Any) -> Runs:
        """Likewise, as `Campaign.each` makes them."""
        return self._ours(self.campaign.each(self._theirs(singles), *how))

    def _theirs(self, scenarios: Scenarios) -> Scenarios:
        return replace(scenarios, time=self.setup.inputs.time, layout=self.setup.inputs.layout)

    def _ours(self, runs: Runs) -> Runs:
        self._check_outputs(runs.outputs)
        return replace(
            runs,
            scenarios=replace(runs.scenarios, time=self.domain.time, layout=self.domain.layout),
            outputs={k: runs.outputs[k] for k in self.domain.outputs if k in runs.outputs},
        )

    def _check_outputs(self, outputs: Iterable[str]) -> None:
        for name in self.needed:
            if name not in outputs:
                raise InputError(
                    f"{self.setup.place}: the simulator does not give the model's output "
                    f"{name!r}. {suggestion(name, outputs)}"
                )


def check_run_options(study: object, **options: object) -> None:
    """Refuse options for runs of the simulator, where no study is named to make them."""
    check_whole(options["refine"], "refine", 0)
    check_whole(options["jobs"], "jobs", 1)
    for name, value in options.items():
        if study is None and value != {"refine": 0, "jobs": 1}.get(name):
            raise InputError(
                f"--{name} is for runs of the simulator. Name its study with --verify."
            )
