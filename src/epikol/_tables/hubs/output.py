"""A model's own outputs as a hubverse table: task columns, output_type, output_type_id, value."""

import os
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epikol._data.domain import Domain, is_as_now
from epikol._data.errors import InputError
from epikol._data.model import Model
from epikol._tables.hubs.config import Hub
from epikol._tables.hubs.draws import HubDraws
from epikol._tables.hubs.request import HubRequest
from epikol._tables.hubs.rounds import fitted_round
from epikol._tables.hubs.rows import check_size, hub_frame
from epikol._tables.hubs.tasks import output_blocks, plain_form
from epikol._tables.roles.scenarios import Planned, read_scenarios, scenario_table
from epikol._tables.values.times import every_step


def outputs_table(
    model: Model, scenarios: Any, request: HubRequest, every: float | str | None, seed: int
) -> pd.DataFrame:
    """Quantiles and samples of the model's single runs."""
    domain, hub = model.domain, request.hub
    names = request.names(domain.outputs, "output")
    if hub and every is not None:
        raise InputError("A hub's tasks set the times. Leave out --every or --tasks.")
    time = domain.time if every is None else _every(domain, every)
    line = request.timeline(domain, time)
    asked, labels = asked_and_labels(scenarios, domain, hub)
    draws = HubDraws(model, asked, time, seed, request.reduce)
    if hub is None:
        form = plain_form(draws.scenarios.names, line, names)
    else:
        given = request.given(draws.scenarios, labels)
        blocks = partial(output_blocks, line=line, targets=names)
        form = fitted_round(hub, request.tasks, given, line, blocks, names)
    check_size(form, len(draws.scenarios))
    draws.warn_of_notices()
    return hub_frame(form, draws)


def _every(domain: Domain, every: float | str) -> NDArray[np.float64]:
    """A forecast's steps count from today."""
    time = domain.time if domain.today is None else domain.time[domain.time >= domain.today]
    own = every_step(time if len(time) > 1 else domain.time, domain.layout.clock, every)
    return np.union1d(domain.time[:1], own)


def asked_and_labels(
    source: Any, domain: Domain, hub: Hub | None
) -> tuple[Any, dict[str, NDArray[Any]]]:
    """What to ask the model, and the values of the hub's columns that a table has."""
    if hub and isinstance(source, str | os.PathLike | pd.DataFrame) and not is_as_now(source):
        columns = [name for r in hub.rounds for task in r.model_tasks for name in task.task_ids]
        return scenario_table(source, domain, [*dict.fromkeys([*columns, "round_id"])])
    if isinstance(source, Mapping):
        named = source and source.keys().isdisjoint(domain.inputs)
        return source if named else read_scenarios(source, domain), {}
    # A plan brings what it assumed of the covariates, which only the model can take in.
    whole = isinstance(source, list | tuple | Planned)
    return source if whole else read_scenarios(source, domain), {}
