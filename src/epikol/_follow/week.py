"""One week of the routine: a table in, and a folder with a forecast and a briefing out."""

import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from operator import call
from pathlib import Path
from typing import Any

import pandas as pd

from epikol._api.backtest_record import fingerprint, recorded, write_backtest
from epikol._api.builtin import builtin
from epikol._api.calibrate import calibrate, opened
from epikol._api.emulator import Emulator, mechanism_of, with_surrogate
from epikol._api.today import OfToday, load, worlds_of
from epikol._campaigns.digests import file_digest
from epikol._data.changes import changes_of_kind
from epikol._data.errors import EpikolError, InputError, counted, listing, warn
from epikol._data.layout import Layout
from epikol._files.atomic import PathLike, check_writable
from epikol._files.settings import read_toml
from epikol._follow import folder as files
from epikol._follow.asked import Asked, read_columns, read_where
from epikol._follow.folder import Folder, holding
from epikol._follow.kept_setup import digest, settle_setup
from epikol._follow.past import (
    KEPT,
    WEEKS_KEPT,
    Dates,
    first_backtest,
    kept_forecasts,
    with_this_week,
)
from epikol._observations.agency import AgencyTable, Moment
from epikol._observations.setup import SetupSource
from epikol._plans.optimize import optimize
from epikol._plans.plan import InfeasibleError, Plan
from epikol._plans.problem.definition import Problem, ProblemSource, read_problem
from epikol._plans.saved import record_path, write_plan
from epikol._regression.parallel import in_parallel
from epikol._tables.sources.spelling import with_spelling
from epikol._tables.values.table import Source
from epikol._tables.write import write_table
from epikol._version import __version__
from epikol._views.report.request import ReportRequest
from epikol._views.report.write import write_report

_LEVEL = 0.9
_INDICATOR_COLUMNS = ["indicator", "date", "median", "lower", "upper"]


def follow(
    observed: Source,
    setup: SetupSource | None = None,
    *,
    out: PathLike,
    disease: str | None = None,
    model: Emulator | PathLike | None = None,
    columns: str | Sequence[str] | Mapping[str, str | None] | None = None,
    problem: ProblemSource | None = None,
    as_of: Moment | None = None,
    time: str | None = None,
    published: str | None = None,
    places: str | None = None,
    where: Mapping[str, Any] | None = None,
    generation_time: Mapping[str, float] | None = None,
    draws: int = 1000,
    seed: int = 0,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    tell: Callable[[str], object] | None = None,
) -> OfToday:
    """Do the whole week. The same call with next week's table brings the folder up to date.

    It writes `setup.toml`, `today.epikol`, `indicators.csv`, `nowcast.csv`, `forecast.csv`,
    `backtest.csv` and `report.html`, and keeps each week's forecast in `forecasts`. If it fails,
    last week's files stay as they were.

    Args:
        observed: The whole table as it now stands, or a data frame.
        setup: As for `calibrate`. By default the folder's, or one worked out from the table.
        out: The folder.
        disease: `covid-19`, `influenza`, `rsv`, or `other` with a `generation_time`.
        model: Or an emulator, or its file. It needs a setup.
        columns: The columns to follow, as in `["in_ward=beds", "died=deaths:cumulative"]` or
            `{"in_ward": "beds"}`. By default, those whose names tell what they count.
        problem: As for `optimize`. Its plan goes to `plan.csv`, and into the briefing.
        as_of: Use only what had been published, or if the table does not say, observed by then.
        time: The column of the reports' dates, if the table does not show which it is.
        published: Likewise, the column that says when each row was published.
        places: Likewise, the column of places.
        where: Read only the rows with these values, as in `{"age": "00+"}`.
        generation_time: As for `builtin`.
        draws: With `seed`, as for `calibrate`.
        date_order: With `decimal` and `encoding`, as for `read_runs`.
        tell: Is given each line on what the columns were taken for and what was written, as
            `print` could be. The setup's comments say the same.

    Returns:
        The model of today.

    Raises:
        InfeasibleError: No plan keeps the problem's limits. All else is written, and says so.
        EpikolError: Likewise if there is a problem, and the model explains no place's reports.
    """
    asked = Asked(read_columns(columns), time, published, places, read_where(where))
    say, spelling = tell or (lambda _: None), (date_order, decimal, encoding)
    if (disease is None) == (model is None) or (model is not None and generation_time):
        raise InputError(
            "Name the disease, as in --disease covid-19, or give only an emulator with --model."
        )
    if disease is not None:
        emulator = builtin(disease, generation_time=generation_time)
    else:
        emulator = model if isinstance(model, Emulator) else load(model or "")
    base = mechanism_of(emulator)
    emulator = with_surrogate(
        emulator, base.with_layout(with_spelling(base.domain.layout, *spelling))
    )
    question = None if problem is None else read_problem(problem)
    inputs = [own for own in (observed, model, problem) if isinstance(own, str | os.PathLike)]
    with holding(out, say) as folder:
        for name in files.RESULTS:
            check_writable(folder.path / name, *inputs)
        layout = with_spelling(Layout(), *spelling)
        path = settle_setup(folder, observed, setup, asked, disease, layout, say)
        made_with = digest(__version__, fingerprint(base), read_toml(path), draws, seed, spelling)
        return _Week(folder, emulator, observed, path, draws, seed, made_with, say).run(
            as_of, question
        )


@dataclass(frozen=True)
class _Week:
    """`made_with` is a digest of all but the table that the model of today depends on."""

    folder: Folder
    model: Emulator
    observed: Source
    setup: Path
    draws: int
    seed: int
    made_with: str
    tell: Callable[[str], object]

    def run(self, as_of: Moment | None, problem: Problem | None) -> OfToday:
        folder, state = self.folder, self.folder.state
        table = opened(self.model, self.observed, self.setup, self.draws, self.seed, None)[1]
        same, seen = state.made_with == self.made_with, self._seen(table, as_of)
        today = self._today(as_of, last := self._last() if same else None, seen == state.seen)
        dates = Dates.of(table, today.today, as_of)
        now = dates.clock.describe(dates.now)
        if not (last and not last.fits):  # a broken feed's cells may have been emptied since
            self._check_later(dates)
        news: Sequence[str] = today.changes  # of many places, the rest are on their pages
        news = news if len(worlds_of(today)) == 1 else changes_of_kind(news, "today", "place")
        for line in (*(f"Read {own}" for own in today.readings), *news):
            self.tell(line)
        forecast = _fit_to_use(today.forecast(horizon=dates.horizon, seed=self.seed), today)
        made = forecast.assign(as_of=dates.label(dates.now))
        past = kept_forecasts(folder.path, dates) if same else None
        if past is None:
            past = first_backtest(
                self.model, self.observed, self.setup, dates, self.draws, self.seed
            )
        past, kept = with_this_week(past, made, dates)
        world = next(iter(worlds_of(today).values()))
        assert world.today
        assert world.today.routine
        past = recorded(past.copy(), mechanism_of(today), world.today.routine.setup, [])
        with folder.drafting() as draft:
            # The indicators fit the earlier years, which are then saved with the model.
            indicators = partial(write_table, _indicators(today), draft / files.INDICATORS)
            in_parallel(call, [partial(today.save, draft / files.TODAY), indicators])
            write_table(today.nowcast(), draft / files.NOWCAST)
            write_table(forecast, draft / files.FORECAST)
            write_backtest(past.drop(columns="issued"), draft / files.BACKTEST)
            write_table(kept, draft / KEPT)
            (draft / files.MADE).mkdir()
            if len(made):
                write_table(made, draft / files.MADE / f"{now}.csv")
            plan, failure = self._plan(today, problem, draft)
            self._brief(today, plan, past, draft, f"{now}.csv")
            folder.state = replace(state, made_with=self.made_with, seen=seen, as_of=now)
        if past.empty:
            self.tell("The table is too short for a backtest. Each later week adds a date to it.")
        self.tell(f"Wrote the week of {now}. The briefing is {folder.path / files.REPORT}")
        if failure:
            raise failure
        return today

    def _seen(self, table: AgencyTable, as_of: Moment | None) -> str:
        """A digest of the reports and of the files that the setup names."""
        frame = table.seen.table.frame
        cells = pd.util.hash_pandas_object(frame, index=False).to_numpy().tobytes().hex()
        related = [file_digest(Path(own)) for own in table.setup.related if isinstance(own, str)]
        until = None if as_of is None else table.moment(as_of)
        return digest([*frame], cells, table.setup.model_dump_json(), related, until)

    def _last(self) -> OfToday | None:
        """Last week's model of today, unless it is gone or damaged."""
        try:
            found = load(self.folder.path / files.TODAY)
        except InputError:
            warn(f"{self.folder.path / files.TODAY} cannot be read, so it is made afresh.")
            return None
        return found if isinstance(found, OfToday) else None

    def _today(self, as_of: Moment | None, last: OfToday | None, unchanged: bool) -> OfToday:
        if last is None:
            return calibrate(
                self.model, self.observed, self.setup, draws=self.draws, seed=self.seed, as_of=as_of
            )
        if unchanged:  # so that the briefing still tells what changed since the week before
            return last
        today, before = last.update(self.observed, as_of=as_of), worlds_of(last)
        gone = [name for name in before if name not in worlds_of(today)]
        if 2 * len(gone) >= len(before) and len(gone) > 1:
            raise InputError(
                f"{counted(len(gone), 'place')} of last week's {len(before)} have no reports "
                f"now: {listing(gone, 4)}. Check that the table is whole. To go on without them, "
                f"choose the others with `where` in {self.setup}."
            )
        return today

    def _check_later(self, dates: Dates) -> None:
        """A forecast from an earlier date would pass for one that was made then."""
        last = self.folder.state.as_of
        if (
            last
            and ("-" in last[1:]) == dates.clock.dates
            and dates.now < dates.clock.read(last)[0]
        ):
            raise InputError(
                f"{self.folder.path} is of {last}, and this table only of "
                f"{dates.clock.describe(dates.now)}. Give the whole table as it now stands, or go "
                "back in time in another folder."
            )

    def _plan(
        self, today: OfToday, problem: Problem | None, draft: Path
    ) -> tuple[Plan | None, EpikolError | None]:
        """Write the plan, if there is one. An earlier plan must not pass for this week's."""
        plan = None
        failure: EpikolError | None = None
        if problem is not None and not _sound(today):
            failure = EpikolError(
                "No plan was made, because the model does not explain the latest reports. Correct "
                "or empty the cells that the warnings name, and run this again."
            )
        elif problem is not None:
            try:
                write_plan(plan := optimize(today, problem, seed=self.seed), draft / files.PLAN)
                self.tell(str(plan))
            except InfeasibleError as error:
                plan, failure = error.plan, error
        old = self.folder.path / files.PLAN
        if old.exists() and (failure or plan is None):
            (draft / files.PLANS).mkdir()
            dated = draft / files.PLANS / f"{self.folder.state.as_of or 'earlier'}.csv"
            for own, copy in (old, dated), (record_path(old), record_path(dated)):
                if own.exists():
                    copy.write_bytes(own.read_bytes())
                    (draft / own.name).touch()
        return plan, failure

    def _brief(
        self, today: OfToday, plan: Plan | None, past: pd.DataFrame, draft: Path, newest: str
    ) -> None:
        """The forecasts that were issued are judged apart, and so not again as backtests."""
        tests = past[~past["issued"]].drop(columns="issued")
        made = (self.folder.path / files.MADE).glob("*.csv")
        issued = sorted(own for own in made if own.name != newest)[-WEEKS_KEPT:]
        request = ReportRequest(today, None, None, plan, None, None, None, _LEVEL, self.seed)
        request = replace(request, backtest=tests if len(tests) else None, issued=issued or None)
        with suppress(InfeasibleError):  # the page is written, and says so
            write_report(request, draft / files.REPORT)


def _sound(today: OfToday) -> list[str]:
    """The places whose reports the model explains."""
    return [name for name, own in worlds_of(today).items() if own.today and own.today.fits]


def _fit_to_use(forecast: pd.DataFrame, today: OfToday) -> pd.DataFrame:
    """A forecast that the briefing withholds was never made, and so is in no file."""
    if "place" in forecast:
        return forecast[forecast["place"].isin(_sound(today))]
    return forecast if _sound(today) else forecast[:0]


def _indicators(today: OfToday) -> pd.DataFrame:
    try:
        return today.indicators()
    except InputError as error:
        warn(f"{files.INDICATORS} is empty. {error}")
        return pd.DataFrame(columns=_INDICATOR_COLUMNS)
