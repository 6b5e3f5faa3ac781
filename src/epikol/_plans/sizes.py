"""From an emulator's counts, which are those of the simulated place, to a place's own."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TypeVar

import numpy as np
import pandas as pd

from epikol._api.emulator import Emulator, world_of
from epikol._data.notices import Notice, name_of
from epikol._data.prediction import Prediction
from epikol._fitting.mechanism import Mechanism
from epikol._forecasts.moves import first_reports
from epikol._forecasts.notices import other_size, size_notices
from epikol._forecasts.today import Today
from epikol._forecasts.world import World
from epikol._plans.figures import PlanFigures
from epikol._plans.problem.definition import Limit, Problem
from epikol._plans.problem.settled import is_share, is_written_down
from epikol._wording.numbers import exact, figure
from epikol._wording.problems import limit_name

_NEARLY_ALL = 0.1  # of the logarithm of a reported share
_LEAST_COUNT = 100  # an output with fractions that never passes this may be a share or a ratio

SIMULATED = Notice(
    "What is stated on the model's outputs is in the counts of the simulated place, which has "
    "another size. For the place's own counts, write real = true in the cost or the limit.",
    "simulated size",
)

_Plan = TypeVar("_Plan", bound=PlanFigures)


def is_real(problem: Problem) -> bool:
    """Whether a settled problem is put in a place's own counts, so that its table is too."""
    return any(own.observed or own.real for own in (*problem.cost, *problem.limit))


def count_scales(world: World) -> dict[str, float]:
    """For each output that counts people of a simulated place, this one's size over that's."""
    if not (world.today and isinstance(world.base, Mechanism)) or is_written_down(world):
        return {}
    return {
        name: world.today.scale
        for name, own in world.base.examples.outputs.items()
        if own.max() > (1 if (own % 1 == 0).all() else _LEAST_COUNT)
    }


def real_prediction(plan: PlanFigures) -> Prediction:
    """The plan's, with each output that is a count at the place's size."""
    own, stated = plan.prediction, (*plan.problem.cost, *plan.problem.limit)
    factors = count_scales(world_of(plan.model)) if isinstance(plan.model, Emulator) else {}
    factors |= {one.of: one.scale for one in stated if one.scale and not one.observed}
    mean, lower, upper = (
        {name: factors.get(name, 1) * values for name, values in curves.items()}
        for curves in (own.outputs, own.lower, own.upper)
    )
    return replace(own, outputs=mean, lower=lower, upper=upper)


def real_frame(plan: PlanFigures) -> pd.DataFrame:
    """Controls keep the model's units, to be read again, and a stock has `NAME_real` besides."""
    frame = real_prediction(plan).to_frame()
    return frame.assign(**{f"{k}_real": v * frame[k] for k, v in stock_scales(plan).items()})


def stock_scales(plan: PlanFigures) -> Mapping[str, float]:
    """For each control that the problem takes in real counts, what a level of 1 comes to."""
    stated = (*plan.problem.cost, *plan.problem.limit)
    return {own.of: own.scale for own in stated if own.scale and own.of in plan.phases}


def with_real_levels(plan: _Plan) -> _Plan:
    """For readers only: those controls' phases are in real counts, and so is what is in force."""
    if not (scales := stock_scales(plan)):
        return plan
    phases = {
        name: tuple(replace(one, value=one.value * scales.get(name, 1)) for one in own)
        for name, own in plan.phases.items()
    }
    in_force = {name: level * scales.get(name, 1) for name, level in plan.in_force.items()}
    return replace(plan, phases=phases, in_force=in_force)


def size_notes(world: World, problem: Problem) -> Iterator[str]:
    """For each limit whose number may have been meant for real counts, the line that says so."""
    if not world.today or is_written_down(world):
        return
    size = other_size(world)
    if not is_real(problem):
        yield from size_notices(world)
    elif size and any(own.curve in world.domain.outputs and not own.real for own in problem.cost):
        yield SIMULATED
    for limit in problem.limit:
        value = limit.threshold or limit.max or limit.min
        real_already = limit.observed or limit.real or is_share(limit.of, world)
        if real_already or not isinstance(value, float):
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
                (
                    f"The limit of {exact(value)} is on the simulated place, and allows about "
                    f"{real} in ",
                    name_of(column),
                    " here.",
                ),
            )
        if size and not columns:
            real = figure(value * size[1] ** limit.power)
            yield Notice(
                f"{text} In {size[0]} it stands for about {real}. To hold it to {exact(value)} "
                "there, write real = true in the limit.",
                "limit in simulated counts",
                "caution",
                limit.of,
                (
                    f"The limit of {exact(value)} on ",
                    name_of(limit.of),
                    f" is on the simulated place, and allows about {real} here.",
                ),
            )


def _reported(today: Today, limit: Limit) -> Iterator[tuple[str, float, bool]]:
    """Each column of the output, what it makes of a steady 1, and whether it has only a share."""
    for coming, past in zip(today.coming, today.observed, strict=False):
        own, parameters = coming.observation, coming.parameters
        if past.of != limit.of or limit.reduce not in ("peak", "final") or not len(own.time):
            continue
        share = float(np.median(parameters.share.level + parameters.share.path))
        steady = first_reports(coming, 7, len(own.weights)).unshared(
            np.ones((1, len(own.weights))), parameters.take(np.zeros(1, np.intp))
        )
        factor = float(np.exp(share) * np.mean(coming.units[:7] * steady[0]))
        if coming.base is None and factor > 1e-9:
            yield own.column, factor, abs(share) > _NEARLY_ALL
