"""What a model file carries to show that it is read as it was written.

NumPy does not promise to keep its random streams (NEP 19). So the runs of a stepping emulator are
made again from random numbers that the file holds, and anything else that is drawn need only agree
as two samples of one distribution do.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from epikol._data.scenarios import Scenarios
from epikol._data.types import Array, Single
from epikol._fitting.surrogate import Surrogate
from epikol._forecasts.mixture import MixedWorld
from epikol._forecasts.world import World

Checks: TypeAlias = Mapping[str, Any]

_ROUNDING = 1e-3  # of an output's size: far above another processor's rounding, far below any error
_NUMBERS = 1009  # a prime, so that runs do not repeat each other when the numbers are reused
_RUNS_EACH, _TIMES = 4, 12  # of each member in each scenario; and the times at which they are kept
_TIPPED = 0.01  # of the spread between runs: what a count that rounds the other way may grow to
_DRAWS = 768
# A 90 % band from 192 runs leaves more than this share beyond one edge once in 1e12 times.
_MOST_BEYOND = 0.27


def checks_of(world: World) -> Checks:
    """Three scenarios, with the emulator's single runs and the whole model's bands."""
    if isinstance(world, MixedWorld):
        return {name: checks_of(world.alone(name)) for name in world.weights}
    if not isinstance(world.base, Surrogate):
        now = world.today and world.domain.scenarios({})
        return {"model": {"scenarios": now, "predictions": _bands(world, now)}} if now else {}
    surrogate = _surrogate(world)
    checks: dict[str, Checks] = {}
    alone = World(surrogate)
    if surrogate.stepping:
        scenarios = _scenarios(alone)
        numbers = np.random.default_rng(0).standard_normal(_NUMBERS, dtype=np.float32)
        runs = _runs(surrogate, scenarios, numbers)
        checks["runs"] = {"scenarios": scenarios, "numbers": numbers, "outputs": runs}
    elif world.uncertain:
        checks["emulator"] = _with_bands(alone)
    if world.uncertain or not surrogate.stepping:
        checks["model"] = _with_bands(world)
    return checks


def passes(world: World, checks: Checks) -> bool:
    """Whether the model predicts what the checks say. Without any, it must predict some curve."""
    if isinstance(world, MixedWorld):
        return all(passes(world.alone(name), checks[name]) for name in world.weights)
    if not isinstance(world.base, Surrogate):
        return not world.today or _same_bands(world, **checks["model"])
    surrogate = _surrogate(world)
    if not checks:
        _bands(world, _scenarios(world))
    if (own := checks.get("runs")) and not _same_runs(surrogate, **own):
        return False
    models = {"emulator": World(surrogate), "model": world}
    return all(_same_bands(model, **checks[key]) for key, model in models.items() if key in checks)


def _same_runs(surrogate: Surrogate, scenarios: Scenarios, numbers: Single, outputs: Array) -> bool:
    """Rounding may tip a count in a few runs, which then go their own ways. Most must agree."""
    assert surrogate.stepping
    allowed = _ROUNDING * np.abs(outputs).max(axis=(0, 1, 3)) + surrogate.invariants.quanta / 2
    allowed = allowed + _TIPPED * np.ptp(outputs, axis=1, keepdims=True).mean(axis=3)
    same = np.abs(_runs(surrogate, scenarios, numbers) - outputs).mean(axis=3) <= allowed
    same = same.all(axis=2).reshape(len(scenarios), _RUNS_EACH, -1)
    return bool(min(same.mean(axis=(0, 1)).min(), same.mean(axis=(1, 2)).min()) >= 1 / 3)


def _same_bands(world: World, scenarios: Scenarios, predictions: Array) -> bool:
    allowed = _ROUNDING * np.abs(predictions).max(axis=(0, 1, 3))[:, None]
    if not (world.stepping or world.uncertain):
        return bool((np.abs(_bands(world, scenarios) - predictions) <= allowed).all())
    runs = _checked(world, np.stack(list(world.sample(scenarios, _DRAWS).values()), axis=2))
    _, lower, upper = predictions[:, :, None]
    beyond = (runs < lower - allowed).mean(axis=1), (runs > upper + allowed).mean(axis=1)
    return bool(np.max(beyond) <= _MOST_BEYOND)


def _runs(surrogate: Surrogate, scenarios: Scenarios, numbers: Single) -> Array:
    """Shape (scenarios, runs, outputs, some times). The members make the runs in turn."""
    model, times = surrogate.stepping, len(scenarios.time)
    assert model
    noise = np.resize(numbers, model.noise_shape(_RUNS_EACH * model.dynamics.members))
    runs = model.run(*model.arguments(scenarios), noise, surrogate.novelty(scenarios)[0])[0]
    return _checked(World(surrogate), runs)[..., :: -max(times // _TIMES, 1)].copy()


def _with_bands(world: World) -> Checks:
    scenarios = _scenarios(world)
    return {"scenarios": scenarios, "predictions": _bands(world, scenarios)}


def _bands(world: World, scenarios: Scenarios) -> Array:
    """Shape (3, scenarios, outputs, times): the expected curves, and the edges of their bands."""
    prediction = world.predict(scenarios)
    parts = prediction.outputs, prediction.lower, prediction.upper
    return _checked(world, np.array([np.stack(list(part.values()), axis=1) for part in parts]))


def _checked(world: World, curves: Array) -> Array:
    if curves.shape[-1] != len(world.domain.time) or not np.isfinite(curves).all():
        raise ValueError("the emulator predicts no curve")
    return curves


def _scenarios(world: World) -> Scenarios:
    """Three of the runs'. The last ends beyond their range, so that its bands are widened."""
    runs = _surrogate(world).runs
    scenarios = runs.scenarios.take([0, len(runs) // 2, -1])
    later = (0, 0), (0, len(world.domain.time) - len(runs.time))
    controls = {name: np.pad(own, later, "edge") for name, own in scenarios.controls.items()}
    for name, (low, high) in runs.domain.controls.items():
        controls[name][-1, len(runs.time) // 2 :] = high + (high - low) / 8
    controls |= dict.fromkeys(world.measures, np.full((3, len(world.domain.time)), np.nan))
    covariates = {k: v for k, v in scenarios.covariates.items() if k in world.domain.inputs}
    return replace(scenarios, time=world.domain.time, controls=controls, covariates=covariates)


def _surrogate(world: World) -> Surrogate:
    if not isinstance(world.base, Surrogate):
        raise TypeError("the file holds no emulator")
    return world.base
