"""What a scenario cannot change in a model of today."""

from collections.abc import Iterable, Iterator

import numpy as np

from epikol._data.domain import Domain
from epikol._data.notices import Notice
from epikol._data.scenarios import Scenarios
from epikol._forecasts.today import Today

_REWRITES = (
    "Scenario {!r} differs from the past of {!r}, but the past is fixed, so only its values after "
    "{} count."
)
_REWIND = (
    " To ask what another past would have done, give --rewind DATE, or in Python use "
    "today.rewind(DATE)."
)


def rewritten_pasts(
    today: Today, domain: Domain, scenarios: Scenarios, controls: Iterable[str]
) -> Iterator[Notice]:
    """For each of these controls whose past some scenario gives otherwise than it was."""
    for name in controls:
        past, slack = (
            scenarios.controls[name][:, : today.steps],
            1e-3 * np.ptp(domain.controls[name]),
        )
        if np.isnan(past).all():
            continue
        pasts = today.pasts[:, [*domain.controls].index(name)]
        low, high = np.quantile(pasts, [0.05, 0.95], axis=0)
        ruled = [name in rules for rules in scenarios.rules] or [False]
        rewrites = ((past < low - slack) | (past > high + slack)).any(axis=1) & ~np.array(ruled)
        if rewrites.any():
            when = domain.layout.clock.describe(scenarios.time[today.steps - 1])
            text = _REWRITES.format(scenarios.names[rewrites.argmax()], name, when)
            yield Notice(text + _REWIND * (not today.real), "past is fixed", about=name)
