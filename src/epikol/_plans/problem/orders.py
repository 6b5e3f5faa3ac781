"""Which settings of the controls with a few values can be ordered, phase after phase.

A setting may be barred by `max_change`, by the `hold` of the last change, or by another control
that it `excludes` or `needs`. A control counts as on when its level is above zero.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Sequence
from copy import copy
from dataclasses import dataclass

import numpy as np

from epikol._data import grid
from epikol._data.types import Array, Index, Mask
from epikol._plans.problem.definition import Problem, problem_error
from epikol._plans.problem.phases import Choices

_SLACK = 1e-9


@dataclass(frozen=True, eq=False)
class Slot:
    """One phase of one control.

    Attributes:
        column: Its place in a point.
        start: The index of its first time.
        before: The column of the control's last phase, if this is not its first.
        now: The option that is nearest to what is in force; without a today, the lowest.
        held: The column before each phase that started less than `hold` ago. None stands for what
            was in force before the first.
    """

    control: str
    column: int
    start: int
    before: int | None
    now: int
    held: tuple[int | None, ...]

    def last(self, points: Array) -> Array:
        """The option that was in force before it."""
        return self.at(points, self.before)

    def at(self, points: Array, column: int | None) -> Array:
        return np.full(len(points), float(self.now)) if column is None else points[:, column]


class Orders:
    """`slots` are in the order of time. Each is checked against those that come before it."""

    def __init__(self, problem: Problem, space: Choices) -> None:
        self._space, self.slots = space, sorted(_slots(space), key=lambda own: own.start)
        self.elsewhere: list[Orders] = []
        self._turn = {slot.column: i for i, slot in enumerate(self.slots)}
        self._alone = {own.column: space.options[own.control] > -np.inf for own in self.slots}
        self._pairs: dict[int, list[tuple[int, Mask]]] = defaultdict(list)
        for slot in self.slots:
            options, most = space.options[slot.control], space.given[slot.control].max_change
            if _still_held(space, slot):
                self._alone[slot.column] &= options >= options[slot.now]
            if most is not None and slot.before is not None:
                near = np.abs(options[:, None] - options) <= most + _SLACK
                self._pairs[slot.column].append((slot.before, near))
            elif most is not None and slot.control in space.as_now:
                near = np.abs(options - space.in_force(slot.control)) <= most + _SLACK
                self._alone[slot.column] &= near
        for name, control in space.given.items():
            for key, other in control.ties:
                self._tie(problem, name, key, other)
        self.free = not (
            self._pairs
            or any(slot.held for slot in self.slots)
            or not all(own.all() for own in self._alone.values())
        )

    def joined(self, others: Sequence[Orders]) -> Orders:
        """For a point that must do in other places too, where something else may be in force."""
        found, kinds = copy(self), {own._kind: own for own in others}  # noqa: SLF001
        found.elsewhere = [own for kind, own in kinds.items() if kind != self._kind]
        found.free = all(own.free for own in others)
        return found

    @property
    def _kind(self) -> Hashable:
        return tuple((own.now, self._alone[own.column].tobytes()) for own in self.slots)

    def barred(self, points: Array, slot: Slot) -> Index:
        """For each point, how many rules its option in this slot breaks."""
        option = points[:, slot.column].astype(int)
        found = (~self._alone[slot.column][option]).astype(np.intp)
        for column, allowed in self._pairs.get(slot.column, ()):
            found += ~allowed[points[:, column].astype(int), option]
        if slot.held:
            last = slot.last(points)
            since = [slot.at(points, column) for column in slot.held]
            found += (option != last) & np.any([own != last for own in since], axis=0)
        turn = self._turn[slot.column]
        return sum((own.barred(points, own.slots[turn]) for own in self.elsewhere), found)

    def mended(self, points: Array, pinned: Mask) -> Array:
        """The points, without the changes that are barred. `pinned` columns stay."""
        if self.free:
            return points
        for start in sorted({slot.start for slot in self.slots}):
            slots = [slot for slot in self.slots if slot.start == start]

            def count(some: Array, slots: list[Slot] = slots) -> Array:
                return np.asarray(sum(self.barred(some, slot) for slot in slots))

            if not (rows := np.flatnonzero(count(points))).size:
                continue
            wanted, found = points[rows], points[rows]
            open_slots = [slot for slot in slots if not pinned[slot.column]]
            for slot in open_slots:
                found[:, slot.column] = slot.last(found)
            # Twice, since one change may make way for another. Each goes as near as it may.
            for slot in open_slots * 2:
                options = np.arange(len(self._alone[slot.column]))
                trials = found[:, None].repeat(len(options), axis=1)
                trials[:, :, slot.column] = options
                broken = count(trials.reshape(-1, found.shape[1])).reshape(len(found), -1)
                away = np.abs(options - wanted[:, [slot.column]])
                found[:, slot.column] = (len(options) * broken + away).argmin(axis=1)
            points[rows] = found
        return points

    def obeyed(self, points: Array) -> Mask:
        """Whether each point breaks no rule."""
        return np.asarray(
            sum((self.barred(points, own) for own in self.slots), 0 * points.sum(1)) == 0
        )

    def _tie(self, problem: Problem, name: str, key: str, other: str) -> None:
        space, place = self._space, f"controls.{name}.{key}"
        for own in name, other:
            if own in space.given and own not in space.chosen and np.ptp(space.bounds[own]):
                message = f"this is for controls with a few values in phases, and {own!r} is none."
                raise problem_error(problem, place, f"{message} Give it values, as in [0, 1].")
        times = range(space.first, space.end - 1)
        for ours, theirs in dict.fromkeys((self._at(name, t), self._at(other, t)) for t in times):
            (column, on), (their_column, their_on) = ours, theirs
            allowed = ~np.outer(on, their_on if key == "excludes" else np.logical_not(their_on))
            if column is None and their_column is None:
                if not allowed.all() and space.given[name].fixed is not None:
                    message = f"it is fixed on, which {other!r} rules out. Let one of them change."
                    raise problem_error(problem, place, message)
            elif column is None and their_column is not None:
                self._alone[their_column] &= allowed[0]
            elif column is not None and their_column is None:
                self._alone[column] &= allowed[:, 0]
            elif column is not None and their_column is not None:
                if self._turn[column] < self._turn[their_column]:
                    self._pairs[their_column].append((column, allowed))
                else:
                    self._pairs[column].append((their_column, allowed.T))

    def _at(self, name: str, time: int) -> tuple[int | None, tuple[bool, ...]]:
        """The column that sets a control at this time, if any, and whether each option is on."""
        space = self._space
        if name not in space.given or time < space.starts[name]:
            return None, (bool(name in space.as_now and space.as_now[name][time] > 0),)
        if not (control := space.chosen.get(name)):
            return None, (space.bounds[name][0] > 0,)
        return control.columns.start + int(control.phase[time]), tuple(space.options[name] > 0)


def _still_held(space: Choices, slot: Slot) -> bool:
    """Whether the level in force was raised to, before the plan, less than `hold` before this slot.

    What was lifted lately may come back at once. A level that only drifted is none of the options.
    """
    name, time = slot.control, space.domain.time
    if not (hold := space.given[name].hold) or name not in space.as_now:
        return False
    past = space.as_now[name][: space.starts[name]]
    before = np.flatnonzero(~np.isclose(past, space.options[name][slot.now]))
    if not len(before) or past[before[-1]] > past[-1] or before[-1] == len(past) - 1:
        return False
    return bool(time[slot.start] - time[before[-1] + 1] < hold - grid.tolerance(time))


def _slots(space: Choices) -> list[Slot]:
    found, time = [], space.domain.time
    for name, control in space.chosen.items():
        starts, first = np.maximum(control.starts, space.starts[name]), control.columns.start
        known = name in space.as_now
        now = int(np.abs(space.options[name] - space.in_force(name)).argmin()) if known else 0
        hold = (space.given[name].hold or 0) - grid.tolerance(time)
        for i, start in enumerate(starts.tolist()):
            recent = [j for j in range(i) if time[start] - time[starts[j]] < hold]
            held = tuple(first + j - 1 if j else None for j in reversed(recent))
            found.append(Slot(name, first + i, start, first + i - 1 if i else None, now, held))
    return found
