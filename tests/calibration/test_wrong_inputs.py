"""A wrong guess of a level, and stretches of reports that are wrong."""

import numpy as np
import pandas as pd
import pytest

import epikol
import outbreak
from epikol._calibration.breaks import _stretches
from epikol._data.notices import of_kind, plainly
from exact import counted, curves

pytestmark = pytest.mark.usefixtures("few_particles")
DAYS, TRUE = 42, 1.0


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(0)
    cases = counted(rng, curves(np.full(DAYS, TRUE), rng)[0])
    return pd.DataFrame({"day": range(DAYS), "cases": cases})


def followed(model, table, guess=TRUE, **observe):
    setup = {
        "controls": {"u": {"fixed": guess, "drift": True}},
        "observe": {"column": "cases", "of": "new"} | observe,
    }
    return epikol.calibrate(model, table, setup)


def middle(today, scenario=None):
    found = today.forecast(scenario, horizon=56)
    return found.query("horizon == 56 and quantile == 0.5").value.item()


@pytest.mark.parametrize("guess", [-1, 3])
def test_a_wrong_guess_is_replaced_and_changes_no_forecast(season, table, guess):
    today = followed(season, table, guess)
    (notice,) = of_kind(today.warnings, "guess contradicted")
    assert (notice.about, today.fits) == ("u", True)
    assert middle(today) == pytest.approx(1000 * np.exp(TRUE), rel=0.1)
    assert middle(today, {"u": 0.5}) == pytest.approx(1000 * np.exp(0.5), rel=0.1)


def test_a_guess_that_the_reports_allow_stays_the_level_from_which_scenarios_change(season, table):
    today = followed(season, table, 1.2)
    assert not today.warnings
    assert middle(today, {"u": 1.2}) == middle(today)
    assert middle(today, {"u": 0.7}) == pytest.approx(middle(today) * np.exp(-0.5), rel=0.02)


def test_reports_that_say_nothing_do_not_contradict_a_guess_at_the_edge(season, table):
    assert not of_kind(followed(season, table[:1], -4).warnings, "guess contradicted")


def test_a_guess_holds_where_a_covariate_could_stand_in_for_it(outbreak_model):
    ill = outbreak.truth(0, 2.0, runs=1)["ill"][0, :15]
    setup = {
        "controls": {"distancing": {"fixed": 0, "drift": True}, "vaccination": {"fixed": 0}},
        "observe": {"column": "y", "of": "ill"},
    }
    today = epikol.calibrate(outbreak_model, pd.DataFrame({"day": range(15), "y": ill}), setup)
    assert today.posterior["r0"].median() == pytest.approx(2, abs=0.12)
    assert not of_kind(today.warnings, "guess contradicted")


@pytest.mark.parametrize("every", [1, 7])
@pytest.mark.parametrize("factor", [0, 100])
def test_a_broken_last_week_does_not_fit_and_moves_no_forecast(season, table, factor, every):
    table = table.assign(cases=table.cases * np.where(table.day >= DAYS - 7, factor, 1))
    today = followed(season, table[(DAYS - 1) % every :: every])
    assert not today.fits
    assert [own.gravity for own in of_kind(today.warnings, "newest set aside")] == ["alarm"]
    assert middle(today) == pytest.approx(1000 * np.exp(TRUE), rel=0.15)
    (seen,) = today.predict().past.observed
    assert (seen.sound == (seen.time < DAYS - 7)).all()


def test_a_last_week_of_zeros_does_not_fit_without_a_drift_either(season):
    cases = [6, 9, 5, 11, 6, 13, 8, 14] + [0] * 7
    setup = {
        "controls": {"u": {"fixed": 0}},
        "observe": {"column": "cases", "of": "new", "share": {"min": 0.001, "max": 0.02}},
    }
    today = epikol.calibrate(season, pd.DataFrame({"day": range(15), "cases": cases}), setup)
    assert not today.fits
    assert today.posterior["cases share"].median() == pytest.approx(0.009, rel=0.2)


def test_an_older_broken_week_is_named_and_the_model_still_fits(season, table):
    today = followed(season, table.assign(cases=table.cases.mask(table.day.between(20, 26), 0)))
    assert [(own.kind, own[:9]) for own in today.warnings] == [("set aside", "7 reports")]
    assert today.posterior["cases dispersion"].median() < 0.06


def test_a_last_week_that_is_only_unexpected_is_said_to_be(season, table):
    table = table.assign(cases=(table.cases * 0.9 ** (table.day - (DAYS - 8)).clip(0)).round())
    (notice,) = of_kind(followed(season, table).warnings, "unexpected reports")
    assert "far below" in plainly(notice.committee)


def test_incomplete_reports_are_marked(season, table):
    (seen,) = followed(season, table, incomplete=2).predict().past.observed
    assert np.flatnonzero(seen.incomplete).tolist() == [DAYS - 2, DAYS - 1]
    assert not seen.set_aside.any()


@pytest.mark.parametrize(
    ("counts", "gap", "aside"),
    [
        ([1, 4, 1, 11, 6, 6, 0, 0, 0, 0, 0, 0, 0, 26, 34], 1, 7),
        ([40] * 7 + [0] * 30, 1, 30),
        ([90, 100, 110, 9, 10, 11], 1, 3),
        ([2, 1, 1, 3, 1, 1, 1] + [0] * 30, 1, 0),  # it died out
        ([1, 0, 2, 1, 2, 14, 9, 12], 1, 0),  # a cluster
        ([0, 0, 0, 0, 40, 45, 50], 1, 0),  # reporting began
        ([50] * 7 + [200] * 20, 1, 0),  # a new definition
        ([50, 50, 50, 50, 50, 0, 0] * 4, 1, 2),  # weekends, once they are known
        ([10, 60, 400, 2500, 15000], 7, 0),  # a new variant
        ([1000, 1000, 1000, 200, 60], 7, 0),  # a lockdown
    ],
)
def test_only_what_no_epidemic_does_is_a_break(counts, gap, aside):
    ones = np.ones(len(counts))
    assert _stretches(np.array(counts, float), ones, gap * ones.cumsum(), 0 * ones).sum() == aside


def test_a_weekday_that_is_always_low_is_no_break():
    counts, ones = np.tile([100.0, 90, 110, 100, 95, 60, 15], 4), np.ones(28)
    assert not _stretches(counts, ones, ones.cumsum(), 0 * ones)[7:].any()
