"""The built-in model's state at a past time, with all that came after it."""

from dataclasses import replace
from typing import Any, cast

import numpy as np

from epikol._builtin import columns as at
from epikol._builtin.course import Course
from epikol._builtin.model import Builtin
from epikol._builtin.present import effects_after, immunity, strengths_of
from epikol._data.types import Array, Single
from epikol._fitting.state import State
from epikol._forecasts.today import Today


def state_at(model: Builtin, today: Today, steps: int) -> tuple[State | Single, Array]:
    """The state when so many times were past, and the outputs until then.

    Each draw holds the log R of each later day, with its drift and chance but without its
    measures and its immunity, so that under the same measures it does just what it did.
    """
    course, state, lags = cast(Course, today.outputs), today.state, model.lags
    assert isinstance(state, State)
    fixed, infections = state.covariates[:, : at.FIXED].astype(float), course.infections
    chances = model.generation[fixed[:, at.GENERATION].astype(int)]
    days = np.arange(lags + steps, infections.shape[1])
    force = sum(own[:, None] * infections[:, days - lag] for lag, own in enumerate(chances.T, 1))
    immune = immunity(infections - fixed[:, [at.ENDEMIC]], model) * fixed[:, [at.PER_PERSON]]
    immune = immune.clip(-1)
    log_r = np.log(
        infections[:, days] / (force + fixed[:, [at.IMPORTED]]) / (1 - immune[:, days - 1])
    )
    effects, orders = state.effects, today.controls[0, 1:]
    if effects:
        log_r -= np.log1p(-effects.size) @ strengths_of(today.measures, model, orders)[:, steps:]
        effects = effects_after(today.measures, model, effects.size, orders[:, :steps])[0]
    pinned = np.concatenate([log_r[:, None], course.past_gains()[..., steps:]], axis=1)
    hidden = np.array(state.hidden)
    hidden[:, at.IMMUNE], hidden[:, at.HISTORY :] = (
        immune[:, days[0] - 1],
        infections[:, steps : days[0]],
    )
    covariates = np.hstack([fixed, pinned.swapaxes(1, 2).reshape(len(fixed), -1)]).astype("f4")
    past = course[..., :steps]
    parts: dict[str, Any] = {"covariates": covariates, "outputs": past[..., -1], "hidden": hidden}
    return replace(state, steps=steps, effects=effects, **parts), cast(Array, past)
