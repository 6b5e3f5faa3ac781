"""How past forecasts did against the reports that a model of today has seen since."""

import numpy as np
import pandas as pd

from epikol._data.errors import InputError, counted, warn
from epikol._data.layout import Clock
from epikol._scoring.forecasts import ForecastSource
from epikol._scoring.score import ScoreTable, score
from epikol._views.alarms import kept_warnings
from epikol._views.place import Place
from epikol._wording.numbers import share

_LEVEL, _SLACK = 0.9, 0.1  # the range that is spoken of, and how much less it may hold unremarked


def scored(backtest: ForecastSource, places: list[Place]) -> pd.DataFrame:
    """Each forecast whose report has come, with its scores. Later reports are never looked at."""
    parts = []
    for place in places:
        if not (today := place.world.today) or not today.coming:
            raise InputError("Past forecasts are scored against a model of today. Calibrate first.")
        clock = Clock(dates=place.world.domain.layout.clock.dated)
        columns = {c.observation.column: pd.Series(*c.published[1::-1]) for c in today.coming}
        own = pd.DataFrame(columns).sort_index()
        keys = {"date" if clock.dates else "time": clock.write(own.index.to_numpy())}
        parts.append(own.assign(**keys, **({"place": place.code} if place.code else {})))
    where = {"place": places[0].code} if len(places) == 1 and places[0].code else None
    with kept_warnings() as issued:
        table = score(backtest, pd.concat(parts, ignore_index=True), where=where)
    for message in issued:  # that a short series has no flat forecast casts no doubt on a report
        if not message.startswith("The baseline"):
            warn(message)
    assert isinstance(table, ScoreTable)
    if table.scored.each["model"].nunique() > 1:
        raise InputError("The past forecasts are of several models. Give those of this one alone.")
    return table.scored.each


def too_sure(each: pd.DataFrame) -> bool:
    """Whether their ranges held clearly less often than they claimed to."""
    return bool(each["coverage_90"].mean() < _LEVEL - _SLACK)


def record_sentence(each: pd.DataFrame) -> str:
    """How often their ranges held, and how they did beside a flat forecast."""
    if not len(held := each["coverage_90"].dropna()):
        return ""
    text = (
        f"Of {counted(len(held), 'past forecast')}, {share(held.mean())} held the report within "
        f"their {share(_LEVEL)} range"
    )
    text += ", so expect more surprises than the ranges say." if too_sure(each) else "."
    both = each.dropna(subset="baseline_log_wis")
    if not both["baseline_log_wis"].sum():
        return text
    ratio = float(both["log_wis"].sum() / both["baseline_log_wis"].sum())
    side = f"{share(abs(1 - ratio))} {'smaller' if ratio < 1 else 'larger'} than"
    side = "about that of" if np.isclose(ratio, 1, atol=0.05) else f"{side} that of"
    return f"{text} Their error was {side} assuming that the reports stay flat."
