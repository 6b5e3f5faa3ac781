"""What is believed of an epidemic at one time: particles, and their weights."""

from dataclasses import dataclass, replace

import numpy as np

from epikol._data.types import Array, Index
from epikol._fitting.state import State
from epikol._forecasts.genealogy import Genealogy
from epikol._observations.observation import ObservationParameters


@dataclass(frozen=True, eq=False)
class Findings:
    """What each step of a filter found.

    Attributes:
        reports: A row for each report, in the order in which they came: its series, the chance that
            had been given to a lower one, and the chance that it is simply wrong.
        steps: A row for each weighing: how many times were past, the effective share of the
            particles after it, its power, and the logarithm of its reports' predictive density.
        paths: Of each value of the genealogy but the outputs, for the times that are settled: the
            5, 50 and 95 % quantiles and the mean; shape (times, 4, values).
    """

    reports: Array
    steps: Array
    paths: Array

    @classmethod
    def none(cls, paths: int) -> "Findings":
        return cls(np.empty((0, 3)), np.empty((0, 4)), np.empty((0, 4, paths)))

    def of_series(self, series: int, count: int) -> Array:
        """The two chances (2, count) of each of its reports. Any that was not weighed is usual."""
        own = self.reports[self.reports[:, 0] == series, 1:][:count]
        return np.vstack([own, np.tile([0.5, 0], (count - len(own), 1))]).T


@dataclass(frozen=True, eq=False)
class Belief:
    """A filter's particles, with all that they need to go on.

    Attributes:
        points: Each particle's unknowns, as numbers that are standard normal under the prior.
        observation_parameters: For each series.
        genealogy: At each time, the outputs, then each drifting control with the measures and
            without, and the logarithm of each series' share.
        inputs: At each time, what the dynamics got, as `Inputs` packs it. Older files have none.
    """

    points: Array
    log_weights: Array
    state: State
    observation_parameters: tuple[ObservationParameters, ...]
    genealogy: Genealogy
    findings: Findings
    inputs: Genealogy | None = None

    def __len__(self) -> int:
        return len(self.points)

    def take(self, indices: Index) -> "Belief":
        """These particles, with equal weights."""
        return replace(
            self,
            points=self.points.take(indices, axis=0),
            log_weights=np.zeros(len(indices)),
            state=self.state.take(indices),
            observation_parameters=tuple(own.take(indices) for own in self.observation_parameters),
            genealogy=self.genealogy.take(indices),
            inputs=self.inputs and self.inputs.take(indices),
        )

    def pruned(self) -> "Belief":
        """Without the ancestors that have no particle left."""
        return replace(
            self, genealogy=self.genealogy.pruned(), inputs=self.inputs and self.inputs.pruned()
        )
