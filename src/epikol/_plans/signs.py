"""What a plan leans on, and how its failure would first show. Both come from its fresh runs."""

from statistics import median_low

import numpy as np

from epikol._data.types import Array, Curves, Mask
from epikol._forecasts.world import FRESH_SEED, World
from epikol._plans.problem.columns import PlannedReports
from epikol._plans.problem.objective import Objective
from epikol._plans.problem.settled import effect_draws
from epikol._plans.results import Reliance, Signpost

_END = 0.2  # of an effect's draws, at either end of its range
_ERRORS = 3  # standard errors, by which a share must differ for chance to be no explanation
_FEWEST = 30  # runs that break a limit, and runs that keep it, to tell the two apart
_CAUGHT = 0.5  # of the runs that break it, and of those that raise the alarm


def reliance(objective: Objective, kept: Mask) -> Reliance | None:
    """The effect at one end of whose range the fewest runs keep the limits."""
    world, found = objective.model, []
    if not isinstance(world, World):
        return None
    rows, share = world.rows(len(kept), objective.seed + FRESH_SEED), kept.mean()
    for name in world.measures:
        effects = effect_draws(world, name)[rows]
        low, middle, high = np.quantile(effects, [_END, 0.5, 1 - _END]).tolist()
        for edge, some in (low, effects < low), (high, effects > high):
            error = np.sqrt(share * (1 - share) / max(some.sum(), 1))
            if some.any() and kept[some].mean() < share - _ERRORS * error:
                found.append(Reliance(name, middle, edge, edge == low, float(kept[some].mean())))
    return min(found, key=lambda own: own.share, default=None)


def signpost(
    objective: Objective, runs: Curves, kept: Mask, passing: Array | None
) -> Signpost | None:
    """The first report that tells most of the runs which break the limits from the others.

    Its threshold is passed by as many runs as break them. The reports have their noise here.
    """
    world, seed = objective.model, objective.seed + FRESH_SEED
    if not (isinstance(world, World) and world.today) or min(kept.sum(), (~kept).sum()) < _FEWEST:
        return None
    typical = None if passing is None or not len(passing) else float(median_low(passing))
    rows, found = world.rows(len(kept), seed), []
    for coming in world.today.coming if kept.mean() > _CAUGHT else ():
        column = PlannedReports(world, coming.observation.column, objective.space.end)
        if not len(column.time):
            continue
        reports = column.curves(runs[column.output][None], rows, seed, noisy=True)[0]
        edges = np.array([float(f"{own:.2g}") for own in np.quantile(reports, kept.mean(), axis=0)])
        above = reports > edges
        both = (above & ~kept[:, None]).sum(axis=0)
        telling = both >= _CAUGHT * np.maximum(above.sum(axis=0), (~kept).sum())
        for i in np.flatnonzero(telling & (column.time < (typical or np.inf)))[:1]:
            then, otherwise = (float(1 - kept[own].mean()) for own in (above[:, i], ~above[:, i]))
            when = float(column.time[i]), float(edges[i])
            found.append(Signpost(column.name, *when, then, otherwise, typical))
    return min(found, key=lambda own: own.time, default=None)
