"""The today of a mixture, from those of its members."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from epikol._data import grid
from epikol._data.notices import Notice, name_of
from epikol._data.past import FittedReports
from epikol._data.summaries import normal_scores, quantile
from epikol._data.types import Array
from epikol._fitting.effects import Effects
from epikol._fitting.state import State
from epikol._forecasts.assumption import Assumption
from epikol._forecasts.member import Part
from epikol._forecasts.mixture import Mixture, owners_of
from epikol._forecasts.places import by_model
from epikol._forecasts.today import ComingReports, Today
from epikol._forecasts.world import STEPPED_DRAWS, World

MODEL = "model"  # among the unknowns, it names each draw's member
_SPOTS = 600  # values that stand for some intervals
_UNLIKE = 1.5  # the factor between members' sizes of an observed output that chance cannot explain


def pooled_interval(intervals: Sequence[Array], weights: Sequence[float], level: float) -> Array:
    """From each member's lower end, middle and upper end (3, ...), each side taken for normal."""
    tails, values = [(1 - level) / 2, 0.5, (1 + level) / 2], []
    for (lower, middle, upper), weight in zip(intervals, weights, strict=True):
        count = max(round(_SPOTS * weight / sum(weights)), 1)
        scores = normal_scores(count) / ndtri(tails[2])
        below, above = scores.clip(max=0), scores.clip(0)
        outer = np.multiply.outer
        values.append(middle + outer(below, middle - lower) + outer(above, upper - middle))
    return quantile(np.concatenate(values), tails)


def past_controls(mixture: Mixture, name: str, today: Today) -> Array:
    """A member's (rows, shared controls and measures, times), held from its today to the last."""
    own, measures = mixture.members[name].domain, [own.name for own in today.measures]
    columns = [[*own.controls, *measures].index(k) for k in (*mixture.domain.controls, *measures)]
    return today.pasts[:, columns][..., grid.latest(own.time[: today.steps], mixture.domain.time)]


def pooled(
    mixture: Mixture,
    members: Mapping[str, tuple[Assumption, Today]],
    weights: Mapping[str, float],
    levels: Array,
    notices: Sequence[Notice] = (),
) -> tuple[Assumption, Today]:
    """Its rows are the members', in proportion to their weights.

    What is not drawn, such as the dates of the reports to come, is that of the first in rank. The
    built-in model's own control is a change, so its past is the mean of an emulator's `levels`.
    """
    pool = _Pool(mixture, {name: members[name][1] for name in weights}, weights)
    todays, lead, steps = pool.todays, pool.lead, pool.steps(pool.lead.steps)
    pasts, outputs = {}, {}
    for name, own in todays.items():
        member = mixture.members[name]
        past = (
            levels.mean(axis=0)[None] if member.base.endless else past_controls(mixture, name, own)
        )
        columns = [member.domain.outputs.index(key) for key in mixture.domain.outputs]
        pasts[name] = past[..., :steps]
        outputs[name] = pool.part(name).curves(own.outputs[:, columns], steps).astype("f4")
    state = State.initial(np.empty((pool.size, 0)), pool.owners, np.broadcast_to(0.0, pool.size))
    observed, coming = zip(*map(pool.column, range(len(lead.coming))), strict=True)
    unlike = _unlike_sizes(outputs, mixture.domain.outputs, [own.of for own in observed])
    said = by_model({name: own.warnings for name, own in todays.items()})
    prior = owners_of({name: own.weight for name, own in mixture.members.items()}, pool.size)
    today = Today(
        pool.merged(pasts),
        pool.merged(outputs),
        replace(state, steps=steps, effects=pool.effects),
        {MODEL: np.array([*weights])[pool.owners]} | pool.common(lambda k: todays[k].posterior),
        {MODEL: np.array([*mixture.members])[prior]} | pool.common(lambda k: todays[k].priors),
        observed,
        all(own.fits for own in todays.values()),
        tuple(sorted((*notices, *unlike, *said), key=lambda own: own.gravity != "alarm")),
        pool.calendar,
        paths={key: pool.path(key, steps) for own in todays.values() for key in own.paths},
        coming=coming,
        scale=lead.scale,
        stream=lead.stream,
        measures=lead.measures,
        later=pool.later,
        real=lead.real and pool.steps(lead.real),
        members={name: members[name] for name in weights},
        weights=weights,
    )
    draws = pool.common(lambda name: members[name][0].draws)
    return Assumption({}, draws, dict.fromkeys(draws, "as calibrated")), today


class _Pool:
    """The members' todays, on the mixture's rows and times. The `lead` is the first in rank."""

    def __init__(
        self, mixture: Mixture, todays: Mapping[str, Today], weights: Mapping[str, float]
    ) -> None:
        self.mixture, self.todays, self.weights = mixture, todays, weights
        first = next(name for name in mixture.ranked if name in todays)
        self.lead, self.member, self.time = (
            todays[first],
            mixture.members[first],
            mixture.domain.time,
        )
        self.size = max(STEPPED_DRAWS, *map(len, todays.values()))
        self.owners = owners_of(weights, self.size)

    def part(self, name: str) -> Part:
        member = self.mixture.members[name]
        return Part(member, World(member.base), self.weights[name], self.time, 0)

    def steps(self, own: int) -> int:
        """How many of the mixture's times are past when so many of the lead's are."""
        now = self.member.domain.time[own - 1] - grid.tolerance(self.time)
        return min(int(np.searchsorted(self.time, now)) + 1, len(self.time))

    def merged(self, each: Mapping[str, NDArray[Any]]) -> NDArray[Any]:
        """From each member's own rows."""
        shape = self.size, *next(iter(each.values())).shape[1:]
        found = np.empty(shape, np.result_type(*each.values()))
        for position, own in enumerate(each.values()):
            mine = self.owners == position
            found[mine] = own[np.arange(mine.sum()) % len(own)]
        return found

    def common(self, of: Callable[[str], Mapping[str, Any]]) -> dict[str, NDArray[Any]]:
        """Those of the draws `of` each member, by name, that all have."""
        each = {name: of(name) for name in self.todays}
        keys = (k for k in next(iter(each.values())) if all(k in own for own in each.values()))
        return {key: self.merged({name: own[key] for name, own in each.items()}) for key in keys}

    @property
    def effects(self) -> Effects | None:
        each: dict[str, Any] = {
            k: getattr(v.state, "effects", None) for k, v in self.todays.items()
        }
        keys = "size", "felt", "fresh"
        first: Effects | None = next(iter(each.values()))
        return first and replace(
            first, **self.common(lambda k: {f: getattr(each[k], f) for f in keys})
        )

    @property
    def calendar(self) -> tuple[float, float] | None:
        if self.mixture.layout.clock.dates or not self.lead.calendar:
            return None
        start, unit = self.lead.calendar[0], self.lead.calendar[1] / self.member.day
        return float(start + (self.time[0] - self.member.domain.time[0]) * unit), unit

    @property
    def later(self) -> Array | None:
        """The mean of the lead's. A level that is not known in any row is as before."""
        if (later := self.lead.later) is None:
            return None
        own, measures = self.member.domain, [own.name for own in self.lead.measures]
        names = (*self.mixture.domain.controls, *measures)
        later = later[:, [[*own.controls, *measures].index(k) for k in names]].mean(axis=0)[None]
        if self.member.base.endless:
            later[:, : len(self.mixture.domain.controls)] = np.nan
        pace = np.diff(self.time).mean() / np.diff(own.time).mean()
        at = np.floor(pace * np.arange(1, later.shape[2] / pace + 2) + 1e-6).astype(int) - 1
        return np.asarray(later[..., at.clip(0, later.shape[2] - 1)])

    def path(self, quantity: str, steps: int) -> Array:
        """Among the members in which it drifts."""
        some = {k: own.paths[quantity] for k, own in self.todays.items() if quantity in own.paths}
        intervals = [self.part(name).levels(own, steps) for name, own in some.items()]
        return pooled_interval(intervals, [self.weights[name] for name in some], 0.9)

    def column(self, position: int) -> tuple[FittedReports, ComingReports]:
        """The law of its reports to come is the lead's alone, so each member draws its own."""
        past, ahead, member = self.lead.observed[position], self.lead.coming[position], self.member
        ranges, of = [], member.names.get(past.of, past.of)
        for own in (today.observed[position].fitted for today in self.todays.values()):
            count = min(own.shape[1], len(past.time))  # the built-in model keeps only the latest
            ranges.append(np.hstack([past.fitted[:, :-count], own[:, -count:]]))
        fitted = pooled_interval(ranges, [*self.weights.values()], 0.9)
        then, later = (member.origin + member.day * own.time for own in (past, ahead.observation))
        law = replace(ahead.observation, output=self.mixture.domain.outputs.index(of), time=later)
        parameters = ahead.parameters.take(np.arange(self.size) % len(self.lead))
        return (
            replace(past, of=of, time=then, fitted=fitted),
            replace(ahead, observation=law, parameters=parameters),
        )


def _unlike_sizes(
    outputs: Mapping[str, Array], names: Sequence[str], observed: Sequence[str]
) -> Iterator[Notice]:
    """Members may count an output per step or per day, and in places of different sizes."""
    for output in dict.fromkeys(observed):
        sizes = {
            k: abs(np.median(v[:, names.index(output), -7:].mean(axis=1)))
            for k, v in outputs.items()
        }
        least, most = (pick(sizes, key=sizes.__getitem__) for pick in (min, max))
        if sizes[most] > _UNLIKE * sizes[least]:
            yield Notice(
                f"The models differ in the size of {output!r}: it is lately {sizes[most]:.3g} in "
                f"{most!r} and {sizes[least]:.3g} in {least!r}. If they count it in different "
                "units, put limits and rules on its observed column, which all give as reported.",
                "unlike sizes",
                "caution",
                output,
                ("The models differ in the present size of ", name_of(output), "."),
            )
