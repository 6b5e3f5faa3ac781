"""Tables shaped after agencies' files, all of one simulated outbreak."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from agencies import DOMAIN, OUTPUTS
from epikol._observations.opening import read_agency_table
from epikol._observations.setup import read_setup

FOLDER = Path(__file__).parents[1] / "files/observed"


def reports(name):
    domain = replace(DOMAIN, controls={"contacts": (0.4, 2)})
    setup, place = read_setup(FOLDER / f"{name}.toml")
    return read_agency_table(FOLDER / f"{name}.csv", setup, domain, place, OUTPUTS).reports()


DAILY = np.loadtxt(FOLDER / "clean-daily.csv", delimiter=",", skiprows=1, usecols=1)


@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("clean-daily", 56),
        ("clean-weekly", 8),
        ("clean-total", 56),
        ("header-with-spaces", 8),
        ("last-days-incomplete", 52),
        ("one-age-of-several", 8),
        ("rates", 8),
        ("seven-day-window", 8),
        ("thousands-with-a-point", 8),
        ("total-drops-for-a-day", 55),
        ("week-code", 8),
        ("week-dated-by-its-first-day", 8),
        ("week-empty", 7),
        ("week-missing", 7),
        ("weekend-zeros", 41),
        ("withheld-in-another-series", 8),
    ],
)
def test_each_report_is_what_its_weights_make_of_the_true_counts(name, count):
    found = reports(name)
    (series,) = found.series
    curve = DAILY.cumsum() - DAILY[0] if "total" in name else DAILY
    expected, exact = curve @ series.weights[:56], series.upper == series.values
    assert (found.today, exact.sum()) == (55, count)
    assert series.values[exact] == pytest.approx(expected[exact], rel=0.01 * ("weekend" in name))
    assert (series.values[~exact] < expected[~exact]).all()
    assert len(found.notes) == ("drops" in name)


@pytest.mark.parametrize(
    ("name", "line"),
    [
        ("last-days-incomplete-unsaid", "incomplete = 3"),
        ("new-cases-taken-for-a-total", 'reduce = "change"'),
        ("rates-unsaid", "per = 100_000"),
        ("seven-day-window-unsaid", "window = 7"),
        ("week-dated-by-its-first-day-unsaid", 'dated = "start"'),
        ("weekend-zeros-unsaid", "weekday = true"),
    ],
)
def test_a_key_that_is_needed_is_named(name, line):
    assert line in reports(name).notes[-1]


def test_the_reading_says_what_is_counted_over_what_and_when():
    assert reports("week-dated-by-its-first-day").series[0].reading == (
        "'cases': 8 reports from 2024-01-01 to 2024-02-25, each the sum of 'infections' over the "
        "7 days from its date."
    )
    assert 'dated = "start"' in reports("clean-weekly").series[0].reading
    assert "1 gap" in reports("week-missing").series[0].reading
