"""What an update changed: new reports beside the last forecast, and the estimates that moved."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from epikol._calibration.revised import pairs_of
from epikol._data.errors import counted
from epikol._data.layout import Clock, Layout
from epikol._data.summaries import quantile
from epikol._data.types import Array
from epikol._forecasts.asked import read_asked
from epikol._forecasts.reports import draw_reports
from epikol._forecasts.today import Coming, Today
from epikol._forecasts.world import USUAL_DRAWS, World
from epikol._wording.numbers import known, number
from epikol._wording.times import moment

_MOVED = 0.25  # of the width of its old 90 % interval: an estimate that moves less is not named
_OF_NOISE = " dispersion", " lasting error", " first error", " half_life"  # nor are these


def changes(old: World, new: Today) -> tuple[str, ...]:
    """In sentences."""
    assert old.today
    time, layout = old.domain.time, old.domain.layout
    then, now = time[old.today.steps - 1], time[new.steps - 1]
    dates = replace(layout, clock=Clock(dates=True)) if layout.clock.dated else layout
    found = [
        f"Today has moved from {moment(layout, then)} to {moment(layout, now)}."
        if now != then
        else f"Today is still {moment(layout, now)}."
    ]
    scenarios = read_asked(old, None, old.domain)[1]
    forecasts = draw_reports(old, scenarios, max(now - then, 0), 2 * USUAL_DRAWS)
    for coming in new.coming:
        for own in forecasts:
            if own.coming.observation.column == coming.observation.column:
                found += _came(coming, own.dated, own.values[0], dates)
                found += _revised(own.coming, coming, dates)
    return (*found, *(list(_moved(old.today, new)) or ["No estimate has moved much."]))


def _came(now: Coming, dated: Array, draws: Array, layout: Layout) -> Iterator[str]:
    same = pairs_of(dated, now.published[0])
    if not len(same.new):
        return
    came, (low, middle, high) = (
        now.published[1, same.new],
        quantile(draws[:, same.old], [0.05, 0.5, 0.95]),
    )
    side = "above" if came[-1] > high[-1] else "below" if came[-1] < low[-1] else "within"
    median, least, most = known(middle[-1], low[-1], high[-1])
    inside = int(((low <= came) & (came <= high)).sum())
    yield (
        f"{now.observation.column!r} was {number(came[-1])} at "
        f"{moment(layout, dated[same.old[-1]])}, {side} the last forecast's 90 % range of "
        f"{least} to {most}, whose median was {median}."
        + f" Of its {len(came)} new reports, {inside} fell within their ranges."
        * (len(came) > 1)
    )


def _revised(then: Coming, now: Coming, layout: Layout) -> Iterator[str]:
    same = pairs_of(then.published[0], now.published[0])
    old, new = then.published[1, same.old], now.published[1, same.new]
    if (differs := ~np.isclose(old, new)).any():
        most = np.abs(new - old).argmax()
        yield (
            f"{counted(int(differs.sum()), 'earlier report')} of {now.observation.column!r} changed"
            f", most of all that of {moment(layout, now.published[0, same.new[most]])}: from "
            f"{number(old[most])} to {number(new[most])}."
        )


def _moved(old: Today, new: Today) -> Iterator[str]:
    estimates = {
        f"{k!r} with its drift": (v[:, -1], new.paths[k][:, -1])
        for k, v in old.paths.items()
        if k in new.paths
    }
    for name, draws in new.posterior.items():
        if name in old.posterior and draws.dtype.kind == "f" and not name.endswith(_OF_NOISE):
            low_to_high = (quantile(own, [0.05, 0.5, 0.95]) for own in (old.posterior[name], draws))
            estimates[repr(name)] = next(low_to_high), next(low_to_high)
    for name, (then, now) in estimates.items():
        if abs(now[1] - then[1]) > _MOVED * (then[2] - then[0]):
            yield (
                f"The estimate of {name} {'rose' if now[1] > then[1] else 'fell'} from "
                f"{then[1]:.3g} to {now[1]:.3g} ({now[0]:.3g} to {now[2]:.3g})."
            )
