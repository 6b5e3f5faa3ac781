"""All that a calibration does not know, as standard normal numbers, and the likelihood of those.

A point has a number for each unknown, and then the random numbers of the emulator's run until
today. So chance and the emulator's own error are inferred along with the parameters.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.fft import dct
from scipy.linalg import block_diag
from scipy.special import ndtr

from epikol._data import grid
from epikol._data.errors import InputError
from epikol._data.scenarios import Scenarios
from epikol._data.types import Array, Index, Single
from epikol._files.distributions import Distribution
from epikol._fitting.rollout import rollout
from epikol._fitting.state import State
from epikol._fitting.surrogate import Surrogate
from epikol._fitting.uncertainty.novelty import SLACK
from epikol._forecasts.assumption import belief
from epikol._observations.reports import Reports
from epikol._observations.series import Series
from epikol._observations.setup import Calibration, PastControl
from epikol._tables.values.names import unused

# The noise that may be learned: a negative binomial's spread beyond Poisson's, as a share of its
# mean; and a normal's, as a share of the largest report. More would explain away any misfit.
_DISPERSION, _SD = (0.01, 0.5), (1e-3, 0.2)
_SMOOTH_WAVES = 32  # of a run's random numbers, which move its curves most


@dataclass(frozen=True)
class Unknown:
    """One number to infer. On each side, its edge is set by the "runs", its "prior", or nature."""

    name: str
    prior: Distribution | tuple[str, ...] | tuple[float, float]
    edges: tuple[str, str] = ("prior", "prior")
    nuisance: bool = False

    def values(self, normals: Array) -> NDArray[Any]:
        shares = ndtr(normals)
        if isinstance(self.prior, Distribution):
            return self.prior.quantile(shares)
        ends = np.array(self.prior)
        if ends.dtype.kind == "U":
            return np.asarray(ends[np.minimum(shares * len(ends), len(ends) - 1).astype(int)])
        return np.asarray(ends[0] * (ends[1] / ends[0]) ** shares)  # even in the logarithm


class Unknowns:
    """A setup and its observations, checked against an emulator."""

    def __init__(self, model: Surrogate, reports: Reports, setup: Calibration, place: str) -> None:
        domain, self.model = model.domain, model
        self.calendar, self.series = reports.calendar, reports.series
        last = reports.today - grid.tolerance(domain.time)
        self.steps = int(np.searchsorted(domain.time, last)) + 1
        self.unknowns: list[Unknown] = []
        self.known: dict[str, float | str] = {}
        self._covariates(setup.covariates, place)
        self._past = [
            self._control(name, setup.controls.get(name), reports, f"{place}, at controls.{name}")
            for name in domain.controls
        ]
        self.inputs = len(self.unknowns)  # the first so many are the model's own inputs
        self._noises = [self._noise(series) for series in self.series]

    @property
    def members(self) -> int:
        return self.model.stepping.dynamics.members if self.model.stepping else 1

    @property
    def smooth(self) -> bool:
        """Whether the model's curves, but for their errors, are smooth in some unknown inputs."""
        numbers = (isinstance(own.prior, Distribution) for own in self.unknowns[: self.inputs])
        return not self.model.stepping and self.inputs > 0 and all(numbers)

    @property
    def width(self) -> int:
        """The numbers of a point."""
        stepping = self.model.stepping
        noises = (
            self.steps * stepping.dynamics.noises + 1 if stepping else len(self.model.bands.modes)
        )
        return len(self.unknowns) + noises

    def directions(self) -> Array:
        """Orthonormal rows of which the observations say most: the unknowns, and slow waves."""
        if not (stepping := self.model.stepping):
            return np.eye(self.width)
        count, flows = len(self.unknowns), stepping.dynamics.noises
        waves = dct(np.eye(self.steps), axis=0, norm="ortho")[: max(_SMOOTH_WAVES // flows, 1)]
        return np.asarray(block_diag(np.eye(count + 1), np.kron(waves, np.eye(flows))))

    def values(self, points: Array) -> dict[str, NDArray[Any]]:
        return {own.name: own.values(points[:, i]) for i, own in enumerate(self.unknowns)}

    def controls(self, values: Mapping[str, NDArray[Any]], count: int) -> Array:
        """The past, of shape (points, controls, times until today)."""
        controls = np.empty((count, len(self._past), self.steps))
        for i, (levels, stretch) in enumerate(self._past):
            own = [values[v] if isinstance(v, str) else np.full(count, v) for v in levels]
            controls[:, i] = np.column_stack(own)[:, stretch]
        return controls

    def covariates(self, values: Mapping[str, NDArray[Any]], count: int) -> dict[str, NDArray[Any]]:
        domain = self.model.domain
        names = (*domain.covariates, *domain.categories)
        return {k: np.full(count, self.known[k]) if k in self.known else values[k] for k in names}

    def outputs(self, points: Array) -> Array:
        """Shape (points, outputs, times until today)."""
        return self.run(points)[1]

    def run(self, points: Array) -> tuple[State | Single, Array]:
        """Today's state, and the outputs that led to it."""
        noise, count = points[:, len(self.unknowns) :].astype(np.float32), len(points)
        if not (stepping := self.model.stepping):
            return noise, self.model.mixed(self.scenarios(points), noise)[:, :, : self.steps]
        values = self.values(points)
        scaled = stepping.scaling.covariates(self.covariates(values, count), count)
        found = rollout(
            stepping.dynamics,
            stepping.scaling,
            stepping.initial(scaled, noise[:, 0].astype(float)),
            self.controls(values, count),
            noise[:, 1:].reshape(count, self.steps, -1).swapaxes(0, 1),
            stepping.spread(),
        )
        return found.state, found.outputs.transpose(1, 2, 0)

    def scenarios(self, points: Array) -> Scenarios:
        """Each point's inputs, with today's controls held to the end."""
        values, count, domain = self.values(points), len(points), self.model.domain
        later = (0, 0), (0, 0), (0, len(domain.time) - self.steps)
        held = np.pad(self.controls(values, count), later, mode="edge")
        schedules = dict(zip(domain.controls, held.swapaxes(0, 1), strict=True))
        return Scenarios(
            domain.time, schedules, self.covariates(values, count), tuple(range(count))
        )

    def reports(
        self, values: Mapping[str, NDArray[Any]], outputs: Array
    ) -> list[tuple[Array, Array]]:
        """For each series, the expected reports (points, reports) and their spread (points, 1)."""
        found = []
        for series, given in zip(self.series, self._noises, strict=True):
            share, spread = (
                values[v][:, None] if isinstance(v, str) else np.full((1, 1), v) for v in given
            )
            found.append(
                (
                    share
                    * (outputs[:, series.output, : self.steps] @ series.weights[: self.steps]),
                    spread,
                )
            )
        return found

    def log_likelihood(self, points: Array, outputs: Array | None = None) -> Array:
        """`outputs` stand in for the points' own."""
        outputs = self.outputs(points) if outputs is None else outputs
        reports = self.reports(self.values(points), outputs)
        total = sum(
            series.log_likelihood(*own) for series, own in zip(self.series, reports, strict=True)
        )
        return np.asarray(np.nan_to_num(total, nan=-1e300, neginf=-1e300))

    def _add(self, unknown: Unknown) -> str:
        taken = [own.name for own in self.unknowns]
        self.unknowns.append(replace(unknown, name=unused(unknown.name, [*taken, *self.known])))
        return self.unknowns[-1].name

    def _covariates(self, given: Mapping[str, Any], place: str) -> None:
        domain = self.model.domain
        beliefs = {name: belief(name, value, domain, place) for name, value in given.items()}
        for name, (low, high) in domain.covariates.items():
            prior = beliefs.get(name, Distribution(min=low, max=high) if low < high else low)
            if isinstance(prior, Distribution):
                self._add(Unknown(name, prior, _edges(prior, low, high)))
            else:
                self.known[name] = prior
        for name, texts in domain.categories.items():
            if name in beliefs or len(texts) == 1:
                self.known[name] = str(beliefs.get(name, texts[0]))
            else:
                self._add(Unknown(name, texts, ("", "")))

    def _control(
        self, name: str, given: PastControl | None, reports: Reports, place: str
    ) -> tuple[list[float | str], Index]:
        """A control's levels, each a number or an unknown's name, and which holds at each time."""
        domain, time = self.model.domain, self.model.domain.time[: self.steps]
        if given is None or not given.gives_level:
            since, values = reports.controls[name]
            return values.tolist(), grid.latest(since, time)
        if given.fixed is not None:
            return [given.fixed], np.zeros(self.steps, dtype=np.intp)
        clock = domain.layout.clock
        changes = [self.calendar.moment(moment, place) for moment in given.changes]
        changes += np.arange(time[0], time[-1], given.every).tolist() if given.every else []
        stretch = grid.latest(np.unique([time[0], *(t for t in changes if t > time[0])]), time)
        _, firsts, stretch = np.unique(stretch, return_index=True, return_inverse=True)
        try:
            prior = Distribution(min=given.min, max=given.max).cut(name, *domain.controls[name])
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
        edges = _edges(prior, *domain.controls[name])
        levels: list[float | str] = [] if given.before is None else [given.before]
        for first in firsts[len(levels) :]:
            label = f"{name} from {clock.describe(time[first])}" if len(firsts) > 1 else name
            levels.append(self._add(Unknown(label, prior, edges)))
        return levels, stretch

    def _noise(self, series: Series) -> tuple[float | str, float | str]:
        """The share and the spread of a series, each a number or an unknown's name."""
        asked, size = series.asked, float(np.abs(series.values).max()) or 1.0
        share = asked.share_prior
        name = (
            self._add(Unknown(f"{asked.column} share", share))
            if isinstance(share, Distribution)
            else share
        )
        if asked.noise == "negative_binomial":
            return name, self._add(
                Unknown(f"{asked.column} dispersion", _DISPERSION, nuisance=True)
            )
        if asked.noise == "normal" and asked.sd is None:
            ends = size * _SD[0], size * _SD[1]
            return name, self._add(Unknown(f"{asked.column} sd", ends, nuisance=True))
        return name, asked.sd or 1.0


def _edges(prior: Distribution, low: float, high: float) -> tuple[str, str]:
    near, (least, most) = SLACK * (high - low), prior.quantile(np.array([0.0, 1.0]))
    lower = "runs" if least <= low + near else "prior"
    return "" if abs(least) < near else lower, "runs" if most >= high - near else "prior"
