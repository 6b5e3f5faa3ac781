"""Public holidays in the calendar, in past reports and in those to come."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import epikol
from agencies import DOMAIN, dated, table_of

YEARS = replace(DOMAIN, time=np.arange(400.0))
DAYS = pd.date_range("2024-01-01", periods=400)
# The federal holidays of the United States.
OFF = np.isin(np.arange(400), [0, 14, 49, 147, 170, 185, 245, 287, 315, 332, 359, 366, 385])
CURVE = 600 * np.exp(np.sin(np.arange(400) / 30))
CHRISTMAS = 359


def reported(kept, late, closed=False):
    """What is expected on each day, of an agency that keeps so much of a holiday's reports."""
    means, waiting = CURVE.copy(), 0.0
    for day in range(400):
        means[day] += waiting
        weekend = DAYS[day].weekday() > 4
        if (closed and weekend) or OFF[day]:
            lost = means[day] * (1 if weekend else 1 - kept)
            means[day], waiting = means[day] - lost, lost * (1 if weekend else late)
        else:
            waiting = 0.0
    return means


def series(means, until, region="US", step=1, **keys):
    counts = pd.Series(np.random.default_rng(0).poisson(means)).rolling(step).sum()
    days = np.arange(step - 1, until, step)
    table = table_of(dated(counts[days].to_numpy(), days), {"holidays": region}, YEARS, **keys)
    return table.reports().series[0]


def test_the_calendar_knows_the_holidays_of_a_country_and_of_its_parts():
    calendars = {
        region: table_of(dated([5, 6]), {"holidays": region}, YEARS).calendar
        for region in ("us", "DE", "de-by", None)
    }
    assert calendars["us"].holidays(YEARS.time).tolist() == OFF.tolist()
    assert [bool(own.holidays(np.array([5.0]))[0]) for own in calendars.values()] == [0, 0, 1, 0]


@pytest.mark.parametrize(("region", "message"), [("America", "ISO code"), ("DE-BYY", "'BY'")])
def test_an_unknown_region_is_refused(region, message):
    with pytest.raises(epikol.InputError, match=f"at holidays: .*{message}"):
        table_of(dated([5, 6]), {"holidays": region})


@pytest.mark.parametrize(
    ("kept", "late", "closed"), [(0.3, 1, False), (0.6, 0, False), (1, 0, False), (0, 1, True)]
)
def test_a_holidays_dip_and_what_comes_later_are_learned_and_forecast(kept, late, closed):
    means = reported(kept, late, closed)
    own = series(means, CHRISTMAS - 3, weekday=True)
    past, ahead = own.time.astype(int), own.ahead(390)
    assert (CURVE @ own.weights)[2:] == pytest.approx(means[past[2:]], rel=0.1, abs=40)
    assert CURVE @ ahead.weights == pytest.approx(means[ahead.time.astype(int)], rel=0.1, abs=40)
    assert not own.log_sd[~(OFF | np.roll(OFF, 1))[past]].any()
    assert not own.incomplete.any()


def test_a_week_with_a_holiday_lacks_only_what_does_not_come_later():
    for late, factor in (0, 6.2 / 7), (1, 1):
        ahead = series(reported(0.2, late), CHRISTMAS - 2, step=7, reduce="sum").ahead(385)
        assert ahead.weights.sum(axis=0)[:3] / 7 == pytest.approx([factor, factor, 1], abs=0.035)


def test_even_after_a_plain_holiday_the_next_is_in_doubt_but_not_for_a_level():
    flow, level = (series(CURVE, 15, of=of) for of in ("infections", "ward"))
    assert flow.log_sd[14] > 0.15 > 0.05 > level.log_sd[14]
    assert level.weights[14, 14] > 0.98
    assert series(CURVE, 15, values="concentration").weights[14, 14] == 1


def test_the_forecast_of_a_holiday_is_lower_and_less_sure(tmp_path):
    days = np.arange(300, CHRISTMAS - 1)
    counts = np.random.default_rng(0).poisson(reported(0.4, 0))[days]
    setup = {"holidays": "US", "observe": {"column": "cases", "of": "cases"}}
    epikol.calibrate(epikol.builtin("rsv"), dated(counts, days), setup, draws=200).save(
        tmp_path / "t"
    )
    bands = epikol.load(tmp_path / "t").forecast(horizon=3)
    bands = bands.pivot(index="date", columns="quantile", values="value")
    (_, holiday, after), widths = bands[0.5], np.log(bands[0.95] / bands[0.05])
    assert holiday / after == pytest.approx(0.4, abs=0.12)
    assert widths.iloc[1] > 2 * widths.iloc[0]
