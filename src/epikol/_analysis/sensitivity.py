"""Which covariates matter, and how much is left to chance."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import stats

from epikol._analysis.compare import REDUCTIONS
from epikol._analysis.models import any_world
from epikol._campaigns.study import Setup
from epikol._data.checks import check_whole
from epikol._data.errors import InputError, counted, suggestion, warn
from epikol._data.labels import with_labels
from epikol._data.model import Model
from epikol._data.progress import progress
from epikol._data.scenarios import Scenarios
from epikol._data.summaries import counted_times, summary
from epikol._data.types import Array, Curves, Index
from epikol._fitting.mechanism import Mechanism
from epikol._fitting.state import State
from epikol._forecasts.asked import read_asked
from epikol._forecasts.assumption import Assumption
from epikol._forecasts.mixture import MixedWorld
from epikol._forecasts.notices import issue_notices, table_notices
from epikol._forecasts.world import World
from epikol._tables.roles.as_now import as_now
from epikol._tables.roles.scenarios import ScenarioSource, given_inputs

_STEPPED, _BANKED, _SIMULATED = 8192, 4096, 256  # runs for each input, as they grow dearer
_DEPENDENT = 0.3  # a correlation at which shares of the variance lose their meaning
_Value: TypeAlias = Callable[[Curves], Array]
# The inputs; the values of the runs for Saltelli's two samples, and for each mix; and any doubts.
_Trials: TypeAlias = tuple[list[str], list[Array], tuple[str, ...]]


def sensitivity(
    model: Model,
    of: str,
    *,
    reduce: str = "peak",
    scenario: ScenarioSource | None = None,
    seed: int = 0,
) -> pd.DataFrame:
    """Sobol' shares of the variance of single runs (Sobol' 2001; Saltelli et al. 2010).

    The built-in model, a model with measures and a rewound one go on from today, by default as
    now. Their inputs are `today`, for all that is unknown of the present, and the effect of each
    measure that the scenario brings in.

    Args:
        model: An emulator, a model of today or a study.
        of: An output.
        reduce: "peak", "time_of_peak", "final" or "sum".
        scenario: The controls, and any covariates to hold fixed. The others vary as the model
            assumes, or else evenly over the runs' range. By default, each control is at its lowest.
        seed: Fixes the single runs.

    Returns:
        A row for each covariate that varies, and one for `chance`. `first` is the share of the
        variance that knowing that `input` alone would remove. `total` is the share that would be
        left if all else were known.
    """
    check_whole(seed, "seed", 0)
    if isinstance(world := any_world(model), MixedWorld):
        raise InputError(
            "The models of a mixture have different inputs. Ask one of them by itself; in Python, "
            f"as in .models[{next(iter(world.weights))!r}]."
        )
    for word, given, known in ("output", of, world.domain.outputs), ("reduce", reduce, REDUCTIONS):
        if not isinstance(given, str) or given not in known:
            raise InputError(f"There is no {word} {given!r}. {suggestion(str(given), known)}")
    time, today = counted_times(world.domain), world.today
    endless = isinstance(world.base, Mechanism) and world.base.endless
    vary = _from_today if today and (endless or today.measures or today.real) else _whole_epidemics
    names, found, notices = vary(
        world, scenario, lambda runs: summary(runs[of][0], reduce, time), seed
    )
    notices = issue_notices(world, notices)
    if np.ptp(found) == 0:
        raise InputError(
            f"The {reduce} of {of!r} is {found[0][0]:g} in every run of this scenario, so there is "
            "no variance to share out. Choose another output, or leave a covariate open."
        )
    table = pd.DataFrame({"input": [*names, "chance"], **_shares(np.array(found))})
    table.attrs |= table_notices(world, notices)
    return with_labels(table, world.domain.layout.labels)


def _whole_epidemics(
    world: World, scenario: ScenarioSource | None, value: _Value, seed: int
) -> _Trials:
    """Among the covariates."""
    world, scenarios, free = _opened(world, scenario)
    simulated = isinstance(world.base, Setup) and world.base.stochastic
    count = _STEPPED if world.stepping else _SIMULATED if simulated else _BANKED
    shares = stats.qmc.Sobol(2 * len(free) + 1, seed=np.random.default_rng(seed)).random(count).T
    first, second = (
        {
            name: values[(own * len(values)).astype(int)]
            for (name, values), own in zip(free.items(), part, strict=False)
        }
        for part in (shares[: len(free)], shares[len(free) :])
    )
    trials = [
        (first, 0),
        (second, 1),
        *((first | {name: second[name]}, 0) for name in free),
        (first, 1),
    ]
    found = []
    with progress("Varying each input", len(trials)) as advance:
        for draws, chance in trials:
            own = World(world.base, Assumption(world.assumption.known, draws))
            runs = own.runs(scenarios, count, 2 * seed + chance, np.arange(count))
            found.append(value(runs))
            advance(1)
    return [*free], found, world.extrapolation(scenarios)[1]


def _from_today(world: World, scenario: ScenarioSource | None, value: _Value, seed: int) -> _Trials:
    """Among today's state, and the effect of each measure that the scenario brings in.

    The effect of a measure that is in force goes together with the state, so it counts with that.
    """
    world, scenarios = read_asked(world, scenario, world.domain)
    _check_one(scenarios)
    today, rng, count = world.today, np.random.default_rng(seed), world.size
    assert today
    state = today.state
    assert isinstance(state, State)
    orders, usual = (world.typical(own).controls for own in (scenarios, as_now(world.domain)))
    new = {}
    for i, own in enumerate(today.measures):
        fitted = usual[own.name][0, today.steps - 1 : today.real or today.steps]
        if orders[own.name][0, today.steps :].any() and not fitted.any():
            new[f"{own.name} effect"] = i

    def trial(picks: Index, chance: int) -> Array:
        """`picks` has each run's row for the state, and then for each effect."""
        own = world
        if state.effects and new:
            size = state.effects.size.copy()
            for pick, i in zip(picks[1:], new.values(), strict=True):
                size[picks[0], i] = state.effects.size[pick, i]
            mixed = replace(state, effects=replace(state.effects, size=size))
            own = replace(world, today=replace(today, state=mixed))
        return value(own.runs(scenarios, count, chance, picks[0]))

    rounds, found, kinds = -(-_STEPPED // count), [], len(new) + 1
    with progress("Varying each input", rounds) as advance:
        for chance in range(2 * rounds * seed, 2 * rounds * (seed + 1), 2):
            first, second = rng.permuted(np.tile(np.arange(count), (2, kinds, 1)), axis=2)
            mixes = np.where(np.eye(kinds, dtype=bool)[..., None], second, first)
            ends = trial(first, chance), trial(second, chance + 1)
            found.append([*ends, *(trial(own, chance) for own in mixes), trial(first, chance + 1)])
            advance(1)
    return ["today", *new], [*np.hstack(found)[:, :_STEPPED]], world.extrapolation(scenarios)[1]


def _check_one(scenarios: Scenarios) -> None:
    if len(scenarios) > 1:
        raise InputError(f"There are {counted(len(scenarios), 'scenario')}. Give one.")


def _shares(found: Array) -> dict[str, Array]:
    # SciPy mistakes the shape of a single input's result, so each is given twice.
    values: Any = {"f_A": found[:1], "f_B": found[1:2], "f_AB": found[2:, None].repeat(2, axis=0)}
    result = stats.sobol_indices(func=values, n=found.shape[1])
    total = np.clip(np.ravel(result.total_order)[::2], 0, 1)
    return {"first": np.clip(np.ravel(result.first_order)[::2], 0, total), "total": total}


def _opened(
    world: World, scenario: ScenarioSource | None
) -> tuple[World, Scenarios, dict[str, NDArray[Any]]]:
    """The model with the open covariates assumed, the scenario, and their values in order."""
    domain = world.domain
    if scenario is None:
        scenario = {name: low for name, (low, _) in domain.controls.items()}
    given, evenly = given_inputs(scenario, domain), (np.arange(_BANKED) + 0.5) / _BANKED
    planned = getattr(getattr(scenario, "problem", None), "covariates", ())
    draws: dict[str, NDArray[Any]] = {
        k: low + (high - low) * evenly for k, (low, high) in domain.covariates.items()
    }
    draws |= {name: np.resize(texts, _BANKED) for name, texts in domain.categories.items()}
    draws = {name: values for name, values in draws.items() if name not in (*given, *planned)}
    drawn = np.array(
        [v for v in world.assumption.draws.values() if v.dtype.kind != "U" and np.ptp(v)]
    )
    if len(drawn) > 1 and np.abs(np.triu(np.corrcoef(drawn), 1)).max() > _DEPENDENT:
        warn(
            "The covariates' draws go together, but Sobol' shares take them to be independent, so "
            "these overstate what each can do. Read them as a ranking only."
        )
    wider = replace(
        world, assumption=Assumption({}, draws, dict.fromkeys(draws, "")) | world.assumption
    )
    wider, scenarios = read_asked(wider, scenario, wider.domain)
    _check_one(scenarios)
    if world.today:
        warn(
            "The shares are those of whole epidemics, with the posterior's covariates and its "
            "mean past."
        )
        scenarios = replace(scenarios, controls=wider.typical(scenarios).controls)
    free = {k: np.sort(v) for k, v in wider.assumption.draws.items() if len(np.unique(v)) > 1}
    fixed = {k: v[0].item() for k, v in wider.assumption.draws.items() if k not in free}
    known = {**wider.assumption.known, **fixed}
    return World(wider.base, Assumption(known, free)), scenarios, free
