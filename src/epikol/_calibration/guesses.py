"""A `fixed` level under a drift, which is only a guess.

A drift that tended back to a wrong guess would forecast a wave that is not there. So the filter
learns the lasting level, anywhere in the runs' range. A model of today then gives all its draws one
level, the one in force, and keeps the rest in their drifts. Any other level in a scenario is thus
the same change from as now in every draw.
"""

from dataclasses import replace

import numpy as np

from epikol._calibration.posterior import Posterior
from epikol._calibration.unknowns import Unknowns
from epikol._data import tuning
from epikol._data.notices import Notice, name_of
from epikol._data.summaries import quantile
from epikol._data.types import Array
from epikol._fitting.state import State
from epikol._forecasts.belief import Belief


def log_prior(unknowns: Unknowns, belief: Belief) -> Array:
    """What the guesses say of each particle's mean level so far, by Student's law.

    They count only beside an unknown covariate or effect, which could stand in for a level. Where
    the reports fix that mean all the same, the law's heavy tails make it alike for all particles.
    """
    domain, found = unknowns.model.domain, np.zeros(len(belief))
    open_ = any(name not in unknowns.known for name in (*domain.covariates, *domain.categories))
    tried = any(unknowns.unknowns[i].since < unknowns.steps for i in unknowns.effect_positions)
    for name, guess in unknowns.guesses.items() if open_ or tried else ():
        column = len(domain.outputs) + len(unknowns.drifts) + [*unknowns.drifts].index(name)
        level = belief.genealogy.since(0, column).mean(axis=0)
        scale = tuning.GUESS_SCALE * np.ptp(domain.controls[name])
        found -= 1.5 * np.log(2 + ((level - guess) / scale) ** 2)
    return found


def in_force(
    unknowns: Unknowns, draws: Posterior, controls: Array
) -> tuple[Posterior, Array, list[Notice]]:
    """The draws and their `controls`, with one level for each guess; and those that were wrong.

    That level is the guess, unless both the whole past and its last weeks speak against it.
    """
    if not unknowns.guesses:
        return draws, controls, []
    state, domain = draws.state, unknowns.model.domain
    assert isinstance(state, State)
    assert state.drift
    assert draws.drifted is not None
    controls, lasting, notices = controls.copy(), np.zeros(state.drift.sd.shape), []
    for name, guess in unknowns.guesses.items():
        control, path = [*domain.controls].index(name), [*unknowns.drifts].index(name)
        levels, ends = controls[:, control, -1].copy(), domain.controls[name]
        past = draws.drifted[:, path]
        lately = past[:, -unknowns.lately :].mean(axis=1)
        digits = 2 - int(np.floor(np.log10(2 * np.ptp(ends))))
        low, level, high = quantile(lately, [0.05, 0.5, 0.95]).round(digits).tolist()
        if _doubted(guess, lately, ends) and _doubted(guess, past.mean(axis=1), ends):
            notices.append(_contradicted(name, guess, low, level, high))
        else:
            level = guess
        controls[:, control], lasting[:, path] = level, levels - level
    state = replace(state, drift=replace(state.drift, lasting=lasting))
    return replace(draws, state=state), controls, notices


def _doubted(guess: float, draws: Array, ends: tuple[float, float]) -> bool:
    near = tuning.GUESS_NEAR * np.ptp(ends)
    window = np.ptp(np.clip([guess - near, guess + near], *ends))
    support = np.mean(np.abs(draws - guess) <= near) * np.ptp(ends) / max(window, near)
    outside = abs(np.mean(draws < guess) - 0.5) > tuning.GUESS_WITHIN / 2
    return bool(outside and support < tuning.GUESS_DOUBTED)


def _contradicted(name: str, guess: float, low: float, level: float, high: float) -> Notice:
    found = f"{level:g} ({low:g} to {high:g})"
    return Notice(
        f"The reports contradict the guess fixed = {guess:g} for {name!r}: with its drift, it has "
        f"lately been at {found}. So {level:g} replaces the guess as the level in force, and any "
        f"other level in a scenario or a plan is a change from {level:g}.",
        "guess contradicted",
        "caution",
        name,
        (
            "The reports put ",
            name_of(name),
            f" at about {found}, and not at the {guess:g} that was assumed. "
            f"Read every level here as a change from {level:g}.",
        ),
    )
