"""How far a scenario lies outside what the runs covered, in value or in shape.

Each measure grows with time and looks only back, so that a late oddity widens no earlier band.
A schedule that takes the runs' own values, only at other times, is doubted less than new values.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from epikol._data import tuning
from epikol._data.domain import Domain
from epikol._data.errors import listing
from epikol._data.notices import Notice, name_of
from epikol._data.scenarios import Scenarios, first_times
from epikol._data.types import Array, Index, Mask
from epikol._fitting.inputs import MARGIN, Inputs, Scaling

# Drawn runs stop just short of their bounds, so this share of the range beyond them is covered.
SLACK = 0.02
_REFERENCES = 1000


@dataclass(frozen=True)
class Finding:
    """Scenarios that are odd in one way.

    Attributes:
        novelty: Shape (those scenarios, times).
        story: What is odd in the first of them.
        about: The input, or nothing if it is all of them together.
        timing: Whether only the times at which they take their values are new.
    """

    rows: Index
    novelty: Array
    story: str
    about: str
    timing: bool = False

    def warning(self, scenarios: Scenarios) -> Notice:
        text = f"{named(scenarios, self.rows)}: {self.story}."
        subject = name_of(self.about) if self.about else "the measures"
        if self.timing:
            text += (
                " Its bands are widened a little. To be sure, add runs that change when it does."
            )
            words = (
                "The model was not tested with this timing of ",
                subject,
                ", so the ranges are a little wider.",
            )
            return Notice(text, "new timing", "caution", self.about, words)
        text += (
            " The prediction is a guess there, and its bands are widened. Add runs like it before "
            "you rely on it."
        )
        words = (
            "Some of these results take ",
            subject,
            " beyond what the model was tested on. They are a guess, and their ranges are wider.",
        )
        return Notice(text, "outside the runs", "caution", self.about, words)


def named(scenarios: Scenarios, rows: Index) -> str:
    """The first of these scenarios, and how many more there are."""
    more = f" (and {len(rows) - 1:,} more)" if len(rows) > 1 else ""
    return f"Scenario {scenarios.names[rows[0]]!r}{more}"


@dataclass(frozen=True, eq=False)
class Novelty:
    """The inputs of the runs, and how odd one of them may be among the others.

    Attributes:
        distances: The greatest mean square distance to the nearest run: for each control, and last
            for all inputs together.
        movements: For each control, the most that it may rise and fall in all.
        axes: The principal axes of the inputs at one time, as rows.
        extents: The least and the greatest value of the runs along each axis; shape (2, axes, 1).
        beyond_rate: The novelty for each range by which a value passes the runs'.
        odd_rate: The novelty for each factor of e by which a shape is too odd.
        restless: A factor on that rate, for a control that rises and falls too much.
    """

    domain: Domain
    references: Inputs
    distances: Array
    movements: Array
    axes: Array
    extents: Array
    slack: float = SLACK
    gap: float = tuning.GAP
    beyond_rate: float = 2.0
    odd_rate: float = 0.25
    margin: float = MARGIN
    restless: float = 1.0

    @classmethod
    def of(cls, scenarios: Scenarios, different: Index, domain: Domain) -> "Novelty":
        """From the runs' scenarios, and the position of one run of each."""
        some = np.random.default_rng(0).permutation(different)[:_REFERENCES]
        inputs = Scaling(domain)(scenarios.take(some))
        distances, views = [], _views(inputs)
        for points in views:
            between = _mean_square_distances(points, points)
            np.fill_diagonal(between, np.inf)
            distances.append(
                tuning.ODD_SHAPE**2 * np.quantile(between.min(axis=1), 0.99) + SLACK**2
            )
        movements = _movement(inputs.controls)[:, :, -1].max(axis=0)
        together = views[-1].swapaxes(0, 1).reshape(views[-1].shape[1], -1)
        axes = np.linalg.eigh(np.atleast_2d(np.cov(together)))[1].T.copy()
        along = axes @ together
        extents = np.array([along.min(axis=1), along.max(axis=1)])[:, :, None]
        return cls(
            domain,
            inputs,
            np.array(distances),
            tuning.ODD_SHAPE * movements + 5 * SLACK,
            axes,
            extents,
        )

    def __call__(self, scenarios: Scenarios) -> tuple[Array, tuple[str, ...]]:
        """The novelty, from 0 to 1, of shape (scenarios, times), and a warning for each reason."""
        late = np.arange(1, len(scenarios.time) + 1) / len(self.domain.time) - 1
        novelty = np.tile(tuning.LATE_RATE * late.clip(0), (len(scenarios), 1))
        warnings, named = [], np.zeros(len(scenarios), dtype=bool)
        values = list(self._values(scenarios))
        # Past the runs' last time there is no shape to compare with.
        inputs = Scaling(self.domain, (), self.margin)(
            first_times(scenarios, len(self.domain.time))
        )
        beyond = np.zeros((len(scenarios), inputs.controls.shape[2]), dtype=bool)
        for finding in values:
            beyond[finding.rows] |= finding.novelty[:, : beyond.shape[1]] > 0
        shapes = sorted(self._shapes(inputs, beyond), key=lambda own: own.timing)
        for i, finding in enumerate([*values, *shapes]):
            # A value out of range also makes an odd shape, which is no news.
            if i < len(values) or not named[finding.rows].all():
                warnings.append(finding.warning(scenarios))
            named[finding.rows] = True
            own = np.pad(
                finding.novelty, ((0, 0), (0, novelty.shape[1] - finding.novelty.shape[1])), "edge"
            )
            novelty[finding.rows] = np.maximum(novelty[finding.rows], np.minimum(own, 1))
        return novelty, tuple(warnings)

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
                yield Finding(rows, self.beyond_rate * np.maximum(excess[rows], 0), story, name)

    def _shapes(self, inputs: Inputs, beyond: Mask) -> Iterator[Finding]:
        """`beyond` (scenarios, times) says from when a value has been out of its range."""
        odd = {name: f"the shape of {name!r} is unlike any run" for name in self.domain.controls}
        together = f"the values of {listing(self.domain.inputs)} together are unlike any run"
        views, references = _views(inputs), _views(self.references)
        for i, (name, story) in enumerate(odd.items()):
            moved = _movement(inputs.controls[:, i]) / self.movements[i]
            yield from self._found(moved**self.restless, f"{story}: it rises and falls more", name)
            gaps = _gaps(views[i], references[i].min(axis=0), references[i].max(axis=0)) / self.gap
            yield from self._found(gaps, f"{story}: no run has such a value at that time", name)
        if len(views) > len(odd):
            gaps = _gaps(self.axes @ views[-1], *self.extents) / self.gap
            yield from self._found(gaps, together, "")
        for points, known, most, name in zip(
            views, references, self.distances, [*odd, ""], strict=False
        ):
            batches = np.array_split(points, -(-len(points) // _REFERENCES))
            nearest = np.hstack([_mean_square_distances(b, known).min(axis=1) for b in batches])
            if not len(rows := np.flatnonzero(nearest > most)):
                continue
            whole, each = np.stack([_nearest_so_far(points[row], known) for row in rows], axis=1)
            slight = np.minimum(
                self._novelty(whole / most), tuning.OTHER_TIMING * self.odd_rate * np.sqrt(whole)
            )
            novelty = np.maximum(self._novelty(np.where(beyond[rows], whole, each) / most), slight)
            timing = (each[:, -1] <= most) & ~beyond[rows, -1]
            if (new := ~timing).any():
                story = f"{odd[name]}: none is near it" if name else together
                yield Finding(rows[new], novelty[new], story, name)
            if timing.any():
                story = f"{odd.get(name, together)}: runs have these values, but with other timing"
                yield Finding(rows[timing], novelty[timing], story, name, timing=True)

    def _found(self, oddness: Array, story: str, about: str) -> Iterator[Finding]:
        """The scenarios whose oddness (scenarios, times) passes 1, if there are any."""
        if len(rows := np.flatnonzero(oddness[:, -1] > 1)):
            yield Finding(rows, self._novelty(oddness[rows]), story, about)

    def _novelty(self, oddness: Array) -> Array:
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
    """The mean square distance that has built up by each time, of shape (2, times).

    The first is to the nearest run, and the second to whichever run is nearest at each time.
    """
    squares = ((references - point) ** 2).sum(axis=1) / point.size
    return np.array([squares.cumsum(axis=1).min(axis=0), squares.min(axis=0).cumsum()])
