"""From an emulator and observations to a model of today."""

from collections.abc import Mapping
from contextlib import closing
from dataclasses import replace
from typing import Any

from epikol._api.emulator import Emulator, mechanism_of, surrogate_of, world_of
from epikol._api.labels import per_model_size, relabelled
from epikol._api.today import Calibrated, ManyPlaces, OfToday
from epikol._builtin.model import Builtin
from epikol._calibration.builtin_table import with_setup
from epikol._calibration.mixing import Tables, followed, following_of, with_tables
from epikol._calibration.on_simulator import more_runs, verify_posterior
from epikol._calibration.opening import agency_table, check_size
from epikol._calibration.weekly import able_to_drift, routine_of
from epikol._campaigns.high_fidelity import HighFidelity, check_run_options
from epikol._campaigns.simulate import Campaign
from epikol._campaigns.spread import spreading
from epikol._campaigns.study import StudySource, read_study
from epikol._data.checks import check_whole
from epikol._data.errors import InputError, warn
from epikol._files import limits
from epikol._files.atomic import PathLike
from epikol._fitting.fit import refit
from epikol._fitting.mechanism import Mechanism
from epikol._fitting.surrogate import Surrogate
from epikol._forecasts.mixture import Mixture
from epikol._forecasts.today import Routine
from epikol._forecasts.world import World
from epikol._observations.agency import AgencyTable, Moment
from epikol._observations.setup import SetupSource, read_setup
from epikol._tables.values.table import Source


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
    as_of: Moment | None = None,
    place: str | None = None,
) -> OfToday:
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
        scheduler: Likewise; or, with many places, the Dask scheduler to spread them over.
        store: As for `simulate`.
        where: Read only the rows with these values, as in `{"age": "00+"}`.
        as_of: Use only what had been published, or if the table does not say, observed by then.
        place: Of the setup's places, calibrate only this one, by itself.

    Returns:
        A model whose scenarios go on from the last observed time. It has `posterior` and `fits`.
    """
    spreads = verify is None and scheduler is not None and read_setup(setup)[0].places
    check_run_options(
        verify, refine=refine, jobs=jobs, scheduler=None if spreads else scheduler, store=store
    )
    model, table, source = opened(emulator, observed, setup, draws, seed, where)
    routine = routine_of(table, draws, seed, place)
    model = prepared(model, table, routine, as_of, source)

    def follow(model: Mechanism) -> OfToday:
        with spreading(scheduler if spreads else None) as spread:
            places = followed(following_of(model, table, source, spread), routine, as_of)
        if table.places and place is None:
            return ManyPlaces(World(places.placed(model)), places)
        return Calibrated(places.world(model, routine.place or ""))

    if verify is None:
        result = follow(model)
    elif table.places and place is None:
        raise InputError("The simulator verifies one place at a time. Name it with --place.")
    else:
        model = surrogate_of(Emulator(World(model)))
        with closing(Campaign(read_study(verify), jobs, scheduler, store)) as campaign:
            needed = (
                model.domain.outputs if refine else tuple(own.of for own in table.setup.observe)
            )
            simulator = HighFidelity(campaign, World(model), needed)
            simulator = replace(simulator, world=world_of(follow(model)))
            if refine:
                model = able_to_drift(refit(model, more_runs(simulator, refine, seed)), table.setup)
                simulator = replace(simulator, world=world_of(follow(model)))
            result = Calibrated(verify_posterior(simulator, seed))
    for message in result.warnings:
        warn(message)
    return result


def opened(
    emulator: Emulator,
    observed: Source,
    setup: SetupSource,
    draws: int,
    seed: int,
    where: Mapping[str, Any] | None,
) -> tuple[Mechanism, AgencyTable, str]:
    """The emulator and the table as the setup wants them, and what errors call the setup."""
    mechanism_of(emulator)
    check_whole(draws, "draws", 1)
    check_whole(seed, "seed", 0)
    limits.DRAWS.check(draws, f"The calibration, with {draws:,} draws")
    settings, source = read_setup(setup, where)
    columns = [own.column for own in settings.observe] + [*settings.measures]
    model = mechanism_of(relabelled(emulator, settings.labels, f"{source}, at labels", columns))
    if not isinstance(emulator, OfToday):
        assumption = world_of(emulator).assumption
        if lost := [name for name in assumption.draws if name not in settings.covariates]:
            raise InputError(
                f"{source}: the model assumes draws of {lost[0]!r}, which cannot serve as a prior. "
                "Give its prior under [covariates]."
            )
        covariates = {**assumption.known, **settings.covariates}
        settings = settings.model_copy(update={"covariates": covariates})
    return model, agency_table(model, observed, settings, source), source


def prepared(
    model: Mechanism, table: AgencyTable, routine: Routine, as_of: Moment | None, source: str
) -> Mechanism:
    """The model to follow the table with. It may be fitted again, so the limits come first."""
    check_size(model, table, routine, as_of, source)
    return _fit_for(model, table)


def _fit_for(model: Mechanism, table: AgencyTable) -> Mechanism:
    if isinstance(model, Mixture) and isinstance(table, Tables):
        return with_tables(model, table, _fit_for)
    if isinstance(model, Builtin):
        return with_setup(model, table)
    if isinstance(model, Surrogate):
        return per_model_size(able_to_drift(model, table.setup), table.setup.places)
    return model
