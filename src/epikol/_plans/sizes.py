"""What a limit on an output stands for in a place's own counts, and in its reports."""

from collections.abc import Iterator

import numpy as np

from epikol._forecasts.doubts import other_size, size_doubts
from epikol._forecasts.today import Today
from epikol._forecasts.world import World
from epikol._plans.problem.definition import Limit, Problem
from epikol._wording.numbers import exact, figure
from epikol._wording.problems import limit_name

_NEARLY_ALL = 0.1  # of the logarithm of a reported share


def size_notes(world: World, problem: Problem) -> Iterator[str]:
    """For each limit whose number may have been meant for either, the number to give instead."""
    yield from size_doubts(world)
    for limit in problem.limit if world.today else ():
        key = "threshold" if limit.threshold is not None else "min" if limit.max is None else "max"
        value, control = getattr(limit, key), problem.controls.get(limit.of)
        if not value or (control and max(map(abs, control.bounds)) <= 1):  # a share is no count
            continue
        assert world.today
        factors = dict(filter(None, [other_size(world), *_reported(world.today, limit)]))
        meanings = [
            f"In {where} it stands for about {figure(value * factor**limit.power)}: if you meant "
            f"{exact(value)} there, give {key} = {value / factor**limit.power:.5g}."
            for where, factor in factors.items()
        ]
        if meanings:
            start = f"The limit {limit_name(limit)} is taken in the model's own counts."
            yield " ".join([start, *meanings])


def _reported(today: Today, limit: Limit) -> Iterator[tuple[str, float]]:
    """Each column that reports a share of the output, and what it makes of a steady output of 1."""
    for coming, past in zip(today.coming, today.observed, strict=False):
        own, reporter = coming.observation, coming.reporter
        if past.of != limit.of or limit.reduce not in ("peak", "final") or not len(own.time):
            continue
        share = float(np.median(reporter.share.level + reporter.share.path))
        steady = own.unshared(np.ones((1, len(own.weights))), reporter.take(np.zeros(1, np.intp)))
        factor = float(np.exp(share) * np.mean((coming.units * steady[0])[:7]))
        if abs(share) > _NEARLY_ALL and coming.base is None and factor > 1e-9:
            yield f"the reports of {own.column!r}", factor
