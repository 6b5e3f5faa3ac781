"""What an update changed: new reports beside the last forecast, and the estimates that moved."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from epikol._calibration.likelihood import pairs_of
from epikol._data.changes import Change, side_of
from epikol._data.errors import counted
from epikol._data.layout import Clock, Layout
from epikol._data.summaries import quantile
from epikol._data.types import Array
from epikol._forecasts.asked import read_asked
from epikol._forecasts.reports import draw_reports
from epikol._forecasts.today import ComingReports, Today
from epikol._forecasts.world import USUAL_DRAWS, World
from epikol._wording.numbers import known, number
from epikol._wording.times import moment

_SETTLED = 0.02  # a report that is expected to change by less than this share is stated as it is
_MOVED = 0.25  # of the width of its old 90 % interval: an estimate that moves less is not named
_OF_NOISE = " dispersion", " lasting error", " first error", " half_life"  # nor are these


def changes(old: World, new: World) -> tuple[Change, ...]:
    """The first says where today is."""
    assert old.today
    assert new.today
    layout = old.domain.layout
    dates = replace(layout, clock=Clock(dates=True)) if layout.clock.dated else layout
    then = old.domain.time[old.today.steps - 1]
    found = [moved_on(old, new), *_reports(old, new, dates, max(today_beside(old, new) - then, 0))]
    steady = Change("No estimate has moved much.", "steady")
    return (*found, *(list(_moved(old.today, new.today)) or [steady]))


def today_beside(old: World, new: World) -> float:
    """The new model's today on the old one's clock."""
    return float(old.domain.layout.clock.times(np.array(dated_today(new))))


def dated_today(world: World) -> float:
    """In days since 1970; or its time, if there are no dates."""
    assert world.today
    return float(world.domain.layout.clock.days(world.domain.time[world.today.steps - 1]))


def moved_on(old: World, new: World) -> Change:
    """From which today to which."""
    assert old.today
    layout, figures = old.domain.layout, {"before": dated_today(old), "dated": dated_today(new)}
    then, now = (moment(layout, today_beside(old, own)) for own in (old, new))
    text = f"Today has moved from {then} to {now}." if now != then else f"Today is still {now}."
    return Change(text, "today", figures=figures)


def _reports(old: World, new: World, dates: Layout, horizon: float) -> Iterator[Change]:
    assert new.today
    old = old.reaching(horizon)
    forecasts = draw_reports(old, read_asked(old, None, old.domain)[1], horizon, 2 * USUAL_DRAWS)
    for coming in new.today.coming:
        for own in forecasts:
            if own.coming.observation.column == coming.observation.column:
                yield from _came(coming, own.dated, own.values[0], dates)
                yield from _revised(own.coming, coming, dates)


def _came(now: ComingReports, dated: Array, draws: Array, layout: Layout) -> Iterator[Change]:
    same, name = pairs_of(dated, now.published[0]), now.observation.column
    if not len(same.new):
        return
    shown, final = now.published[1:3, same.new]
    if np.isnan(final[-1]):  # it was set aside, or is known only to be at least so much
        return
    came, when = np.where(np.isnan(final), shown, final), dated[same.old[-1]]
    early = not np.isclose(came[-1], shown[-1], rtol=_SETTLED)
    came = came if early else shown
    low, middle, high = quantile(draws[:, same.old], [0.05, 0.5, 0.95])
    median, least, most = known(middle[-1], low[-1], high[-1])
    inside = int(((low <= came) & (came <= high)).sum())
    text = (
        f"{name!r} {'should come to about' if early else 'was'} {number(came[-1])} at "
        f"{moment(layout, when)}{' once late reports are in' * early}, "
        f"{side_of(came[-1], low[-1], high[-1])} the last forecast's 90 % range of {least} to "
        f"{most}, whose median was {median}."
    )
    text += f" Of its {len(came)} new reports, {inside} fell within their ranges." * (len(came) > 1)
    forecast = {"lower": low[-1], "median": middle[-1], "upper": high[-1]}
    yield Change(
        text, "coming" if early else "came", name, {"dated": when, "value": came[-1], **forecast}
    )


def _revised(then: ComingReports, now: ComingReports, layout: Layout) -> Iterator[Change]:
    same, name = pairs_of(then.published[0], now.published[0]), now.observation.column
    old, new = then.published[1, same.old], now.published[1, same.new]
    if count := int((~np.isclose(old, new)).sum()):
        most = np.abs(new - old).argmax()
        when = now.published[0, same.new[most]]
        yield Change(
            f"{counted(count, 'earlier report')} of {name!r} changed, most of all that of "
            f"{moment(layout, when)}: from {number(old[most])} to {number(new[most])}.",
            "revised",
            name,
            {"count": count, "dated": when, "before": old[most], "value": new[most]},
        )


def _moved(old: Today, new: Today) -> Iterator[Change]:
    estimates = {
        ("drift", name): (path[:, -1], new.paths[name][:, -1])
        for name, path in old.paths.items()
        if name in new.paths
    }
    for name, draws in new.posterior.items():
        if name in old.posterior and draws.dtype.kind == "f" and not name.endswith(_OF_NOISE):
            low_to_high = (quantile(own, [0.05, 0.5, 0.95]) for own in (old.posterior[name], draws))
            estimates["moved", name] = next(low_to_high), next(low_to_high)
    for (kind, name), (then, now) in estimates.items():
        if abs(now[1] - then[1]) > _MOVED * (then[2] - then[0]):
            yield Change(
                f"The estimate of {name!r}{' with its drift' * (kind == 'drift')} "
                f"{'rose' if now[1] > then[1] else 'fell'} from {then[1]:.3g} to {now[1]:.3g} "
                f"({now[0]:.3g} to {now[2]:.3g}).",
                kind,
                name,
                {"before": then[1], "lower": now[0], "median": now[1], "upper": now[2]},
            )
