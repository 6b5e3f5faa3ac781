"""How far a scenario lies outside what the runs covered, in value or in shape.

Each measure grows with time and looks only back, so that a late oddity widens no earlier band.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from epikol._data.domain import Domain
from epikol._data.errors import listing
from epikol._data.scenarios import Scenarios, first_times
from epikol._data.types import Array, Index
from epikol._fitting.inputs import MARGIN, Inputs, Scaling

# Drawn runs stop just short of their bounds, so this share of the range beyond them is covered.
SLACK = 0.02
_ROOM = 1.25  # a shape is unlike the runs when it is this many times as odd as the oddest of them
_REFERENCES = 1000
_LATE_RATE = 0.5  # the doubt for each length of the runs by which a time is past their end
_GAP = 0.25  # of an input's range: from the runs' values at a time, or from their combinations


@dataclass(frozen=True)
class Finding:
    """Scenarios that are odd in one way: their doubt (scenarios, times), and the first's story."""

    rows: Index
    doubt: Array
    story: str

    def warning(self, scenarios: Scenarios) -> str:
        more = f" (and {len(self.rows) - 1:,} more)" if len(self.rows) > 1 else ""
        return (
            f"Scenario {scenarios.names[self.rows[0]]!r}{more}: {self.story}. The prediction is a "
            "guess there, and its bands are widened. Add runs like it before you rely on it."
        )


@dataclass(frozen=True, eq=False)
class Novelty:
    """The inputs of the runs, and how odd one of them may be among the others.

    Attributes:
        distances: The greatest mean square distance to the nearest run: for each control, and last
            for all inputs together.
        movements: For each control, the most that it may rise and fall in all.
        axes: The principal axes of the inputs at one time, as rows.
        extents: The least and the greatest value of the runs along each axis; shape (2, axes, 1).
        beyond_rate: The doubt for each range by which a value passes the runs'.
        odd_rate: The doubt for each factor of e by which a shape is too odd.
    """

    domain: Domain
    references: Inputs
    distances: Array
    movements: Array
    axes: Array
    extents: Array
    slack: float = SLACK
    gap: float = _GAP
    beyond_rate: float = 2.0
    odd_rate: float = 0.25
    margin: float = MARGIN

    @classmethod
    def of(cls, scenarios: Scenarios, different: Index, domain: Domain) -> "Novelty":
        """From the runs' scenarios, and the position of one run of each."""
        some = np.random.default_rng(0).permutation(different)[:_REFERENCES]
        inputs = Scaling(domain)(scenarios.take(some))
        distances, views = [], _views(inputs)
        for points in views:
            between = _mean_square_distances(points, points)
            np.fill_diagonal(between, np.inf)
            distances.append(_ROOM**2 * np.quantile(between.min(axis=1), 0.99) + SLACK**2)
        movements = _movement(inputs.controls)[:, :, -1].max(axis=0)
        together = views[-1].swapaxes(0, 1).reshape(views[-1].shape[1], -1)
        axes = np.linalg.eigh(np.atleast_2d(np.cov(together)))[1].T.copy()
        along = axes @ together
        extents = np.array([along.min(axis=1), along.max(axis=1)])[:, :, None]
        return cls(
            domain, inputs, np.array(distances), _ROOM * movements + 5 * SLACK, axes, extents
        )

    def __call__(self, scenarios: Scenarios) -> tuple[Array, tuple[str, ...]]:
        """The doubt, from 0 to 1, of shape (scenarios, times), and a warning for each reason."""
        late = np.arange(1, len(scenarios.time) + 1) / len(self.domain.time) - 1
        doubt = np.tile(_LATE_RATE * late.clip(0), (len(scenarios), 1))
        warnings, named = [], np.zeros(len(scenarios), dtype=bool)
        values = list(self._values(scenarios))
        # Past the runs' last time there is no shape to compare with.
        inputs = Scaling(self.domain, (), self.margin)(
            first_times(scenarios, len(self.domain.time))
        )
        for i, finding in enumerate([*values, *self._shapes(inputs)]):
            # A value out of range also makes an odd shape, which is no news.
            if i < len(values) or not named[finding.rows].all():
                warnings.append(finding.warning(scenarios))
            named[finding.rows] = True
            own = np.pad(
                finding.doubt, ((0, 0), (0, doubt.shape[1] - finding.doubt.shape[1])), "edge"
            )
            doubt[finding.rows] = np.maximum(doubt[finding.rows], np.minimum(own, 1))
        return doubt, tuple(warnings)

    def _values(self, scenarios: Scenarios) -> Iterator[Finding]:
        values = {**scenarios.controls, **{k: v[:, None] for k, v in scenarios.covariates.items()}}
        for name, (low, high) in {**self.domain.controls, **self.domain.covariates}.items():
            beyond = np.maximum(low - values[name], values[name] - high)
            width = high - low or 1e-9 * (abs(high) or 1e-9)
            excess = np.maximum.accumulate(
                np.minimum(beyond, 10 * width) / width - self.slack, axis=1
            )
            if len(rows := np.flatnonzero(excess[:, -1] > 0)):
                value = values[name][rows[0], beyond[rows[0]].argmax()]
                story = f"{name!r} is {value:.4g}, but the runs cover only {low:.4g} to {high:.4g}"
                if low <= value / 100 <= high + self.slack * width and high <= 1 and value > 2:
                    story += f" (for {value:g} %, write {value / 100:g})"
                yield Finding(rows, self.beyond_rate * np.maximum(excess[rows], 0), story)

    def _shapes(self, inputs: Inputs) -> Iterator[Finding]:
        odd = [f"the shape of {name!r} is unlike any run" for name in self.domain.controls]
        together = f"the values of {listing(self.domain.inputs)} together are unlike any run"
        views, references = _views(inputs), _views(self.references)
        for i, story in enumerate(odd):
            moved = _movement(inputs.controls[:, i]) / self.movements[i]
            yield from self._found(moved, f"{story}: it rises and falls more")
            gaps = _gaps(views[i], references[i].min(axis=0), references[i].max(axis=0))
            yield from self._found(
                gaps / self.gap, f"{story}: no run has such a value at that time"
            )
        if len(views) > len(odd):
            yield from self._found(_gaps(self.axes @ views[-1], *self.extents) / self.gap, together)
        stories = [*(f"{story}: none is near it" for story in odd), together]
        for points, known, most, story in zip(
            views, references, self.distances, stories, strict=False
        ):
            batches = np.array_split(points, -(-len(points) // _REFERENCES))
            nearest = np.hstack([_mean_square_distances(b, known).min(axis=1) for b in batches])
            if len(rows := np.flatnonzero(nearest > most)):
                so_far = np.array([_nearest_so_far(points[row], known) for row in rows])
                yield Finding(rows, self._doubt(so_far / most), story)

    def _found(self, oddness: Array, story: str) -> Iterator[Finding]:
        """The scenarios whose oddness (scenarios, times) passes 1, if there are any."""
        if len(rows := np.flatnonzero(oddness[:, -1] > 1)):
            yield Finding(rows, self._doubt(oddness[rows]), story)

    def _doubt(self, oddness: Array) -> Array:
        """0 up to an oddness of 1, and growing ever more slowly from there."""
        return np.asarray(self.odd_rate * np.log(np.maximum(oddness, 1)))


def _gaps(points: Array, low: Array, high: Array) -> Array:
    """The widest gap so far from points (scenarios, axes, times) to their bounds."""
    gaps = np.maximum(low - points, points - high).max(axis=1)
    return np.asarray(np.maximum.accumulate(gaps, axis=1))


def _views(inputs: Inputs) -> list[Array]:
    """Each control alone, then all inputs together; each of shape (scenarios, inputs, times)."""
    controls, times = inputs.controls, inputs.controls.shape[2]
    views = [controls[:, [i]] for i in range(controls.shape[1])]
    if controls.shape[1] > 1 or inputs.covariates.size:
        views.append(np.hstack([controls, inputs.covariates[:, :, None].repeat(times, axis=2)]))
    return views


def _movement(controls: Array) -> Array:
    return np.asarray(np.abs(np.diff(controls, prepend=controls[..., :1])).cumsum(axis=-1))


def _mean_square_distances(points: Array, references: Array) -> Array:
    x, y = points.reshape(len(points), -1), references.reshape(len(references), -1)
    return np.asarray(((x**2).sum(axis=1)[:, None] + (y**2).sum(axis=1) - 2 * x @ y.T) / x.shape[1])


def _nearest_so_far(point: Array, references: Array) -> Array:
    """The part of the mean square distance to the nearest run that has built up by each time."""
    squares = ((references - point) ** 2).sum(axis=1)
    return np.asarray(squares.cumsum(axis=1).min(axis=0) / point.size)
