"""What a limit on an emulator's output stands for in a place's own counts."""

from collections.abc import Iterator

import numpy as np

from epikol._data.notices import Notice
from epikol._forecasts.notices import other_size, size_notices
from epikol._forecasts.today import Today
from epikol._forecasts.world import World
from epikol._plans.problem.definition import Limit, Problem
from epikol._plans.problem.settled import is_written_down
from epikol._wording.numbers import exact, figure
from epikol._wording.problems import limit_name

_NEARLY_ALL = 0.1  # of the logarithm of a reported share


def size_notes(world: World, problem: Problem) -> Iterator[str]:
    """For each limit whose number may have been meant for real counts, the line that says so."""
    if not world.today or is_written_down(world):
        return
    yield from size_notices(world)
    size = other_size(world)
    for limit in problem.limit:
        value = limit.threshold or limit.max or limit.min
        control = problem.controls.get(limit.of)
        share = limit.of in world.measures or (control and max(map(abs, control.bounds)) <= 1)
        if limit.observed or share or not isinstance(value, float):
            continue
        text = f"The limit {limit_name(limit)} is taken in the simulated place's counts."
        columns = [own for own in _reported(world.today, limit) if size or own[2]]
        for column, factor, _ in columns:
            line = f'of = "{column}"' + " and observed = true" * (column in world.domain.outputs)
            real = figure(value * factor**limit.power)
            yield Notice(
                f"{text} In the reports of {column!r} it stands for about {real}. To hold those "
                f"to {exact(value)}, write {line} in the limit.",
                "limit in simulated counts",
                "caution",
                column,
                f"The limit of {exact(value)} is on the simulated place, and allows about {real} "
                f"in {column!r} here.",
            )
        if size and not columns:
            real = figure(value * size[1] ** limit.power)
            yield Notice(
                f"{text} In {size[0]} it stands for about {real}. To give it in real counts, write "
                'places = "total" in the limit, or name a column of the places\' table.',
                "limit in simulated counts",
                "caution",
                limit.of,
                f"The limit of {exact(value)} on {limit.of!r} is on the simulated place, and "
                f"allows about {real} here.",
            )


def _reported(today: Today, limit: Limit) -> Iterator[tuple[str, float, bool]]:
    """Each column of the output, what it makes of a steady 1, and whether it has only a share."""
    for coming, past in zip(today.coming, today.observed, strict=False):
        own, parameters = coming.observation, coming.parameters
        if past.of != limit.of or limit.reduce not in ("peak", "final") or not len(own.time):
            continue
        share = float(np.median(parameters.share.level + parameters.share.path))
        steady = own.unshared(np.ones((1, len(own.weights))), parameters.take(np.zeros(1, np.intp)))
        factor = float(np.exp(share) * np.mean((coming.units * steady[0])[:7]))
        if coming.base is None and factor > 1e-9:
            yield own.column, factor, abs(share) > _NEARLY_ALL
