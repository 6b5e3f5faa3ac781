"""A calibrated model's past and present: one row for each draw of the posterior."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epikol._data.domain import Domain
from epikol._data.past import FittedReports
from epikol._data.scenarios import Scenarios
from epikol._data.types import Array, Index, Single
from epikol._fitting.rollout import applied_controls
from epikol._fitting.state import State
from epikol._fitting.stepping import Stepping
from epikol._forecasts.assumption import Assumption
from epikol._forecasts.belief import Belief
from epikol._forecasts.combination import Combination
from epikol._measures.measure import Measure
from epikol._observations.observation import Likelihood, Observation, ObservationParameters
from epikol._observations.revisions import Pending


@dataclass(frozen=True, eq=False)
class ComingReports:
    """The reports of one column that are still to come, up to the model's last time.

    Attributes:
        parameters: Each row's, with its share as it is today.
        dated: The date that each bears, in days since 1970; or its time, if there are no dates.
        units: What one count is in the column's own units.
        base: For a running total, what is added to each sum of rises.
        published: Of the past reports, in four rows: the dates or times; the values; the values
            expected after revision, or NaN if unknown; and the sd of the logarithms of those.
        size: The place's, if the column is a rate, to weigh it by in a total over places; else 0.
        pending: What the table's versions say of the past reports that may still change.
    """

    observation: Observation
    parameters: ObservationParameters
    dated: Array
    units: Array
    base: Array | None
    published: Array
    size: float
    pending: Pending | None = None

    @property
    def whole(self) -> bool:
        """Whether the column holds counts."""
        return (
            self.observation.law.counts
            and not self.size
            and np.isin(self.units, (0, 1)).all().item()
        )


@dataclass(frozen=True, eq=False)
class Checkpoint:
    """What an update of one place goes on from.

    Attributes:
        names: Those of the unknowns.
        controls: The past (controls, times) with every unknown level in the middle of its prior.
        belief: A filter's, from shortly before today; or the sampler's points; or None.
        priors: The quartiles of each unknown's prior, of which the points are normal scores.
    """

    names: tuple[str, ...]
    controls: Array
    likelihoods: tuple[Likelihood, ...]
    belief: Belief | Single | None
    priors: Array | None = None


@dataclass(frozen=True, eq=False)
class Routine:
    """How a model of today was made, so that an update can do the same.

    Attributes:
        setup: As JSON.
        from_seasons: What earlier seasons taught, as plain arrays by name.
        place: The one of the setup's places that this model is of.
        alone: Whether that place was calibrated without the others.
        places_file: Where the places' table was read, of which the setup holds a copy.
        followed: Every place that this model, or one that it is an update of, has had.
    """

    setup: str
    draws: int
    seed: int
    from_seasons: Mapping[str, Any] | None = None
    place: str | None = None
    alone: bool = False
    places_file: str | None = None
    followed: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Today:
    """Where the observations put the epidemic. The covariates of each row are in the assumption.

    Attributes:
        controls: As they were given, of shape (rows, controls, times until today).
        outputs: Likewise, for the outputs.
        state: Each row's, from which a model that steps goes on. Any other model is replayed,
            and this has the weights (rows, modes) of each row's errors.
        posterior: The draws of each unknown.
        priors: Draws of each from its prior.
        fits: Whether some draws explain the observations.
        calendar: If the model counts in numbers and the setup gave them dates: the first time's,
            in days since 1970, and the days in one unit of time.
        applied: The past (rows, times) of each control that drifts, as the model got it.
        paths: The 5, 50 and 95 % quantiles (3, times) of each quantity that drifts.
        health: Figures on how well the filter coped, by name.
        changes: Sentences on what an update changed.
        scale: The place's size over that of the simulated one.
        stream: With `common`, for a place among many: its own random numbers, and the share of the
            variance of its drift's steps that all places have in common.
        measures: Their orders follow the model's own controls in `controls`.
        later: The controls and measures (rows or 1, controls, times) after today, as far as they
            are known: as announced, or in a rewound model as they were. NaN is as before.
        real: In a rewound model, how many times are really past; else 0.
        combination: Where the combined forecast takes the runs; None for the mechanism alone.
        densities: Of its one-step forecasts, as `_calibration/densities.py` has them.
        members: Those of a mixture that follow the reports, with their `weights`.
    """

    controls: Array
    outputs: Array
    state: State | Single
    posterior: Mapping[str, NDArray[Any]]
    priors: Mapping[str, NDArray[Any]]
    observed: tuple[FittedReports, ...]
    fits: bool
    warnings: tuple[str, ...]
    calendar: tuple[float, float] | None
    verified: bool | None = None
    applied: Mapping[str, Array] = field(default_factory=dict)
    paths: Mapping[str, Array] = field(default_factory=dict)
    coming: tuple[ComingReports, ...] = ()
    health: Mapping[str, float] = field(default_factory=dict)
    changes: tuple[str, ...] = ()
    checkpoint: Checkpoint | None = None
    routine: Routine | None = None
    scale: float = 1.0
    stream: int = 0
    common: float = 0.0
    measures: tuple[Measure, ...] = ()
    later: Array | None = None
    real: int = 0
    combination: Combination | None = None
    densities: Array | None = None
    members: "Mapping[str, tuple[Assumption, Today]]" = field(default_factory=dict)
    weights: Mapping[str, float] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.controls)

    def __getstate__(self) -> tuple[dict[str, Any], int]:
        """Pickle would write out a past that all draws share once for each of them."""
        own = {one.name: getattr(self, one.name) for one in fields(self)}
        return own | {"controls": self.pasts}, len(self)

    def __setstate__(self, state: tuple[dict[str, Any], int]) -> None:
        (own, rows), pasts = state, state[0]["controls"]
        vars(self).update(own, controls=np.broadcast_to(pasts, (rows, *pasts.shape[1:])))

    @property
    def pasts(self) -> Array:
        """The `controls`, in one row if all draws are known to share them."""
        return self.controls if self.controls.strides[0] else self.controls[:1]

    @property
    def first_needed(self) -> int:
        """The first step of the past that some coming report depends on, or else today's."""
        return min([self.steps - 1, *(own.observation.first_step for own in self.coming)])

    def outputs_since(self, step: int) -> Array:
        """The built-in model makes its past when it is asked, so it makes no more than this."""
        since = getattr(self.outputs, "since", None)
        return np.asarray(since(step) if since and step else self.outputs[:, :, step:])

    @cached_property
    def mean(self) -> "Today":
        """With one row of controls, which is their mean."""
        later = None if self.later is None else self.later.mean(axis=0, keepdims=True)
        return replace(self, controls=self.pasts.mean(axis=0, keepdims=True), later=later)

    def without_measures(self, typical: Scenarios, domain: Domain) -> Scenarios:
        """As the controls of the base, whose `domain` this is, with each measure's mean effect."""
        if not (isinstance(self.state, State) and (effects := self.state.effects)):
            return typical
        given = np.stack([*typical.controls.values()], axis=1)
        size = effects.size.mean(axis=0) + np.zeros((len(given), 1))
        first = replace(effects, size=size, felt=given[:, -size.shape[1] :, 0], fresh=size * 0 + 1)
        levels = applied_controls(given, domain, None, None, first)[1].swapaxes(0, 1)
        return replace(typical, controls=dict(zip(domain.controls, levels, strict=True)))

    def noise(self, model: Stepping, draws: int, seed: int, times: int | None = None) -> Single:
        """All that its runs take. Under one seed, places share a part of that of their drifts."""
        noise, count = model.noise(draws, seed + self.stream, 0, times), model.shared
        if isinstance(self.state, State) and self.state.drift:
            own = model.noise(draws, seed + self.stream, count := len(self.applied), times)
            noise = np.concatenate([noise, own], axis=2)
        if count and self.common:
            drifts = noise[
                model.certain :, :, slice(count) if model.shared else slice(-count, None)
            ]
            drifts *= math.sqrt(1 - self.common)
            shared = model.noise(draws, seed, count, times)
            drifts += math.sqrt(self.common) * shared[model.certain :]
        return noise

    def completed(self, controls: Array, rows: Index) -> Array:
        """Controls (..., rows or 1, controls, times) with these rows' pasts.

        Where a control is not a number, it is as now: it keeps the row's own last level, but for
        what is known to come `later`.
        """
        past = self.controls[rows]
        usual = past[..., -1:]
        if self.later is not None:
            later = self.later[rows if len(self.later) > 1 else [0]]
            since = np.arange(controls.shape[-1]) - self.steps
            later = later[..., since.clip(0, later.shape[-1] - 1)]
            usual = np.where(np.isnan(later), usual, later)
        found = np.where(np.isnan(controls), usual, controls)
        found[..., : self.steps] = past
        return found

    @property
    def steps(self) -> int:
        """How many times are past, today's among them."""
        return int(self.controls.shape[2])
