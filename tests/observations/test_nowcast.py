"""What the newest reports will read, against the versions that came later."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import epikol
from agencies import MONDAY, series_of
from epikol._data.summaries import HUB_LEVELS

LOW, MIDDLE, HIGH = 1, 11, 21  # the levels 0.025, 0.5 and 0.975
VERSIONS, DAYS = {"as_of": "issue"}, np.arange(110)


@cache
def triangle(size=400, seed=0):
    """Counts (versions, dates). Of the cases still unreported, 15 % come on each working day."""
    rng, seen, rows = np.random.default_rng(seed), 0 * DAYS, []
    cases = rng.poisson(size * np.exp(np.sin(DAYS / 20) / 2))
    for day in DAYS:
        seen = seen + rng.binomial(cases - seen, (day >= DAYS) * (0.15 if day % 7 < 5 else 0.02))
        rows.append(seen)
    return np.array(rows)


def table(values, last, every=1):
    version, date = np.tril_indices(last + 1)
    frame = pd.DataFrame({"issue": version, "date": date, "cases": values[version, date]})
    frame = frame[(last - frame["issue"]) % every == 0]
    return frame.assign(**{k: MONDAY + pd.to_timedelta(frame[k], "D") for k in ("issue", "date")})


def nowcast(frame, after=np.inf, **keys):
    dated, quantiles = series_of(frame, VERSIONS, **keys).pending.quantiles(after)
    return (dated - (MONDAY - pd.Timestamp(0)).days).astype(int), quantiles


@pytest.mark.parametrize("every", [1, 7])
def test_it_knows_how_much_is_to_come_on_any_day_of_the_week(every):
    values, held = triangle(), []
    for last in 60, 62, 63, 65:
        days, found = nowcast(table(values, last, every))
        final = values[-1, days]
        due = found[-7:, MIDDLE].sum() - values[last, days[-7:]].sum()
        assert due == pytest.approx((final - values[last, days])[-7:].sum(), rel=0.1)
        held += [*((found[:, LOW] <= final) & (final <= found[:, HIGH]))[-14:]]
        assert (found[-3, HIGH] - found[-3, LOW]) < 0.7 * final[-3]
    assert np.mean(held) > 0.88


def test_after_gives_the_version_of_so_many_days_after_each_date():
    values = triangle()
    days, found = nowcast(table(values, 65), after=5)
    assert days.tolist() == [61, 62, 63, 64, 65]
    assert found[:, MIDDLE].sum() == pytest.approx(values[days + 5, days].sum(), rel=0.08)


def test_a_small_count_of_which_nothing_is_in_is_like_its_neighbours():
    values = triangle(8).copy()
    values[62, 62] = 0
    assert 4 < nowcast(table(values, 62))[1][-1, MIDDLE] < 16


def test_overlapping_sums_each_get_one():
    values = triangle().cumsum(axis=1)
    values[:, 7:] -= values[:, :-7].copy()
    days, found = nowcast(table(values, 65), window=7, reduce="sum")
    assert days[-28:].tolist() == [*range(38, 66)]
    assert found[:, MIDDLE] == pytest.approx(values[-1, days], rel=0.06)


def test_a_running_total_gains_what_is_due_to_all_its_rises():
    values = triangle().cumsum(axis=1)
    found = nowcast(table(values, 65), of="cum_infections")[1]
    assert found[-1, MIDDLE] - values[65, 65] == pytest.approx(
        values[-1, 65] - values[65, 65], rel=0.15
    )


@pytest.mark.parametrize("factor", [3, 0.8])
def test_a_version_that_rescales_every_report_is_not_taken_for_late_ones(factor):
    values = np.rint(triangle() * np.where(DAYS < 58, 1, factor)[:, None])
    days, found = nowcast(table(values, 65))
    assert found[:-2, MIDDLE] == pytest.approx(values[-1, days[:-2]], rel=0.12)
    assert found[-14, HIGH] < 1.12 * values[-1, days[-14]]


def test_a_rate_is_nowcast_in_its_own_units():
    found = nowcast(table(triangle() / 1e4, 65), values="rate")[1]
    assert found[-9:-2, MIDDLE] == pytest.approx(triangle()[-1, 57:64] / 1e4, rel=0.15)


def followed(frame, top=None, **keys):
    observe = {"column": "cases", "of": "cases"} | keys
    return epikol.calibrate(epikol.builtin("covid-19"), frame, {"observe": observe} | (top or {}))


def test_the_command_gives_each_places_in_the_columns_of_a_forecast(cli):
    frame = pd.concat([table(triangle(), 65).assign(at=name) for name in "ab"])
    (today := followed(frame, VERSIONS | {"places": {"column": "at"}})).save("today.epikol")
    assert cli("nowcast", "today.epikol", "--after", 10, "--out", "nowcast.csv").status == 0
    found = pd.read_csv("nowcast.csv")
    assert [*found] == [*today.forecast()]
    assert len(found) == 2 * 10 * len(HUB_LEVELS)
    newest = found.query("place == 'b' and horizon == 0")
    assert set(newest["date"]) == {"2024-03-06"}
    assert newest["value"].iloc[LOW] < triangle()[75, 65] < newest["value"].iloc[HIGH]
    assert "from zero up" in cli("nowcast", "today.epikol", "--after", -1, "--out", "n.csv").err


def test_without_versions_the_model_fills_in_the_incomplete_reports():
    cases = np.r_[np.random.default_rng(0).poisson(300, 60), 200, 30]
    frame = pd.DataFrame({"date": pd.date_range(MONDAY, periods=62), "cases": cases})
    found = followed(frame, incomplete=2).nowcast().groupby("horizon")["value"]
    assert found.median().to_dict() == pytest.approx({-1: 300, 0: 300}, rel=0.12)
    high = followed(frame.replace({"cases": {200: 330}}), incomplete=2).nowcast()
    assert high.query("horizon == -1")["value"].min() >= 330
    today = followed(frame[:60])
    assert today.nowcast().empty
    assert [*today.nowcast()] == [*today.forecast()]


def test_a_sudden_shortfall_of_the_newest_reports_is_partly_taken_for_a_delay():
    values = triangle().copy()
    values[63:66] = values[62] + (values[63:66] - values[62]) // 2  # three days at half the staff
    (days, held), (_, usual) = (nowcast(table(own, 65)) for own in (values, triangle()))
    assert values[65, days[-8]] < triangle()[65, days[-8]]
    due, usually = held[-8, MIDDLE] / values[65, 58], usual[-8, MIDDLE] / triangle()[65, 58]
    assert due > usually  # by its links alone, less would be expected
