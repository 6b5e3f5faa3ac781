"""Whether some runs keep a limit. The search, the plan, verifying and the pages all ask this."""

import datetime
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from epikol._data import grid
from epikol._data.domain import Domain
from epikol._data.errors import InputError
from epikol._data.summaries import counted_times, quantile
from epikol._data.types import Array, Mask
from epikol._forecasts.mixture import MixedWorld
from epikol._plans.problem.definition import Limit, Quantity
from epikol._plans.problem.reduce import reduced

ROUNDING = 1e-9  # a limit that is passed by less than this share of it is kept


@dataclass(frozen=True, eq=False)
class Bound:
    """A limit as `sign * quantity <= sign * value` over `time`. `scale` makes an excess a share."""

    quantity: Quantity
    value: float
    sign: int
    scale: float
    confidence: float | None
    time: Array
    added: Array | None = None  # to `value` at each time, where the bound changes with the date
    mixture: MixedWorld | None = None  # if it must hold in each model of this one
    tighter: Mapping[str, float] = field(default_factory=dict)  # by so much, in some of those

    @classmethod
    def of(cls, limit: Limit, domain: Domain, times: Array | None = None) -> "Bound":
        """On the scale of its own value, or of the horizon if that is a time.

        It is judged at these of the model's `times`, and by default at all after today.
        """
        times = counted_times(domain) if times is None else times
        value, time = limit_value(limit, domain), elapsed(domain, times)
        sign, scale = -1 if limit.max is None else 1, abs(value) or 1.0
        if limit.reduce == "time_below":  # the model says nothing of times past its last
            if sign < 0 and value > time[-1]:
                last = domain.layout.clock.describe(times[-1])
                raise InputError(f"this is past the model's last time. Use {last} or less.")
            value, scale = min(value, time[-1]), time[-1] - time[0]
        added = _stepped(limit, domain, times) - value if limit.later else None
        return cls(limit, value, sign, scale, limit.confidence, time, added)

    def under(self, model: object) -> "Bound":
        """For the runs of this model."""
        each = isinstance(self.quantity, Limit) and self.quantity.models == "each"
        return replace(self, mixture=model) if each and isinstance(model, MixedWorld) else self

    def over_runs(self, summary: Callable[[Array], Array], values: Array) -> Array:
        """The `summary` of values (..., draws); or the worst of each model's own."""
        if self.mixture is None:
            return summary(values)
        each = [
            self.sign * summary(values[..., own]) + self.tighter.get(name, 0.0)
            for name, own in self.mixture.members_of(values.shape[-1]).items()
        ]
        return np.asarray(self.sign * np.max(each, axis=0))

    def sparing(self, values: Array) -> "Bound":
        """For easing: no model gets more room than the best of its values (points, draws) needs."""
        if self.mixture is None:
            return self
        alone = replace(self, mixture=None)
        summary = alone.quantile if self.confidence else alone.mean
        over = {
            name: (self.sign * (summary(values[:, own]) - self.value)).clip(0)
            for name, own in self.mixture.members_of(values.shape[1]).items()
        }
        eased = max(own[0] for own in over.values())  # as the first point needs
        return replace(self, tighter={name: float(eased - own.min()) for name, own in over.items()})

    @property
    def levels(self) -> Array:
        """The bound at each time."""
        added = np.zeros(len(self.time)) if self.added is None else self.added
        return np.asarray(self.value + added)

    def levelled(self, runs: Array) -> Array:
        """Curves (..., times) less what is added to the bound, so that one value holds them."""
        if self.added is None:
            return runs
        added = self.added / (self.quantity.scale or 1)
        return np.asarray(runs - np.pad(added, (runs.shape[-1] - len(added), 0)))

    def singles(self, runs: Array) -> Array:
        """The quantity in each of the runs (..., draws, times)."""
        return reduced(self.quantity, self.levelled(runs), self.time)

    def held(self, runs: Array, *, per_run: bool = False) -> Array:
        """What the limit holds to its bound, from runs (..., draws, times).

        That is the runs' quantile if it has a confidence. Otherwise it is the value on their mean
        curve or, `per_run`, the mean of their values.
        """
        if self.confidence:
            return self.quantile(self.singles(runs))
        return self.mean(self.singles(runs)) if per_run else self.singles(runs.mean(axis=-2))

    def mean(self, values: Array) -> Array:
        """Of values (..., draws)."""
        return self.over_runs(lambda own: own.mean(axis=-1), values)

    def quantile(self, values: Array, axis: int = -1) -> Array:
        """What the share `confidence` of the draws are no worse than."""
        sign, confidence, values = self.sign, self.confidence, np.moveaxis(values, axis, -1)
        assert confidence is not None
        return self.over_runs(lambda own: sign * quantile(sign * own, confidence, -1), values)

    def excess(self, values: Array | float) -> Array:
        """How far values are on the wrong side; negative for those on the right side."""
        return np.asarray(self.sign * (values - self.value) / self.scale)

    def keeps(self, values: Array | float, slack: float = 2 * ROUNDING) -> Mask:
        """By default with twice the search's slack, so that what it accepts is never refused."""
        return np.asarray(self.excess(values) <= slack)


def by_model(model: object, kept: Mask) -> dict[str, float]:
    """In a mixture, the share of each model's runs that keep a limit."""
    members = model.members_of(len(kept)) if isinstance(model, MixedWorld) else {}
    return {name: float(kept[own].mean()) for name, own in members.items()}


def elapsed(domain: Domain, times: Array) -> Array:
    """Times as `time_below` is given: for dates, in days since the model's first."""
    return np.asarray(times - (domain.time[0] if domain.layout.clock.dates else 0))


def _stepped(limit: Limit, domain: Domain, times: Array) -> Array:
    assert limit.later
    levels, starts = np.full(len(times), limit_value(limit, domain)), []
    for when, level in limit.later.items():
        number = when.replace(".", "", 1).isdigit()
        starts.append((domain.layout.clock.read([float(when) if number else when])[0], level))
    for start, level in sorted(starts):
        levels[times >= start - grid.tolerance(domain.time)] = level
    return levels


def limit_value(limit: Limit, domain: Domain) -> float:
    """A settled limit's max or min as a number."""
    value = limit.min if limit.max is None else limit.max
    assert value is not None
    assert not isinstance(value, str)
    if isinstance(value, datetime.date):
        clock = domain.layout.clock
        return float(clock.read([value.isoformat()])[0] - domain.time[0] * clock.dates)
    return value
