"""Forecasts of what will be reported, as a hubverse table."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from epikol._data.errors import InputError, listing, quoted
from epikol._data.types import Array, Mask
from epikol._tables.hubs.categories import Categories
from epikol._tables.hubs.config import ModelTask, Round, Target
from epikol._tables.hubs.course import Course
from epikol._tables.hubs.derived import (
    Curve,
    LeftOut,
    change_block,
    curve_of,
    kind_of,
    listed_days,
    peak_block,
)
from epikol._tables.hubs.request import HubRequest
from epikol._tables.hubs.rounds import fitted_round
from epikol._tables.hubs.rows import check_size, hub_frame
from epikol._tables.hubs.tasks import OF_RUNS, Block, Form, Given, empty_block, paired, plain_form
from epikol._tables.hubs.times import HubTimes, Timeline
from epikol._tables.values.names import match, same_label

_ABLE = {
    "curve": (*OF_RUNS, "cdf"),
    "change": ("pmf",),
    "peak": (*OF_RUNS, "cdf"),
    "peak time": ("pmf", "cdf"),
}


def reports_table(
    courses: Sequence[Course],
    request: HubRequest,
    line: Timeline,
    given: Given,
    categories: Categories | None,
    until: float,
) -> pd.DataFrame:
    """`line` is the model's, and `until` the last time to give a horizon for."""
    names = request.names(dict.fromkeys(own.column for own in courses), "observed column")
    if request.hub is None:
        form = _plain(courses, [*given["scenario_id"]], line, names, until)
    else:
        filler = _Filler(courses, names, line, categories, until)
        form = fitted_round(request.hub, request.tasks, given, line, filler.blocks, names)
    check_size(form, len(given["scenario_id"]))
    return hub_frame(form)


def _plain(
    courses: Sequence[Course],
    scenarios: Sequence[object],
    line: Timeline,
    names: Mapping[str, Sequence[str]],
    until: float,
) -> Form:
    blocks, columns = [], []
    for course in courses:
        time = course.time[course.known :]
        if len(time := time[time <= until]):
            form = plain_form(scenarios, replace(line, time=time), names)
            block = form.blocks[[*names].index(course.column)]
            place = {"location": [course.place] * len(scenarios)} if course.place else {}
            draws = course.coming[..., block.times.slots]
            ids, columns = {**block.by_scenario, **place}, [*place, *form.columns]
            blocks.append(replace(block, by_scenario=ids, draws=draws, whole=course.whole))
    if not blocks:
        raise InputError("No report is due within the horizon. Give a longer one.")
    return Form(columns, blocks)


@dataclass(frozen=True, eq=False)
class _Filler:
    """Makes the blocks of a round. One that has no kinds only carries its doubts."""

    courses: Sequence[Course]
    names: Mapping[str, Sequence[str]]
    line: Timeline
    categories: Categories | None
    until: float

    def blocks(self, own: Round, given: Given) -> list[Block]:
        pairs = paired(own, self.names)
        curves = {t.target_id: (k, t, name) for k, t, name in pairs if kind_of(k, t) == "curve"}
        if not curves:
            raise InputError(
                f"{pairs[0][1].target_id!r} follows from one of the hub's curves over time. Pair "
                f"{pairs[0][2]!r} with that curve too, in another --target."
            )
        blocks: list[Block] = []
        for task in own.model_tasks:
            for target in task.targets:
                chosen = next((c for k, t, c in pairs if k is task and t is target), None)
                if kind_of(task, target) == "curve":
                    source = (task, target, chosen) if chosen else None
                elif chosen:
                    source = next((s for s in curves.values() if s[2] == chosen), None)
                else:
                    curve = curve_of(target, own)
                    source = curves.get(curve.target_id) if curve else None
                if source and kind_of(task, target):
                    blocks += self._of_target(own, task, target, source, given)
        if not any(block.kinds for block in blocks):
            raise InputError(next(notice for block in blocks for notice in block.notices))
        return blocks

    def _of_target(
        self,
        own: Round,
        task: ModelTask,
        target: Target,
        source: tuple[ModelTask, Target, str],
        given: Given,
    ) -> Iterator[Block]:
        courses = [course for course in self.courses if course.column == source[2]]
        column, places, notices = _places(task, [course.place for course in courses], given)
        # A report that has come is no forecast. All places get the same horizons, as samples must.
        seen = float(np.median([course.last for course in courses]))
        left: dict[str, list[str]] = {}
        notices += _units(courses[0], source[1])
        for course in (course for course in courses if course.place in places):
            cell = {column: np.full(len(given["scenario_id"]), places[course.place])}
            try:
                here = {**given, **(cell if column else {})}
                yield self._block(own, task, target, source, here, course, seen)
            except LeftOut as why:
                left.setdefault(str(why), []).append(course.place)
        for reason, names in left.items():
            where = f" in {listing(names)}" if len(names) < len(places) else ""
            notices.append(f"there is no {target.target_id!r}{where}: {reason}")
        yield Block(source[2], {}, {}, HubTimes({}, np.arange(0)), {}, notices=tuple(notices))

    def _block(
        self,
        own: Round,
        task: ModelTask,
        target: Target,
        source: tuple[ModelTask, Target, str],
        given: Given,
        course: Course,
        seen: float,
    ) -> Block:
        kind, name = kind_of(task, target) or "", course.column
        course = course.evenly(reduce := self.line.reduce.get(name))
        if kind != "change":  # whose thresholds are in the column's own units
            course = course.as_rate(source[1].per)
        line = replace(self.line, time=course.time)
        block, horizons = empty_block(own, task, target, name, given, _able(task, kind))
        if not block.kinds:
            raise LeftOut(f"epikol cannot give it as {listing(task.output_type)}.")
        curve = Curve(course, line, empty_block(own, *source, given, ())[1])
        block = replace(block, whole=course.whole)
        if kind.startswith("peak"):
            return peak_block(block, curve, _season(own, task, source[1]), kind == "peak time")
        times = horizons.place(line, name)
        block = replace(block, times=times, notices=(*times.notices, *block.notices))
        when = line.time[times.slots]
        ahead: Mask = (when > seen) & (when <= self.until)
        if not ahead.any():
            raise LeftOut("none of the round's horizons lies between today and --horizon.")
        if kind == "change":
            return change_block(block, curve, self.categories, ahead)
        if (reported := (when <= seen) & _required(task, times)).any():
            note = (
                f"the hub requires the report of {line.layout.clock.describe(when[reported][-1])}"
                ", which has come. Its rows say what that will read after any revision."
            )
            block = replace(block, notices=(*block.notices, note))
        times = times.take(ahead | reported)
        if np.isnan(draws := course.at(times.slots, reduce)).any():
            gap = line.layout.clock.describe(line.time[times.slots[np.isnan(draws[0, 0]).argmax()]])
            raise LeftOut(f"a report that it needs for {gap} is missing.")
        return replace(block, times=times, draws=draws)


def _required(task: ModelTask, times: HubTimes) -> Mask:
    """The times whose horizon the hub requires."""
    wanted = task.required("horizon")
    horizons = times.columns.get("horizon", [None] * len(times.slots))
    return np.array([own in wanted for own in horizons])


def _units(course: Course, target: Target) -> list[str]:
    """A word on a column whose units are not the target's, or may not be."""
    wants = f"the hub wants {target.target_id!r} as {target.target_units!r}"
    if course.per and target.per:
        how = f"per {course.per:,.10g}, so it was multiplied by {target.per / course.per:.10g}"
        return [f"{wants}, and {course.column!r} is {how}."] * (course.per != target.per)
    if course.per and target.target_units.casefold().startswith("count"):
        return [
            f"{wants}, but {course.column!r} is per {course.per:,.10g}, and is written as it is. "
            "Check that, or calibrate on the counts."
        ]
    # A column that is no count is most likely the hub's own rate; but a share has two usual forms.
    if target.per and (course.whole or target.per <= 100):
        return [
            f"{wants}, but the setup does not say that {course.column!r} is in those units, and "
            "it is written as it is. Check that. If it is a rate, say of how many, as in per = 100."
        ]
    return []


def _able(task: ModelTask, kind: str) -> list[str]:
    """A distribution function needs numbers to be read at, or for the time of a peak, dates."""
    ids = task.output_type["cdf"].output_type_id.values if "cdf" in task.output_type else ()
    texts = any(isinstance(value, str) for value in ids)
    return [own for own in _ABLE[kind] if own != "cdf" or texts == (kind == "peak time")]


def _season(own: Round, task: ModelTask, curve: Target) -> Array:
    """The weeks in which a peak may fall: this task's, or those of the same curve's peak time."""
    others = [t for t in own.model_tasks if any(curve_of(x, own) == curve for x in t.targets)]
    return next((days for t in (task, *others) if len(days := listed_days(t))), np.empty(0))


def _places(
    task: ModelTask, places: Sequence[str], given: Given
) -> tuple[str, dict[str, str], list[str]]:
    """The task column that names the places, the hub's name for each that it takes, and doubts."""
    found = {
        column: {p: name for p in places if (name := same_label(p, map(str, task.values(column))))}
        for column in task.task_ids
        if column != "horizon"
    }
    column = max(found, key=lambda name: (len(found[name]), name == "location"))
    if len(places) == 1 and (not found[column] or match(column, given)):
        return "", {places[0]: ""}, []
    if not found[column]:
        raise InputError(
            f"the hub has none of the places, such as {listing(places, 3)}. Name them in the "
            f"observations as the hub does: {listing(task.values('location'), 3)}."
        )
    notices = []
    if lacking := [place for place in places if place not in found[column]]:
        notices.append(f"left out {listing(lacking)}, which the hub does not take as a {column}.")
    unsent = [v for v in map(str, task.values(column)) if v not in found[column].values()]
    if unsent and len(places) > 1:
        hint = f" If that is all places together, give {quoted('--total', unsent[0])}."
        notices.append(f"there is no forecast for {listing(unsent)}.{hint * (len(unsent) == 1)}")
    return column, found[column], notices
