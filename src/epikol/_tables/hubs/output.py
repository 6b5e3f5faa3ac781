"""Predictions as hubverse model output: task columns, output_type, output_type_id, value."""

import os
import warnings
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epikol._data import grid
from epikol._data.checks import check_whole
from epikol._data.domain import Domain
from epikol._data.errors import EpikolWarning, InputError, suggestion, warn
from epikol._data.model import Model, check_model
from epikol._data.prediction import Prediction
from epikol._data.scenarios import Scenarios
from epikol._data.types import Array, Curves
from epikol._files import limits
from epikol._files.atomic import PathLike
from epikol._tables.hubs.config import Allowed, OutputType, read_hub
from epikol._tables.hubs.tasks import Block, fitted_round
from epikol._tables.roles.scenarios import ScenarioSource, read_scenarios, scenario_table
from epikol._tables.values.times import every_step

_LEVELS = (0.01, 0.025, *(k / 20 for k in range(1, 20)), 0.975, 0.99)  # as most hubs ask
_SAMPLES = 100


def to_hubverse(
    model: Model,
    scenarios: ScenarioSource,
    *,
    tasks: PathLike | None = None,
    targets: Mapping[str, str] | None = None,
    every: float | str | None = None,
    seed: int = 0,
) -> pd.DataFrame:
    """Quantiles and samples of single runs, as a hubverse model-output table.

    Args:
        model: An emulator.
        scenarios: As for `predict`. A table may also hold task columns, such as `location`.
        tasks: A hub's `tasks.json`, which then sets the columns, times, levels and samples.
        targets: The hub's name for an output, where it has another.
        every: Give results at this time step instead of the model's.
        seed: Fixes the samples.
    """
    check_model(model)
    return hub_table(model, model.domain, scenarios, tasks, targets, every, seed)


def hub_table(
    model: Model,
    domain: Domain,
    scenarios: ScenarioSource,
    tasks: PathLike | None,
    targets: Mapping[str, str] | None,
    every: float | str | None,
    seed: int,
) -> pd.DataFrame:
    """As `to_hubverse`, with the scenarios read as the layout of `domain` says."""
    check_whole(seed, "seed", 0)
    hub = None if tasks is None else read_hub(tasks)
    for name in (name for name in targets or () if name not in domain.outputs):
        raise InputError(f"The model has no output {name!r}. {suggestion(name, domain.outputs)}")
    names = {name: (targets or {}).get(name, name) for name in domain.outputs}
    labels: dict[str, NDArray[Any]] = {}
    if hub is None or not isinstance(scenarios, str | os.PathLike | pd.DataFrame):
        read = read_scenarios(scenarios, domain)
    else:
        columns = [name for r in hub.rounds for task in r.model_tasks for name in task.task_ids]
        read, labels = scenario_table(scenarios, domain, [*dict.fromkeys([*columns, "round_id"])])
    time = domain.time if every is None else every_step(domain.time, domain.layout.clock, every)
    if hub is None:
        columns, blocks = _plain_blocks(read, time, names)
    elif every is not None:
        raise InputError("A hub's tasks set the times. Leave out --every or --tasks.")
    else:
        columns, blocks = fitted_round(
            hub, tasks, replace(read, layout=domain.layout), labels, names
        )
    size = sum(len(b.slots) * len(_ids(*kind)) for b in blocks for kind in b.kinds.items())
    limits.ROWS.check(size * len(read), "The hubverse table")

    draws = _Draws(model, read, time, seed)
    units: dict[tuple[Any, ...], int] = {}
    frames = [
        _rows(b, kind, draws, units, hub.id_type if hub else int)
        for b in blocks
        for kind in b.kinds
    ]
    frame = pd.concat(frames, ignore_index=True).reindex(
        columns=[*columns, "output_type", "output_type_id", "value"]
    )
    for name in (name for name in columns if name.endswith("date")):
        days = pd.to_datetime(frame[name], format="ISO8601", errors="coerce")
        if days.notna().any() and (days.dropna() == days.dropna().dt.normalize()).all():
            frame[name] = days.dt.date
    if "horizon" in frame and not (frame["horizon"].dropna() % 1).any():
        frame["horizon"] = frame["horizon"].astype(
            "Int32" if frame["horizon"].abs().max() < 2**31 else "Int64"
        )
    return frame


def _plain_blocks(
    scenarios: Scenarios, time: Array, targets: Mapping[str, str]
) -> tuple[list[str], list[Block]]:
    if len(set(targets.values())) < len(targets):
        raise InputError("Two outputs have the same target. Give each a name of its own.")
    clock = scenarios.layout.clock
    column = "target_date" if clock.dates else "horizon"
    kinds = {
        "quantile": OutputType(output_type_id=Allowed(required=[*_LEVELS])),
        "sample": OutputType(),
    }
    ids = {"scenario_id": [str(name) for name in scenarios.names]}
    if len(set(ids["scenario_id"])) < len(scenarios):
        raise InputError("Two scenarios have the same name. Give each a name of its own.")
    times, slots = {column: clock.write(time)}, np.arange(len(time))
    blocks = [
        Block(name, {"target": own}, ids, times, slots, kinds) for name, own in targets.items()
    ]
    return ["scenario_id", "target", column], blocks


def _ids(kind: str, rules: OutputType) -> Any:
    """The quantile levels, the numbers of the samples, or one blank."""
    if kind == "sample":
        counts = rules.output_type_id_params
        return range(min(max(_SAMPLES, counts.min_samples_per_task), counts.max_samples_per_task))
    if kind != "quantile":
        return [np.nan]
    given = rules.output_type_id
    if (
        not all(isinstance(q, int | float) and 0 <= q <= 1 for q in given.values)
        or not given.values
    ):
        raise InputError("The hub's quantile levels are not numbers from 0 to 1. Check tasks.json.")
    # The least and the most that can happen are not known, so they are given only on demand.
    return sorted(
        {float(q) for q in given.values if 0 < float(q) < 1 or q in (given.required or ())}
    )


class _Draws:
    """What the model says of the scenarios, each part asked for once."""

    def __init__(self, model: Model, scenarios: Scenarios, time: Array, seed: int) -> None:
        self.model, self.scenarios, self.time, self.seed = model, scenarios, time, seed
        self.band, self.samples = cache(self._band), cache(self._samples)
        for message in self.band(0.9).warnings:
            warn(message)

    def _band(self, level: float) -> Prediction:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", EpikolWarning)
            return self.model.predict(self.scenarios, level=level)

    def _samples(self, count: int) -> Curves:
        return self.model.sample(self.scenarios, count, seed=self.seed)

    def values(self, output: str, kind: str, ids: Any) -> Array:
        """Of shape (scenarios, ids, times)."""
        if kind == "sample":
            values = self.samples(len(ids))[output]
        elif kind == "mean":
            values = self.band(0.9).outputs[output][:, None]
        else:
            levels = [0.5] if kind == "median" else ids
            values = np.sort(np.stack([self._quantile(output, q) for q in levels], axis=1), axis=1)
        return grid.interpolate(self.scenarios.time, values, self.time)

    def _quantile(self, output: str, level: float) -> Array:
        band = self.band(min(max(round(abs(2 * level - 1), 12), 1e-6), 0.9999))
        lower, upper = band.lower[output], band.upper[output]
        if level == 0.5:  # a band holds the mean, so the narrowest goes from there to the median
            return lower + upper - band.outputs[output]
        return lower if level < 0.5 else upper


def _rows(
    block: Block, kind: str, draws: _Draws, units: dict[tuple[Any, ...], int], id_type: type
) -> pd.DataFrame:
    rules = block.kinds[kind]
    ids = _ids(kind, rules)
    values = draws.values(block.output, kind, ids)[..., block.slots]
    low, high = rules.value.minimum, rules.value.maximum
    if high is not None and (values > high).mean() > 0.01:
        warn(f"Values of {block.output!r} above the hub's maximum, {high:g}, were cut to it.")
    values = np.clip(values, -np.inf if low is None else low, np.inf if high is None else high)
    scenario, which, slot = np.indices(values.shape).reshape(3, -1)
    columns: dict[str, Any] = {name: pd.Index(v)[scenario] for name, v in block.by_scenario.items()}
    columns |= {name: pd.Index(v)[slot] for name, v in block.by_time.items()}
    frame = pd.DataFrame(columns).assign(**block.target, output_type=kind)
    numbers = np.array(ids)[which]
    if kind == "sample":
        # Rows with one index are one joint draw, so indices differ between compound tasks.
        compound = [
            name for name in rules.output_type_id_params.compound_taskid_set or () if name in frame
        ]
        if compound:
            codes, distinct = pd.MultiIndex.from_frame(frame[compound]).factorize()
            starts = [units.setdefault((*compound, *key), len(units)) for key in distinct]
            numbers = numbers + len(ids) * np.array(starts)[codes]
        numbers = numbers + 1
    codes, distinct = pd.factorize(numbers)
    spelled = distinct.astype(float).tolist() if id_type is float else distinct.tolist()
    if id_type is str:
        spelled = [str(value).removesuffix(".0") for value in spelled]
    # As objects, so that a sample's index is written as 1 and not as 1.0 beside the levels.
    frame["output_type_id"] = pd.Series(
        np.array([*spelled, None], dtype=object)[codes], dtype=object
    )
    frame["value"] = (
        np.rint(values).astype(np.int64) if rules.value.type == "integer" else values
    ).ravel()
    return frame
