"""Following a drifting epidemic through its reports."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import epikol
import exact
from epikol._files import limits
from exact import counted, curves, exact_model, wandering

DRIFT = {"u": {"fixed": 0, "drift": True}}
WARD = {"column": "beds", "of": "ward"}
pytestmark = pytest.mark.usefixtures("few_particles")


def epidemic(days=70, seed=0, path=None):
    """The true drift and outputs, and a table with their reports."""
    rng = np.random.default_rng(seed)
    path = wandering(rng, days) if path is None else path
    outputs = curves(path, rng)
    reports = dict(zip(("cases", "beds", "icu_beds"), counted(rng, outputs), strict=True))
    return path, outputs, pd.DataFrame({"day": range(days)} | reports)


def followed(model, table, *observe, **setup):
    return epikol.calibrate(model, table, {"controls": DRIFT, "observe": [*observe]} | setup)


def edges(forecast, column, horizon):
    own = forecast[(forecast.column == column) & (forecast.horizon == horizon)]
    return own.set_index("quantile").value[[0.05, 0.5, 0.95]].to_numpy()


def test_on_a_linear_model_it_agrees_with_a_kalman_filter(monkeypatch):
    monkeypatch.setattr("epikol._fitting.drift._TAILS", 0)
    monkeypatch.setattr("epikol._data.tuning.STRAY", 0)
    monkeypatch.setattr("epikol._data.tuning.KNOWN_LASTING_ERROR", (1e-7, 1e-6))
    monkeypatch.setattr("epikol._calibration.following.ALONE", 8)
    rng, sd, memory, noise = np.random.default_rng(1), 0.05, 0.5 ** (1 / 8), 0.03
    seen = np.log(curves(wandering(rng, 40, sd, 8), rng)[0] / 1000) + rng.normal(0, noise, 40)

    move = np.array([[exact.KEPT, exact.GAIN * memory], [0, memory]])
    shocks = np.array([[exact.CHANCE, exact.GAIN * sd], [0, sd]])
    mean, variance, evidence = np.zeros(2), np.diag([exact.FIRST**2, sd**2 / (1 - memory**2)]), 0
    for day in range(45):
        if day:
            mean, variance = move @ mean, move @ variance @ move.T + shocks @ shocks.T
        spread = np.sqrt(variance[0, 0] + noise**2)
        if day < 40:
            evidence += stats.norm.logpdf(100 * seen[day], 100 * mean[0], 100 * spread)
            gain = variance[0] / spread**2
            mean, variance = (
                mean + gain * (seen[day] - mean[0]),
                variance - np.outer(gain, variance[0]),
            )
            drift = stats.norm(mean[1], np.sqrt(variance[1, 1]))
    coming = stats.norm(100 * (1 + mean[0]), 100 * spread)

    setup = {
        "controls": {"u": {"drift": {"sd": sd, "half_life": 8}}},
        "observe": {"column": "y", "of": "new", "noise": "normal", "sd": 100 * noise},
    }
    table = pd.DataFrame({"day": range(40), "y": 100 * (1 + seen), "u": 0})
    today = epikol.calibrate(exact_model(50, linear=True), table, setup)
    levels = [0.05, 0.5, 0.95]
    found = today.paths.iloc[-1][["lower", "median", "upper"]].to_numpy(float)
    assert found == pytest.approx(drift.ppf(levels), abs=0.2 * drift.std())
    ahead = edges(today.forecast(horizon=5), "y", 5)
    assert ahead == pytest.approx(coming.ppf(levels), abs=0.15 * coming.std())
    assert today.to_dict()["filter"]["log_predictive"] == pytest.approx(evidence, abs=0.5)


@pytest.mark.slow
def test_a_year_of_three_daily_series_gives_the_drift_its_path_and_its_size(monkeypatch):
    monkeypatch.setattr("epikol._calibration.following.ALONE", 8)
    path, _, table = epidemic(365)
    cases = {"column": "cases", "of": "new", "share": {"min": 0.1, "max": 0.9}}
    table["cases"] = np.random.default_rng(0).binomial(table.cases, 0.3)
    today = followed(exact_model(380), table, cases, WARD, {"column": "icu_beds", "of": "icu"})
    found, health = today.paths, today.to_dict()["filter"]
    assert 0.8 < np.mean((found.lower <= path) & (path <= found.upper)) < 0.97
    assert np.corrcoef(found["median"], path)[0, 1] > 0.9
    assert today.posterior["u drift sd"].median() == pytest.approx(0.1, rel=0.3)
    assert today.posterior["cases share"].median() == pytest.approx(0.3, rel=0.1)
    assert today.posterior["u drift sd"].nunique() > 100  # about 10 if they are not spread out
    assert (health["reports"], today.fits) == (3 * 365, True)
    assert health["inside_90"] == pytest.approx(0.9, abs=0.04)


@pytest.mark.slow
def test_forecasts_hold_what_comes_nine_times_in_ten(season):
    chances = []
    for seed in range(24):
        table = epidemic(64, seed)[2].iloc[::3]
        forecast = followed(season, table[table.day <= 42], WARD).forecast(horizon=21)
        assert (forecast.value % 1 == 0).all()
        came = forecast.merge(table, left_on="time", right_on="day")
        chances += [
            np.interp(g.beds.iloc[0], g.value, g["quantile"]) for _, g in came.groupby("day")
        ]
    assert 0.84 < np.mean(np.abs(np.array(chances) - 0.5) < 0.45) < 0.98
    assert 0.38 < np.mean(np.abs(np.array(chances) - 0.5) < 0.25) < 0.66


def test_one_bad_report_is_set_aside_and_named(season):
    table = epidemic()[2]
    usual = edges(followed(season, table, WARD).forecast(horizon=7), "beds", 7)
    table.loc[66, "beds"] *= 6
    today = followed(season, table, WARD)
    assert edges(today.forecast(horizon=7), "beds", 7) == pytest.approx(usual, rel=0.08)
    assert "1 report of 'beds' lay so far from the rest that it counted for little at time 66" in (
        " ".join(today.warnings)
    )
    assert today.fits


def test_it_follows_a_surprise_after_a_long_calm(season):
    _, outputs, table = epidemic(path=np.where(np.arange(70) < 50, 0, 1.5))
    today = followed(season, table, {"column": "cases", "of": "new"})
    assert today.predict()["new"][0, 69] == pytest.approx(outputs[0, -1], rel=0.1)
    assert today.posterior["u drift sd"].nunique() > 100  # about 10 if they are not spread out
    assert today.fits


@pytest.mark.parametrize("seed", [0, 3])
def test_weekly_reports_of_a_lockdown_after_a_long_calm_are_followed(season, monkeypatch, seed):
    monkeypatch.setattr("epikol._calibration.following.ALONE", 8)
    _, outputs, table = epidemic(99, seed, path=np.where(np.arange(99) < 84, 0, -2.5))
    today = followed(season, table.iloc[::7], {"column": "cases", "of": "new"})
    assert today.predict()["new"][0, 98] == pytest.approx(outputs[0, -1], rel=0.25)
    assert today.to_dict()["filter"]["set_aside"] == 0


def test_series_that_part_at_the_end_do_not_fit(season):
    table = epidemic()[2]
    table.loc[64:, "beds"] *= 3
    today = followed(season, table, WARD, {"column": "cases", "of": "new"})
    assert not today.fits
    assert "No draw explains 'beds': from time 6" in today.warnings[0]


def test_a_drift_that_presses_on_the_edge_names_the_runs_to_add(season):
    table = epidemic(path=np.linspace(0, 5.5, 70))[2]
    found = " ".join(followed(season, table, WARD).warnings)
    assert "presses on the upper edge of the runs" in found
    assert "Add runs with 'u' from -4 to 8" in found


def test_a_delay_is_hinted_at_and_learned(season):
    _, outputs, table = epidemic(path=1.2 * np.sin(np.arange(70) / 7))
    late = np.r_[np.full(6, outputs[0, 0]), outputs[0, :-6]]
    table["cases"] = counted(np.random.default_rng(0), late)
    cases, beds = {"column": "cases", "of": "new"}, WARD | {"noise": "poisson"}
    table["beds"] = outputs[1].round()
    found = " ".join(followed(season, table, cases, beds).warnings)
    assert "add delay = true" in found
    today = followed(season, table, cases | {"delay": True}, beds)
    assert today.posterior["cases delay"].median() == pytest.approx(6, abs=1.5)
    assert not today.warnings


def test_reports_that_are_noisier_than_the_setup_allows_are_said_to_be(season):
    _, outputs, table = epidemic()
    table["beds"] = counted(np.random.default_rng(0), outputs[1], 0.08)
    found = followed(season, table, WARD | {"noise": "poisson"}).warnings
    assert "so its bands are too narrow" in " ".join(found)


def test_a_share_that_changes_is_hinted_at_and_followed(season):
    _, outputs, table = epidemic()
    share = np.linspace(0.2, 0.6, 70)
    table["cases"] = counted(np.random.default_rng(0), share * outputs[0])
    cases = {"column": "cases", "of": "new", "share": {"min": 0.1, "max": 0.9}}
    hint = "write share = { min = 0.1, max = 0.9, drift = true }"
    assert hint in " ".join(followed(season, table, cases, WARD).warnings)
    today = followed(season, table, cases | {"share": cases["share"] | {"drift": True}}, WARD)
    found = today.paths.query("quantity == 'cases share'")["median"].to_numpy()
    assert found[10:] == pytest.approx(share[10:], rel=0.2)
    assert "drift = true" not in " ".join(today.warnings)
    assert edges(today.forecast(horizon=1), "cases", 1)[1] == pytest.approx(
        0.6 * outputs[0, -1], rel=0.15
    )


def test_reports_that_stay_apart_from_a_known_output_are_said_to(season):
    table = epidemic()[2]
    table["beds"] = (table.beds * np.linspace(1, 1.6, 70)).round()
    found = " ".join(followed(season, table, WARD, {"column": "cases", "of": "new"}).warnings)
    assert "so put a limit on" in found


def test_first_reports_that_are_far_too_low_do_not_settle_the_share(season):
    _, outputs, table = epidemic(40)
    share = 0.5 * np.exp(-2 * 0.5 ** (np.arange(40) / 30))
    table["cases"] = counted(np.random.default_rng(0), share * outputs[0])
    cases = {"column": "cases", "of": "new", "share": {"min": 0.05, "max": 0.9}}
    assert followed(season, table, cases, WARD).posterior["cases share"].quantile(0.95) > 0.4


def test_weekends_are_zero_in_the_forecast_and_monday_catches_up(season):
    table = epidemic(63)[2].assign(day=pd.date_range("2024-01-01", periods=63))
    weeks = table.cases.to_numpy().reshape(-1, 7).copy()
    weeks[1:, 0] += weeks[:-1, 5:].sum(axis=1)
    weeks[:, 5:] = 0
    table["cases"] = weeks.ravel()
    cases = {"column": "cases", "of": "new", "weekday": True}
    forecast = followed(season, table, cases, start="2024-01-01").forecast(horizon=7)
    days = forecast[forecast["quantile"] == 0.5].set_index("date").value
    assert days["2024-03-04"] == pytest.approx(3 * days["2024-03-05"], rel=0.2)
    assert not days["2024-03-09":].any()


def test_last_reports_that_will_still_rise_do_not_turn_the_forecast(season):
    table = epidemic()[2]
    cases = {"column": "cases", "of": "new"}
    usual = edges(followed(season, table, cases).forecast(horizon=3), "cases", 3)[1]
    table.loc[67:, "cases"] = (table.cases[67:] * [0.85, 0.7, 0.5]).round()
    ignoring, allowing = (
        edges(followed(season, table, cases | {"incomplete": n}).forecast(horizon=3), "cases", 3)[1]
        for n in (0, 3)
    )
    assert allowing == pytest.approx(usual, rel=0.15)
    assert ignoring < 0.75 * usual


def test_errors_that_a_drift_would_explain_give_the_line_to_add(season):
    table = epidemic(42, path=0.5 * np.sin(np.arange(42) / 7))[2].iloc[::2]
    today = followed(season, table, WARD, controls={"u": {"fixed": 0}})
    assert not today.fits
    assert "add drift = true under [controls.u]" in today.warnings[0]


def test_a_forecast_past_the_models_last_time_names_the_remedy(season):
    today = followed(season, epidemic(110)[2].iloc[::7], WARD)
    with pytest.warns(epikol.EpikolWarning, match="last time"):
        assert today.forecast(horizon=28).time.max() <= 119


@pytest.mark.parametrize(
    ("limit", "most", "setup"),
    [
        ("DRAWS", 999, {}),
        ("UNKNOWNS", 60, {"controls": {"u": {"min": -1, "max": 1, "every": 1}}}),
        ("REPORTS", 120 * 69, {}),
        ("VALUES", 1000 * 120 * 5 - 1, {"places": {"column": "place"}}),
    ],
)
def test_work_past_a_limit_is_refused(season, monkeypatch, limit, most, setup):
    monkeypatch.setattr(limits, limit, replace(getattr(limits, limit), most=most))
    with pytest.raises(epikol.InputError, match=f"past the limit of {most:,}"):
        followed(season, epidemic()[2].assign(place="a"), WARD, **setup)
