"""From an emulator and observations to a model of today."""

from collections.abc import Mapping
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from epikol._api.emulator import Calibrated, Emulator, surrogate_of, world_of
from epikol._api.labels import relabelled
from epikol._calibration.agency_table import agency_table
from epikol._calibration.checks import doubts, misfits
from epikol._calibration.interpolated import interpolated
from epikol._calibration.on_simulator import more_runs, verify_posterior
from epikol._calibration.sampler import Sampler
from epikol._calibration.unknowns import Unknowns
from epikol._campaigns.high_fidelity import HighFidelity, check_run_options
from epikol._campaigns.simulate import Campaign
from epikol._campaigns.study import StudySource, read_study
from epikol._data.checks import check_whole
from epikol._data.errors import InputError, warn
from epikol._data.past import Observed
from epikol._files.atomic import PathLike
from epikol._fitting.fit import refit
from epikol._forecasts.assumption import Assumption
from epikol._forecasts.today import Today
from epikol._forecasts.world import USUAL_DRAWS, World
from epikol._observations.setup import SetupSource, read_setup
from epikol._tables.values.table import Source

_FEWEST_DRAWS, _MOST_DRAWS = 5 * USUAL_DRAWS, 50_000  # fewer could not fit a proposal; memory


def calibrate(
    emulator: Emulator,
    observed: Source,
    setup: SetupSource,
    *,
    draws: int = 1000,
    seed: int = 0,
    verify: StudySource | None = None,
    refine: int = 0,
    jobs: int = 1,
    scheduler: str | None = None,
    store: PathLike | None = None,
    where: Mapping[str, Any] | None = None,
) -> Calibrated:
    """Find the parameters and the present state of an observed epidemic.

    Args:
        emulator: From `fit` or `load`. One that is already calibrated starts afresh.
        observed: A table or a data frame, with a time or date column.
        setup: The priors and what each column observes: a TOML file, or a dictionary of its tables.
        draws: The posterior has at least this many.
        seed: Fixes the sampler, and the simulator's seeds.
        verify: A study, whose simulator then runs draws of the posterior. It may name any code.
        refine: First spend this many runs where the posterior is, refit, and calibrate again.
        jobs: As for `simulate`, for the runs that verify and refine.
        scheduler: Likewise.
        store: Likewise.
        where: Read only the rows with these values, as in `{"age": "00+"}`.

    Returns:
        A model whose scenarios go on from the last observed time. It has `posterior` and `fits`.
    """
    world = world_of(emulator)
    check_whole(draws, "draws", 1)
    check_whole(seed, "seed", 0)
    check_run_options(verify, refine=refine, jobs=jobs, scheduler=scheduler, store=store)
    if draws > _MOST_DRAWS:
        raise InputError(f"{draws:,} draws are past the limit of {_MOST_DRAWS:,}. Ask for fewer.")
    settings, place = read_setup(setup, where)
    columns = [own.column for own in settings.observe]
    model = surrogate_of(relabelled(emulator, settings.labels, f"{place}, at labels", columns))
    if not world.today:
        if lost := [name for name in world.assumption.draws if name not in settings.covariates]:
            raise InputError(
                f"{place}: the model assumes draws of {lost[0]!r}, which cannot serve as a prior. "
                "Give its prior under [covariates]."
            )
        settings = settings.model_copy(
            update={"covariates": {**world.assumption.known, **settings.covariates}}
        )
    table = agency_table(model, observed, settings, place)
    reports = table.reports()
    for note in reports.notes:
        warn(note)
    unknowns = Unknowns(model, reports, settings, place)
    if verify is None:
        world = _posterior(unknowns, draws, seed)
    else:
        with closing(Campaign(read_study(verify), jobs, scheduler, store)) as campaign:
            needed = model.domain.outputs if refine else tuple(own.of for own in settings.observe)
            simulator = HighFidelity(campaign, World(model), needed)
            world = _posterior(unknowns, draws, seed)
            if refine:
                model = refit(model, more_runs(replace(simulator, world=world), refine, seed))
                world = _posterior(
                    unknowns := Unknowns(model, reports, settings, place), draws, seed
                )
            world = verify_posterior(replace(simulator, world=world), unknowns, seed)
    result = Calibrated(world)
    for message in result.warnings:
        warn(message)
    return result


def _posterior(unknowns: Unknowns, draws: int, seed: int) -> World:
    count = max(draws + -draws % USUAL_DRAWS, _FEWEST_DRAWS)
    quick = partial(interpolated, unknowns) if unknowns.smooth else None
    shape = unknowns.directions(), count, unknowns.members
    walking = len(unknowns.unknowns) if unknowns.model.stepping else 0
    sampler = Sampler(unknowns.log_likelihood, *shape, seed, quick, walking)
    priors = unknowns.values(sampler.points)
    gradual, points, model = sampler.run(), sampler.points, unknowns.model
    values, outputs = unknowns.values(points), unknowns.outputs(points)
    reports, rng = unknowns.reports(values, outputs), np.random.default_rng(seed)
    observed = []
    for series, (means, spread) in zip(unknowns.series, reports, strict=True):
        drawn = series.distribution(means, spread).rvs(size=means.shape, random_state=rng)
        fitted, asked = np.quantile(drawn, [0.05, 0.5, 0.95], axis=0), series.asked
        observed.append(
            Observed(
                asked.column,
                asked.of,
                series.direct,
                series.time,
                series.values,
                fitted,
                series.reading,
            )
        )
    luck = points @ shape[0][len(unknowns.unknowns) :].T
    unexplained = misfits(unknowns.series, reports, luck, model.domain.layout.clock)
    controls, calendar = unknowns.controls(values, count), unknowns.calendar
    today = Today(
        controls,
        np.ascontiguousarray(outputs),
        unknowns.run(points)[0],
        values,
        priors,
        tuple(observed),
        not unexplained,
        (*unexplained, *doubts(unknowns.unknowns, points, gradual)),
        None if calendar.start is None else (calendar.start, calendar.unit),
    )
    free = {k: v for k, v in unknowns.covariates(values, count).items() if k not in unknowns.known}
    words = dict.fromkeys(free, "as calibrated")
    return World(model, Assumption(unknowns.known, free, words), today)
