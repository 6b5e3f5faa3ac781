"""How past forecasts did against the reports that a model of today has seen since."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from epikol._api.backtest_record import backtest_notices
from epikol._data.errors import InputError, counted, warn
from epikol._data.layout import Clock, Layout
from epikol._data.notices import Notice, of_kind
from epikol._scoring.forecasts import ForecastSource, read_forecasts
from epikol._scoring.score import ScoreTable, score
from epikol._views.alarms import kept_warnings
from epikol._views.place import PlaceView
from epikol._views.report.request import ReportRequest
from epikol._views.reported import Reported
from epikol._wording.numbers import share

_LEVEL, _SLACK = 0.9, 0.1  # the range that is spoken of, and how much less it may hold unremarked
_UNJUDGED = (
    "No past forecast can be judged yet: this model has no complete report of their places, "
    "columns and dates."
)
_NEARLY = 0.1  # of a report: with less than this to come, forecasts are judged by its nowcast
_FEW = 4  # forecast dates: the reports of one date err together, so fewer say little


@dataclass(frozen=True, eq=False)
class Record:
    """Past forecasts, with a row and its scores for each report that has come.

    Attributes:
        each: Its column `made` tells whether a forecast was really issued on its date, and
            `running` whether it is of a running total.
        label: What its column is called, if others are followed too.
    """

    each: pd.DataFrame
    label: str = ""

    def of(self, place: str | None) -> "Record | None":
        """One place's."""
        each = self.each[self.each["place"] == place]
        return replace(self, each=each) if len(each) else None

    def about(self, column: Reported | None, place: PlaceView) -> "Record | None":
        """One column's, since a good record on deaths says nothing of a forecast of cases."""
        if not (column and len(each := self.each[self.each["column"] == column.column])):
            return None
        return Record(each, column.label * (len(place.reported) > 1))

    @property
    def too_sure(self) -> bool:
        """Whether this model's ranges held clearly less often than they claimed to."""
        return self.held < _LEVEL - _SLACK

    @property
    def held(self) -> float:
        """The share of the reports within their forecasts' 90 % ranges."""
        return float(self.each["coverage_90"].mean())

    def sentences(self) -> Iterator[str]:
        """The forecasts that were really made, and then those made afterwards as a test."""
        for made, each in sorted(self.each.groupby("made"), key=lambda pair: not pair[0]):
            if len(held := each["coverage_90"].dropna()):
                count = each["as_of"].nunique()
                dates = f"{'only ' * (count < _FEW)}{counted(count, 'date')}"
                which = f"Forecasts issued on {dates}" if made else f"Backtests from {dates}"
                of = f" of {self.label}" * bool(self.label)
                yield (
                    f"{which} held {share(held.mean())} of the reports{of} in their "
                    f"{share(_LEVEL)} ranges{_beside_flat(each)}."
                )


def record_of(request: ReportRequest, places: list[PlaceView]) -> Record | None:
    """Another model's backtest is warned of, and is no part of it."""
    parts, sources = [], {False: request.backtest, True: request.issued}
    for made, source in ((made, own) for made, own in sources.items() if own is not None):
        if not places[0].world.today:
            raise InputError("Past forecasts are scored against a model of today. Calibrate first.")
        with kept_warnings():
            if read_forecasts(source, Layout(), {}).rows["model"].nunique() > 1 and not made:
                raise InputError(
                    "The past forecasts are of several models. Give those of this one alone."
                )
        for notice in (notices := [] if made else backtest_notices(source, places[0].world)):
            warn(notice)
        try:
            if not of_kind(notices, "other model"):
                parts.append(_scored(source, places).assign(made=made))
        except InputError:
            if not made:  # else their reports are yet to come
                warn(Notice(_UNJUDGED, "no record"))
    return Record(pd.concat(parts)) if parts else None


def _scored(backtest: ForecastSource, places: list[PlaceView]) -> pd.DataFrame:
    """Each forecast whose report has come and is sound, with its scores."""
    parts = []
    for place in places:
        today = place.world.today
        assert today
        clock = Clock(dates=place.world.domain.layout.clock.dated)
        columns = {}
        for coming in today.coming:
            seen, (dated, values) = place.reported[coming.observation.column], coming.published[:2]
            sound = ~seen.set_aside & (np.abs(seen.final - values) <= _NEARLY * np.abs(values))
            finals = np.where(seen.incomplete, seen.final, values)
            columns[seen.column] = pd.Series(finals, dated).where(sound)
        own = pd.DataFrame(columns).sort_index()
        keys = {"date" if clock.dates else "time": clock.write(own.index.to_numpy())}
        parts.append(own.assign(**keys, **({"place": place.code} if place.code else {})))
    where = {"place": places[0].code} if len(places) == 1 and places[0].code else None
    with kept_warnings():  # they are of forecasts that cannot be scored yet, or of the baseline
        table = score(backtest, pd.concat(parts, ignore_index=True), where=where)
    assert isinstance(table, ScoreTable)
    totals = {name for place in places for name, own in place.reported.items() if own.running}
    return table.scored.each.assign(running=table.scored.each["column"].isin(totals))


def _beside_flat(each: pd.DataFrame) -> str:
    """By the worse of the plain score and that of logarithms.

    Anything beats the assumption that a running total stays where it is, so that is not told.
    """
    both = each[~each["running"]].dropna(subset="baseline_log_wis")
    if not both["baseline_log_wis"].sum():
        return ""
    ratio = max(float(both[k].sum() / both[f"baseline_{k}"].sum()) for k in ("wis", "log_wis"))
    if np.isclose(ratio, 1, atol=0.05):
        return ", and erred as much as assuming no change"
    way = "less" if ratio < 1 else "more"
    return f", and erred {share(abs(1 - ratio))} {way} than assuming no change"
