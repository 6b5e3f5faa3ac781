"""Targets that follow from a curve's draws: its peak, the week of that, and how it changes."""

import re
from dataclasses import dataclass, replace

import numpy as np

from epikol._data.errors import InputError, listing
from epikol._data.types import Array, Mask
from epikol._tables.hubs.categories import Categories
from epikol._tables.hubs.config import Hub, ModelTask, Round, Target
from epikol._tables.hubs.conventions import DAYS, LONGEST_WAIT, WEEK, as_days, target_days
from epikol._tables.hubs.course import Course
from epikol._tables.hubs.tasks import Block
from epikol._tables.hubs.times import Horizons, Timeline

_ASPECTS = {
    "peak",
    "size",
    "time",
    "timing",
    "date",
    "day",
    "week",
    "wk",
    "rate",
    "change",
    "trend",
}
_UNFINISHED = 0.1  # the most of the draws that may peak at the model's last time


class LeftOut(Exception):
    """Why a target cannot be given."""


def kind_of(task: ModelTask, target: Target) -> str | None:
    """It is a "curve", a "change", a "peak" or a "peak time"; or None for any other."""
    words = _words(target)
    if target.is_step_ahead:
        if task.output_type.keys() != {"pmf"}:
            return "curve" if task.output_type.keys() - {"pmf"} else None
        return "change" if words & {"change", "trend"} else None
    if "peak" not in words:
        return None
    timed = target.target_type == "date" or len(listed_days(task)) or words & {"time", "timing"}
    return "peak time" if timed else "peak"


def curve_of(target: Target, own: Round) -> Target | None:
    """The one curve whose name has all the words that say what the target is of."""
    curves = {
        other.target_id: other
        for task in own.model_tasks
        for other in task.targets
        if kind_of(task, other) == "curve" and _words(target) - _ASPECTS <= _words(other)
    }
    found = [other for other in curves.values() if not _words(other) & {"cum", "cumulative"}]
    return found[0] if len(found) == 1 else None


def _words(target: Target) -> set[str]:
    return {*re.findall(r"[^\W_]+", target.target_id.casefold())}


def listed_days(task: ModelTask) -> Array:
    """The dates that are a task's categories, if they are."""
    ids = [v for k in ("pmf", "cdf") if k in task.output_type for v in _ids(task, k)]
    days = as_days([*dict.fromkeys(value for value in ids if isinstance(value, str))])
    return days if np.isfinite(days).all() else days[:0]


def reach(hub: Hub, today: float, most: float) -> float:
    """The most days after today, up to `most`, that a hub may want: for a horizon or a peak."""
    found = [0.0]
    for task in (task for own in hub.rounds for task in own.model_tasks):
        steps = max((h for h in task.values("horizon") if isinstance(h, int)), default=0)
        for target in task.targets if steps else ():
            found.append(min(LONGEST_WAIT + steps * DAYS.get(target.time_unit or "", 1), most))
        days = (listed_days(task) if steps else np.r_[listed_days(task), target_days(task)]) - today
        found += days[days <= most].tolist()
    return max(found)


def _ids(task: ModelTask, kind: str) -> list[int | float | str]:
    return task.output_type[kind].output_type_id.values


@dataclass(frozen=True, eq=False)
class Curve:
    """A course in the periods of one of the hub's curves, past ones too."""

    course: Course
    line: Timeline
    horizons: Horizons

    def periods(self) -> tuple[Array, Array]:
        """The last day of each whole period, and its draws (scenarios, draws, periods)."""
        ends = self.horizons.ends(self.line, self.course.column)
        slots = np.flatnonzero(~np.isnan(ends))
        return ends[slots], self.course.at(slots, self.line.reduce.get(self.course.column))


def peak_block(block: Block, curve: Curve, season: Array, timed: bool) -> Block:
    """The peak among the hub's weeks of the `season`; or, failing those, among all reports."""
    ends, values = curve.periods()
    describe, inside = curve.line.layout.clock.describe, np.isin(ends, season)
    if inside.any() and season.max() > ends[-1]:
        raise LeftOut(
            f"the season runs to {describe(season.max())}, and the model only to "
            f"{describe(ends[-1])}. Fit on longer runs."
        )
    if timed and not inside.any():
        listed = f"{describe(season.min())} to {describe(season.max())}" if len(season) else ""
        raise LeftOut(
            f"the weeks that the hub lists, {listed}, are not of the model's season."
            if listed
            else "the hub lists no dates for it."
        )
    kept = (inside if inside.any() else True) & ~np.isnan(values[0, 0])
    if not kept.any():
        raise LeftOut("there is no report in the hub's season.")
    ends, values = ends[kept], values[..., kept]
    if inside.any() and season.min() < ends[0]:
        raise LeftOut(
            f"the season begins with {describe(season.min())}, but the model has seen reports only "
            f"from {describe(ends[0])}, so the peak may have passed before. Calibrate on the whole "
            "season, with an earlier start."
        )
    if inside.any() and len(gaps := np.setdiff1d(season, ends)):
        note = f"the peak is taken not to be at {listing(map(describe, gaps))}, with no report."
        block = replace(block, notices=(*block.notices, note))
    highest = values == values.max(axis=2, keepdims=True)
    if timed:
        shares = (highest / highest.sum(axis=2, keepdims=True)).sum(axis=1)  # ties are shared
        counts = shares @ (ends[:, None] == season).astype(float)
        return replace(block, chances=_chances(counts[..., None]))
    if inside.any():
        return replace(block, draws=values.max(axis=2, keepdims=True))
    if (values.argmax(axis=2) == len(ends) - 1).mean(axis=1).max() > _UNFINISHED:
        raise LeftOut(f"it may come after {describe(ends[-1])}, where the model ends.")
    note = f"the peak is the highest report from the model's start to {describe(ends[-1])}."
    return replace(block, draws=values.max(axis=2, keepdims=True), notices=(*block.notices, note))


def change_block(block: Block, curve: Curve, categories: Categories | None, ahead: Mask) -> Block:
    """The chance of each category at those of the block's times that are `ahead`."""
    if categories is None:
        raise LeftOut("tasks.json lacks the thresholds of its categories. Give --categories.")
    listed = [*map(str, block.kinds["pmf"].output_type_id.values)]
    if sorted(listed) != sorted(categories.names):
        raise InputError(f"the hub's categories are {listing(listed)}. Give those as the names.")
    course, horizons = curve.course, block.times.columns.get("horizon", [])
    times = block.times.take(ahead & np.isin(np.array(horizons, str), [*categories.thresholds]))
    if not len(times.slots):
        raise LeftOut("--categories has thresholds for none of its horizons.")
    reduce, horizons = curve.line.reduce.get(course.column), times.columns["horizon"]
    first = times.slots[:1] - (horizons[0] - categories.since) * (WEEK if reduce else 1)
    changes = course.at(times.slots, reduce) - course.at(first, reduce)
    if np.isnan(changes).any():
        raise LeftOut(f"the report of horizon {categories.since} is missing or incomplete.")
    found = np.stack(
        [categories.of(changes[..., i], own, course.population) for i, own in enumerate(horizons)],
        2,
    )
    counts = [(found == categories.names.index(name)).sum(axis=1) for name in listed]
    return replace(block, times=times, chances=_chances(np.stack(counts, axis=1)))


def _chances(counts: Array) -> Array:
    """Of shape (scenarios, categories, slots). One more draw, spread evenly, keeps each above 0."""
    padded = counts + 1 / counts.shape[1]
    return np.asarray(padded / padded.sum(axis=1, keepdims=True))
