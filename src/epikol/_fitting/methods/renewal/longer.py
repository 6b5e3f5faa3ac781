"""Running a renewal model past the last time of its runs."""

from dataclasses import dataclass, replace

import numpy as np

from epikol._data.types import Array
from epikol._fitting.methods.renewal.model import Renewal
from epikol._fitting.methods.renewal.parameters import CLOCK, Features
from epikol._fitting.stepping import Stepping


@dataclass(frozen=True, eq=False)
class _Longer(Features):
    """Features whose calendar has outgrown the runs."""

    learned: int = 0

    @property
    def span(self) -> int:
        return self.learned


def lengthened(model: Stepping, extra: int) -> Stepping:
    """With so many more steps. Seasons go on, and the rest of the calendar stands still."""
    own, domain = model.dynamics, model.scaling.domain
    assert isinstance(own, Renewal)
    calendar, later = own.features.calendar, ((0, 0), (0, extra))
    columns = [*np.pad(calendar.T[:CLOCK], later, "edge")]
    columns += [_repeated(season, extra) for season in calendar.T[CLOCK:]]
    same = _Longer(**vars(own.features), learned=len(calendar))
    features = replace(same, calendar=np.array(columns).T)
    low, high = (np.pad(e, later, "edge") for e in (own.invariants.lowest, own.invariants.highest))
    dynamics = replace(
        own, features=features, invariants=replace(own.invariants, lowest=low, highest=high)
    )
    steps = np.median(np.diff(domain.time)) * np.arange(1, extra + 1)
    domain = replace(domain, time=np.r_[domain.time, (domain.time[-1] + steps).round(11)])
    return replace(model, scaling=replace(model.scaling, domain=domain), dynamics=dynamics)


def _repeated(season: Array, extra: int) -> Array:
    """A periodic curve, carried on by the lag at which it is most like itself."""
    lags = range(2, len(season) // 2 + 1)
    lag = min(lags, key=lambda lag: np.abs(season[lag:] - season[:-lag]).mean())
    return np.concatenate([season, np.resize(season[-lag:], extra)])
