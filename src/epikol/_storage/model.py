"""Writing a model, and opening one of any released format."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from epikol._data.checks import check_path
from epikol._data.errors import InputError, quoted
from epikol._data.runs import Runs
from epikol._data.scenarios import Scenarios
from epikol._data.types import Array
from epikol._files.atomic import PathLike
from epikol._fitting.surrogate import Surrogate
from epikol._forecasts.world import World
from epikol._storage import format_1, format_2
from epikol._storage.archive import read_tree, write_tree
from epikol._storage.schema import from_records, to_records

FORMAT_VERSION = 3
# Each takes the parts of a file of one format to those of the next.
_MIGRATIONS: dict[int, Callable[[dict[str, Any]], dict[str, Any]]] = {
    1: format_1.upgrade,
    2: format_2.upgrade,
}
_DRIFT = 1e-3  # of an output's size: far above another processor's rounding, far below any error
_BY_CHANCE = 0.04  # of a band's width: about twice what wholly new random numbers would change


def write_model(world: World, path: PathLike) -> None:
    """Write the model, with a few scenarios and what it predicts of them."""
    scenarios = _check_scenarios(world)
    checks = {"scenarios": scenarios, "predictions": _predictions(world, scenarios)}
    parts = {"emulator": world.base, "assumption": world.assumption, "today": world.today}
    write_tree(FORMAT_VERSION, to_records(parts | {"checks": checks}), path)


def read_model(path: PathLike) -> World:
    """The model, once it has shown that it predicts what it did when it was written."""
    with _opened(path) as records:
        parts = from_records(records)
        if not isinstance(surrogate := parts["emulator"], Surrogate):
            raise TypeError("the file holds no emulator")
        world, checks = World(surrogate, parts["assumption"], parts["today"]), parts["checks"]
        now = _predictions(world, checks["scenarios"] if checks else _check_scenarios(world))
        if now.shape[-1] != len(world.domain.time) or not np.isfinite(now).all():
            raise ValueError("the emulator predicts no curve")
        if checks and _drifted(now, checks["predictions"], surrogate):
            raise InputError(
                f"{path}: this model no longer predicts what it did when it was written, so the "
                f"file is damaged or this epikol misreads it. Use epikol {surrogate.version}, or "
                f"fit it again from the runs inside it: epikol fit {quoted(path)} --out new.epikol"
            )
        return world


def _drifted(now: Array, then: Array, surrogate: Surrogate) -> bool:
    allowed = _DRIFT * np.abs(then).max(axis=(0, 1, 3))[:, None]
    if surrogate.stepping is None:
        return not (np.abs(now - then) <= allowed).all()
    # Another processor's rounding may tip one count in a few runs, which then go their own ways.
    widths = (then[2] - then[1]).max(axis=2, keepdims=True) + surrogate.invariants.quanta[:, None]
    return not (
        np.abs(now - then).mean(axis=3, keepdims=True) <= allowed + _BY_CHANCE * widths
    ).all()


def read_runs_inside(path: PathLike) -> Runs:
    """The runs that a model learned from, whatever has become of the rest."""
    with _opened(path) as parts:
        if not isinstance(runs := from_records(parts["emulator"].fields["runs"]), Runs):
            raise TypeError("the file holds no runs")
        return runs


@contextmanager
def _opened(path: PathLike) -> Iterator[dict[str, Any]]:
    """The parts of the file in the current format. Within this, any failure is the file's."""
    check_path(path, "The model")
    try:
        version, parts = read_tree(path, FORMAT_VERSION)
        for older in range(version, FORMAT_VERSION):
            parts = _MIGRATIONS[older](parts)
        yield parts
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    except Exception as error:  # a damaged archive or record can fail in any way
        if isinstance(error, InputError) and str(error).startswith(f"{path}: "):
            raise
        raise InputError(
            f"{path}: this model file is cut short or damaged. Copy it again, or fit it again."
        ) from error


def _check_scenarios(world: World) -> Scenarios:
    """Three of the runs'. The last ends beyond their range, so that its bands are widened."""
    assert isinstance(world.base, Surrogate)
    runs = world.base.runs
    scenarios = runs.scenarios.take([0, len(runs) // 2, -1])
    controls = {name: values.copy() for name, values in scenarios.controls.items()}
    for name, (low, high) in runs.domain.controls.items():
        controls[name][-1, len(runs.time) // 2 :] = high + (high - low) / 8
    covariates = {k: v for k, v in scenarios.covariates.items() if k in world.domain.inputs}
    return replace(scenarios, controls=controls, covariates=covariates)


def _predictions(world: World, scenarios: Scenarios) -> Array:
    """Shape (3, scenarios, outputs, times): the expected curves, and the edges of their bands."""
    prediction = world.predict(scenarios)
    parts = prediction.outputs, prediction.lower, prediction.upper
    return np.array([np.stack(list(part.values()), axis=1) for part in parts])
