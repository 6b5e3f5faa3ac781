"""A first look over the plans: where to start from, and on what scales to search."""

import numpy as np

from epikol._control.descent import Descent
from epikol._control.judge import Judge
from epikol._control.space import Space
from epikol._data.types import Array, Curves

STEPS = (1e-5, 1e-4, 1e-3, 1e-2, 5e-2)
_RANDOM = 48
_CUTS = 5


def trial_levels(space: Space, rng: np.random.Generator) -> Array:
    """Levels of shape (trials, levels): constant ones, spells of action, and random ones."""
    when = np.zeros(space.levels)
    for control in space.phased.values():
        count = len(control.starts)
        when[control.columns] = (np.arange(count) + 0.5) / count
    cuts = np.linspace(0, 1, _CUTS + 1)
    spells = [(start < when) & (when <= end) for start in cuts for end in cuts[cuts > start]]
    trials = [np.full(space.levels, level) for level in np.linspace(0, 1, 11)]
    trials += [height * spell for spell in spells for height in (0.3, 0.65, 1.0)]
    for control in space.phased.values():  # one control alone, and all but one
        alone = np.zeros(space.levels)
        alone[control.columns] = 1
        trials += [alone, alone / 2, 1 - alone]
    levels = np.vstack([*trials, rng.random((_RANDOM, space.levels))])
    return np.unique(space.allowed(levels), axis=0)


def descent_for(judge: Judge, trials: Array, curves: Curves) -> Descent:
    """A local search that is scaled to these points and their curves."""
    cost, inside = judge.score(curves)[0], []
    for bound, rows in zip(judge.bounds, judge.bound_rows(curves), strict=True):
        # A row that can only just be kept, such as a first value at the limit, is given no room.
        room, wanted = -bound.excess(rows).min(axis=0), 3e-4 if bound.confidence else 1e-6
        inside.append(np.where(room < -wanted, wanted, room.clip(0, wanted)))
    return Descent(judge, _step(judge, trials), float(np.ptp(cost)), inside)


def _step(judge: Judge, trials: Array) -> float:
    """The shortest step over which the model is smooth. One that rounds or counts needs more."""
    count = judge.space.levels
    points = np.tile(trials[len(trials) // 2], (len(STEPS), 4, 1))
    points[..., :count] = 0.37 + np.outer(STEPS, np.arange(4))[..., None]
    curves = judge.curves(points.reshape(-1, points.shape[-1]))
    smooth = np.ones(len(STEPS), dtype=bool)
    for values in curves.values():
        lines = values.reshape(len(STEPS), 4, -1)
        slope, bend = (np.abs(np.diff(lines, n, axis=1)).mean(axis=(1, 2)) for n in (1, 3))
        if slope[-1] > 1e-7 * np.abs(values).mean():  # else the controls do not move this curve
            smooth &= bend < 0.02 * slope
    return STEPS[int(smooth.argmax())] if smooth.any() else STEPS[-1]
