"""From an agency's table to models of today: of one place or many, afresh or from last week's."""

import datetime
import zlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from epikol._calibration.inference import infer
from epikol._calibration.outcome import today_of
from epikol._calibration.pooling import (
    PooledPrior,
    SeasonalPrior,
    among_places,
    seasonal_prior,
    taught,
    with_second_look,
)
from epikol._calibration.posterior import Summary
from epikol._calibration.unknowns import Unknowns
from epikol._campaigns.spread import Distribute
from epikol._data import tuning
from epikol._data.errors import InputError, warn
from epikol._data.notices import Notice, plainly, time_of
from epikol._fitting.mechanism import Mechanism
from epikol._forecasts.assumption import Assumption
from epikol._forecasts.places import PlaceModels, by_place
from epikol._forecasts.today import Checkpoint, Routine, Today
from epikol._forecasts.world import USUAL_DRAWS
from epikol._observations.agency import AgencyTable, Moment
from epikol._observations.reports import Reports
from epikol._observations.setup import Calibration
from epikol._observations.signs import beside_findings

_Result = TypeVar("_Result")

# Particles for each draw: of one place, of a place among many, and in a first look at a place.
ALONE, AMONG_MANY, FIRST_LOOK = 8, 4, 2
_FEWEST_DRAWS = 5 * USUAL_DRAWS  # fewer could not fit a proposal


@dataclass(frozen=True, eq=False)
class Job:
    """The calibration of one place and season. `source` is what errors call the setup.

    A place among many is not `resumable`, as each week the others change what it is told.
    """

    reports: Reports
    setup: Calibration
    source: str
    draws: int
    seed: int
    particles: int
    prior: PooledPrior = PooledPrior()  # noqa: RUF009
    earlier: Checkpoint | None = None
    resumable: bool = False


@dataclass(frozen=True, eq=False)
class Following:
    """One model and one table. A table without places has one, whose name is empty.

    Attributes:
        read: What reading each place's reports found, when they were last followed.
        whole: Whether the whole past is wanted, and not only a forecast.
    """

    model: Mechanism
    table: AgencyTable
    source: str
    spread: Distribute
    read: dict[str, tuple[str, ...]] = field(default_factory=dict)
    whole: bool = True

    def taught(self, routine: Routine, as_of: Moment | None) -> Routine:
        """With what the setup's earlier seasons teach, unless it has that already."""
        if routine.from_seasons is not None:
            return routine
        seasons = []
        for start in self.table.setup.earlier:
            jobs, lacking = self.jobs(routine, as_of, start)
            if not jobs:
                raise InputError(
                    f"{self.source}, at earlier: the season of {start} has no reports to learn "
                    f"from. Remove it. {next(iter(lacking.values()))}"
                )
            seasons.append(self._season(f"Learning from the season of {start}", jobs))
        return replace(routine, from_seasons=seasonal_prior(seasons, len(self.model.domain.time)))

    def follow(
        self,
        routine: Routine,
        as_of: Moment | None,
        earlier: Checkpoint | None = None,
    ) -> PlaceModels:
        """Each place's model of today, whose warnings begin with what reading its reports found."""
        routine = self.taught(routine, as_of)
        from_seasons: SeasonalPrior = routine.from_seasons or {}
        jobs, left_out = self.jobs(routine, as_of)
        self.read.update({name: job.reports.notes for name, job in jobs.items()})
        prior = {name: taught(from_seasons, name) for name in jobs}
        if many := len(jobs) > 1:
            first = {name: replace(job, prior=prior[name]) for name, job in jobs.items()}
            if summaries := self._each("Looking at each place", _summary, first, left_out):
                prior = among_places(summaries, prior, len(self.model.domain.time))
        last = {
            name: replace(
                job,
                prior=prior[name],
                particles=job.draws * (AMONG_MANY if many else ALONE),
                earlier=earlier,
                resumable=not many,
            )
            for name, job in jobs.items()
            if name not in left_out
        }
        fitted = self._each("Calibrating the places together", _fitted, last, left_out)
        if not fitted:  # what was read may be the cause
            for note in by_place({name: self.read[name] for name in jobs}):
                warn(note)
            raise InputError(next(iter(left_out.values())))
        for name, (assumption, today) in fitted.items():
            fitted[name] = (
                assumption,
                replace(
                    today,
                    warnings=beside_findings(self.read[name], today.warnings),
                    scale=self.table.scale(name or None),
                    stream=stream_of(name),
                    common=prior[name].common,
                ),
            )
        followed = tuple(filter(None, dict.fromkeys([*routine.followed, *fitted])))
        return PlaceModels(fitted, left_out, replace(routine, followed=followed))

    def _season(self, task: str, jobs: Mapping[str, Job]) -> dict[str, Summary]:
        """Each place of an earlier season, summed up.

        Alone, a place shows a sharp change of the drift only in part. So the paths are taken from
        a second look, at which each place knows the others'. Only their mean is used, so of many
        places only some get that look, and the rest are corrected as those were on average.
        """
        first = self._each(task, _summary, jobs, {})
        if len(first) < 2 or not next(iter(first.values())).memory.size:
            return first
        told = among_places(first, dict.fromkeys(first, PooledPrior()), len(self.model.domain.time))
        some = sorted(told, key=stream_of)[: tuning.LOOKED_AT_AGAIN]
        jobs = {k: replace(jobs[k], prior=replace(told[k], scores={})) for k in some}
        return with_second_look(first, self._each(f"{task}, together", _summary, jobs, {}))

    def jobs(
        self, routine: Routine, as_of: Moment | None, start: datetime.date | None = None
    ) -> tuple[dict[str, Job], dict[str, str]]:
        """The places that have reports, and why the others have none."""
        table, found, lacking = self.table, {}, {}
        names: Iterable[str] = [routine.place or ""] if routine.alone else table.places or [""]
        for name in names:
            try:
                found[name] = table.reports(name or None, start, as_of)
            except InputError as error:
                lacking[name] = str(error)
        today = max((reports.today for reports in found.values()), default=0)
        draws, jobs = max(routine.draws + -routine.draws % USUAL_DRAWS, _FEWEST_DRAWS), {}
        each = tuning.BRIEF_LOOK if len(found) >= tuning.VERY_MANY else FIRST_LOOK
        particles = USUAL_DRAWS * round(each * draws / USUAL_DRAWS)
        for name, reports in found.items():
            if start is None and reports.today < today:
                last = time_of(reports.calendar.describe(reports.today))
                said = "The last report is of ", last, ", so the time since then is a forecast too."
                notes = *reports.notes, Notice(plainly(said), "stopped", "caution", committee=said)
                series = tuple(own.up_to(today) for own in reports.series)
                reports = replace(reports, series=series, today=today, notes=notes)
            covariates = {**table.setup.covariates, **table.covariates(name or None)}
            setup = table.setup.model_copy(update={"covariates": covariates, "places": None})
            seed = routine.seed + stream_of(name)
            jobs[name] = Job(reports, setup, self.source, draws, seed, particles)
        return jobs, lacking

    def _each(
        self,
        task: str,
        work: Callable[[Mechanism, Job], _Result | InputError],
        jobs: Mapping[str, Job],
        left_out: dict[str, str],
    ) -> dict[str, _Result]:
        """The places for which the work succeeds. The others are added to `left_out`."""
        results: dict[str, Any] = dict(
            zip(jobs, self.spread(task, work, self.model, [*jobs.values()]), strict=True)
        )
        left_out |= {k: str(own) for k, own in results.items() if isinstance(own, InputError)}
        return {name: own for name, own in results.items() if not isinstance(own, InputError)}


def stream_of(place: str) -> int:
    """Added to a seed, so that a place has its own random numbers whatever others there are."""
    return (zlib.crc32(place.encode()) + 1) << 16 if place else 0


def _summary(model: Mechanism, job: Job) -> Summary | InputError:
    try:
        unknowns = Unknowns(model, job.reports, job.setup, job.source, job.prior.scores)
    except InputError as error:
        return error
    draws = infer(unknowns, job.prior, job.draws, job.particles, job.seed, whole=False)
    return Summary.of(unknowns, draws)


def _fitted(model: Mechanism, job: Job) -> tuple[Assumption, Today] | InputError:
    try:
        unknowns = Unknowns(model, job.reports, job.setup, job.source, job.prior.scores)
    except InputError as error:
        return error
    draws = infer(unknowns, job.prior, job.draws, job.particles, job.seed, job.earlier)
    return today_of(unknowns, draws if job.resumable else replace(draws, checkpoint=None), job.seed)
