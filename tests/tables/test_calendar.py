from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

import epikol
from epikol._tables.roles.runs import read_runs_like
from epikol._tables.roles.scenarios import read_scenarios
from epikol._tables.values.calendar import week_starts


def table(header, times):
    return " / ".join([f"{header},I", *(f"{t},{i * i}" for i, t in enumerate(times.split()))])


def ends(runs):
    return " ".join(map(runs.scenarios.layout.clock.describe, runs.time[[0, -1]]))


def test_iso_weeks_are_those_of_the_standard_library():
    mondays = [date(1990, 1, 1) + timedelta(7 * k) for k in range(3000)]
    years, weeks, _ = np.array([day.isocalendar() for day in mondays]).T
    assert week_starts(years, weeks, "week")["ISO"].astype("M8[D]").tolist() == mondays


def test_mmwr_weeks_start_on_sunday_and_have_four_days_in_their_year():
    sundays = pd.date_range("1990-01-07", periods=3000, freq="7D")
    middle = sundays + pd.Timedelta(days=3)
    starts = week_starts(middle.year.to_numpy(), (middle.day_of_year.to_numpy() + 6) // 7, "week")
    assert starts["MMWR"].astype("M8[D]").tolist() == sundays.date.tolist()


@pytest.mark.parametrize(
    ("header", "times", "expected"),
    [
        ("year,week", "2022,51 2022,52 2023,1 2023,2", "2022-12-19 2023-01-09"),
        ("Jahr,KW", "2022,51 2022,52 2023,1 2023,2", "2022-12-19 2023-01-09"),
        ("Année,Semaine", "2022,S51 2022,S52 2023,S01 2023,S02", "2022-12-19 2023-01-09"),
        ("MMWR Year,MMWR Week", "2022,51 2022,52 2023,1 2023,2", "2022-12-18 2023-01-08"),
        ("year,week", "2025,52 2025,53 2026,1 2026,2", "2025-12-21 2026-01-11"),
        ("year,epiweek", "2025,51 2025,52 2026,1 2026,2", "2025-12-15 2026-01-05"),
        ("season,week", "2022/23,51 2022/23,52 2022/23,1 2022/23,2", "2022-12-19 2023-01-09"),
        ("year,month", "2022,11 2022,12 2023,1 2023,2", "2022-11-01 2023-02-01"),
        ("year,month", "2022,Nov 2022,Dec 2023,Jan 2023,Feb", "2022-11-01 2023-02-01"),
        ("year,quarter", "2022,Q3 2022,Q4 2023,Q1 2023,Q2", "2022-07-01 2023-04-01"),
        ("year,month,day", "2024,2,28 2024,2,29 2024,3,1 2024,3,2", "2024-02-28 2024-03-02"),
        ("year,day", "2023,364 2023,365 2024,1 2024,2", "2023-12-30 2024-01-02"),
        ("week", "2024-01 2024-02 2024-03 2024-04", "2024-01-01 2024-01-22"),
        ("time", "2024-11 2024-12 2024-13 2024-14", "2024-03-11 2024-04-01"),
        ("time", "KW1/2024 KW2/2024 KW3/2024 KW4/2024", "2024-01-01 2024-01-22"),
        ("epiweek", "202401 202402 202403 202404", "2023-12-31 2024-01-21"),
        ("time", "202351 202352 202401 202402", "2023-12-18 2024-01-08"),
        ("month", "202311 202312 202401 202402", "2023-11-01 2024-02-01"),
        # These count on, or stay within their year, and need no calendar.
        ("year,week", "2022,1 2022,2 2023,3 2023,4", "1 4"),
        ("year,week", "2022,40 2022,41 2022,42 2022,43", "40 43"),
        ("time", "200010 200020 200030 200040", "200010 200040"),
    ],
)
def test_times_within_a_year_come_in_order(read, header, times, expected):
    header, *rows = table(header, times).split(" / ")
    for order in rows, rows[::-1]:
        runs = read(" / ".join([header, *order]))
        assert (ends(runs), runs["I"].tolist()) == (expected, [[0, 1, 4, 9]])
        assert list(runs.outputs) == ["I"]


def test_years_that_are_runs_stay_runs(read):
    runs = read("run,year,week,I / a,2022,1,3 / a,2022,2,5 / b,2023,1,4 / b,2023,2,9")
    assert (ends(runs), runs["I"].tolist()) == ("1 2", [[3, 5], [4, 9]])


@pytest.mark.parametrize(("name", "last"), [("week", 52), ("month", 12), ("time", 53)])
def test_a_count_that_starts_again_with_no_year_is_never_sorted(read, name, last):
    times = " ".join(map(str, [*range(10, last + 1), *range(1, 10)]))
    with pytest.raises(epikol.InputError, match=f"line {last - 7}: {name} goes from {last} to 1"):
        read(table(name, times))


@pytest.mark.parametrize(
    ("header", "times", "message"),
    [
        ("week", "2023-W52 2023-W53 2024-W01", "line 3: .*2023 has no week 53"),
        ("iso_week", "2025-W52 2025-W53 2026-W01", "no week 53 in the ISO calendar"),
        ("year,week", "2022,51 2022,52 ,1 2023,2", "line 4: column 'year' is empty"),
        ("date", "2024-01-01 2024-01-08 2024-01-16 2024-01-22 2024-01-29", "unlike its other"),
    ],
)
def test_a_time_that_cannot_be_is_named(read, header, times, message):
    with pytest.raises(epikol.InputError, match=message):
        read(table(header, times))


def test_later_tables_and_flags_count_weeks_as_the_runs_did(read):
    text = "year,week,u,I / 2025,52,0,1 / 2025,53,0,4 / 2026,1,1,9 / 2026,2,1,5"
    assert ends(read(text, start="2026-W01")) == "2026-01-04 2026-01-11"
    runs = read(text, controls="u")
    assert read_runs_like("runs.csv", runs.domain)["I"].tolist() == [[1, 4, 9, 5]]
    for times in {"week": ["2025-52", "2026-02"]}, {"year": [2025, 2026], "week": [52, 2]}:
        later = read_scenarios(pd.DataFrame({**times, "u": [0, 1]}), runs.domain)
        assert later.controls["u"].tolist() == [[0, 0, 0, 1]]


def test_a_52nd_of_a_year_written_as_dates_is_an_even_step(read):
    days = np.datetime64("2010-01-01") + np.rint(np.arange(150) * 365.25 / 52).astype(int)
    runs = read(table("timevec", " ".join(map(str, days))))
    assert runs.time.tolist() == days.astype(int).tolist()


@pytest.mark.parametrize(("other", "remedy"), [("year", "years such as"), ("when", "--time when")])
def test_a_season_sorted_by_week_is_given_away_by_another_column(other, remedy):
    since = (np.arange(1, 53) - 40) % 52
    dates = np.datetime64("2022-10-03") + 7 * since
    signs = {"year": since > 12, "when": dates.astype(str)}
    frame = pd.DataFrame({"week": range(1, 53), other: signs[other], "I": since**2})
    with pytest.raises(epikol.InputError, match=f"week goes from 52 to 1.*{remedy}"):
        epikol.read_runs(frame.astype({other: int}) if other == "year" else frame)
