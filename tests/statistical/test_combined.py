"""The combined forecast, as users meet it."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import epikol
from epikol._api.emulator import world_of
from epikol._forecasts.world import FRESH_SEED
from epikol._tables.roles.as_now import as_now

FLU = epikol.builtin("influenza")
DATES = pd.date_range("2021-07-03", periods=190, freq="7D")
TODAY = DATES[183]  # at the peak of the fourth winter
SETUP = {"observe": [{"column": "admitted", "of": "admissions"}]}


def winters(seed=0):
    """A wave that peaks in the first days of each January."""
    weeks = (np.arange(len(DATES)) - 0.5) % 52.18 - 26
    mean = 30 + 3000 * np.exp(-abs(weeks) / 3.5)
    return pd.DataFrame({"date": DATES, "admitted": np.random.default_rng(seed).poisson(mean)})


@cache
def calibrated(statistical=True):
    return epikol.calibrate(
        FLU, winters(), SETUP | {"statistical": statistical}, as_of=TODAY, draws=1
    )


def quantiles(today, scenario=None, horizon=28):
    return today.forecast(scenario).query("horizon == @horizon").set_index("quantile")["value"]


def test_earlier_winters_teach_that_the_peak_has_come():
    came = winters()["admitted"][187]
    combined, alone = (quantiles(calibrated(own))[0.5] for own in (True, False))
    assert abs(np.log(combined / came)) < 0.7 * abs(np.log(alone / came))
    members = calibrated().to_dict()["members"]["admitted"]
    assert members["statistical"]["weight"] + members["mechanism"]["weight"] == pytest.approx(1)
    assert "members" not in calibrated(False).to_dict()


def test_the_outputs_that_plans_judge_are_those_of_the_forecast():
    world = world_of(calibrated())
    runs = world.runs(as_now(world.domain), 1920, 5)["admissions"][0]
    week = runs[:, world.today.steps + 21 : world.today.steps + 28].sum(axis=1)
    said = quantiles(calibrated())[[0.1, 0.5, 0.9]]
    np.testing.assert_allclose(np.quantile(week, said.index), said, rtol=0.12)


def test_the_effect_of_a_change_is_the_mechanism_s_alone():
    def effects(today):
        world = world_of(today)
        runs = [
            world.runs(own, 192, FRESH_SEED)
            for own in (as_now(world.domain), world.domain.scenarios({"reduction": 0.1}))
        ]
        return [runs[1][name] / runs[0][name] for name in ("admissions", "beds")]

    np.testing.assert_allclose(effects(calibrated()), effects(calibrated(False)), rtol=1e-4)
    ratios = [
        quantiles(own, {"reduction": 0.1})[0.5] / quantiles(own)[0.5]
        for own in (calibrated(), calibrated(False))
    ]
    assert ratios[0] == pytest.approx(ratios[1], rel=0.1)
    assert ratios[0] < 0.7


def test_outputs_that_nothing_observes_follow():
    combined, alone = (world_of(calibrated(own)) for own in (True, False))
    moved, plain = (own.runs(as_now(own.domain), 192, 0) for own in (combined, alone))
    day = combined.today.steps + 27
    shift = {
        k: np.median(np.log(moved[k][0, :, day] / plain[k][0, :, day]))
        for k in ("admissions", "beds")
    }
    assert shift["admissions"] < -0.3
    assert shift["beds"] == pytest.approx(shift["admissions"], rel=0.3)


def test_a_rule_watches_the_outputs_as_they_are_shown():
    world = world_of(calibrated())
    usual, first = world.runs(as_now(world.domain), 192, 0)["beds"][0], world.today.steps
    level = float(np.median(usual[:, first + 20]))
    rule = {"watch": "beds", "on": level, "off": level, "low": 0.0, "high": 0.01}
    runs = world.runs(world.domain.scenarios({"reduction": rule}), 192, 0)
    on = runs["reduction"][0, :, first + 21] > 0
    assert 0.2 < on.mean() < 0.8
    np.testing.assert_array_equal(on, runs["beds"][0, :, first + 20] > level)


def closed_from(week, statistical):
    """The logarithm of the median four weeks on, with a strong measure from this week."""
    table = winters().assign(closure=(np.arange(len(DATES)) >= week) * 1.0)[:187]
    table.loc[184:, "admitted"] = np.nan
    setup = SETUP | {"statistical": statistical, "measures": {"closure": {"effect": 0.4}}}
    return np.log(quantiles(epikol.calibrate(FLU, table, setup, draws=1))[0.5])


def test_a_measure_that_has_just_begun_is_not_averaged_away():
    assert closed_from(183, True) == pytest.approx(closed_from(183, False), abs=0.15)


def test_an_announced_measure_has_its_whole_effect():
    effects = [closed_from(185, own) - closed_from(999, own) for own in (True, False)]
    assert effects[0] == pytest.approx(effects[1], abs=0.15)
    assert effects[0] < -0.5


def test_no_forecast_moves_with_later_rows_versions_or_related_data():
    def forecast(later):
        table = winters().assign(version=DATES)
        table.loc[184:, "admitted"] *= later
        revised = table[170:184].assign(version=DATES[185])
        revised["admitted"] *= later
        related = winters(1).rename(columns={"admitted": "value"}).assign(as_of=DATES)
        related.loc[184:, "value"] *= later
        old = related[:150].assign(as_of=DATES[186], value=later * np.arange(150))
        setup = SETUP | {"as_of": "version", "related": [pd.concat([related, old])]}
        return epikol.calibrate(
            FLU, pd.concat([table, revised]), setup, as_of=TODAY, draws=1
        ).forecast()

    pd.testing.assert_frame_equal(forecast(1), found := forecast(7))
    assert not found.equals(calibrated().forecast())  # the related series is used


def test_an_update_scores_the_members_and_agrees_with_a_new_calibration(tmp_path):
    calibrated().save(tmp_path / "today.epikol")
    loaded = epikol.load(tmp_path / "today.epikol")
    pd.testing.assert_frame_equal(loaded.forecast(), calibrated().forecast())
    updated = loaded.update(winters(), as_of=DATES[187])
    members = updated.to_dict()["members"]["admitted"]
    assert members["statistical"]["scored_dates"] == 1
    assert 0 < members["statistical"]["score"] < members["mechanism"]["score"]
    fresh = epikol.calibrate(FLU, winters(), SETUP, as_of=DATES[187], draws=1)
    pd.testing.assert_frame_equal(updated.forecast(), fresh.forecast())


def test_daily_running_totals_are_combined_by_the_week():
    days = pd.date_range("2024-01-01", periods=150)
    rises = np.random.default_rng(0).poisson(40 + 30 * np.sin(np.arange(150) / 20))
    table = pd.DataFrame({"date": days, "admitted": rises.cumsum()})
    today = epikol.calibrate(
        FLU, table, {"observe": [SETUP["observe"][0] | {"cumulative": True}]}, draws=1
    )
    medians = today.forecast().query("quantile == 0.5")["value"].to_numpy()
    assert today.to_dict()["members"]["admitted"]["statistical"]["weight"] > 0.1
    assert medians[6] - rises.sum() == pytest.approx(rises[-7:].sum(), rel=0.2)
    assert (np.diff(medians) > 0).all()


@pytest.mark.parametrize(
    "table",
    [
        winters()[178:184],
        winters()[100:184:2],
        pd.DataFrame({"day": range(0, 700, 7), "admitted": 50}),
        winters()[100:184]
        .astype({"admitted": str})
        .replace({str(winters()["admitted"][182]): "<9000"}),
    ],
    ids=["six weeks", "fortnightly", "no dates", "withheld"],
)
def test_the_mechanism_goes_alone_where_there_are_no_weeks_to_learn_from(table):
    assert "members" not in epikol.calibrate(FLU, table, SETUP, draws=1).to_dict()


def test_a_related_table_without_one_column_of_values_is_refused():
    related = pd.DataFrame({"date": DATES, "a": 1, "b": 2})
    with pytest.raises(epikol.InputError, match="one column of values, and it has 'a', 'b'"):
        epikol.calibrate(FLU, winters(), SETUP | {"related": [related]}, draws=1)
    with pytest.raises(epikol.InputError, match="it has no values"):
        epikol.calibrate(FLU, winters(), SETUP | {"related": [related.assign(value=np.nan)]})


def test_beside_measures_a_first_wave_is_not_expected_to_turn_unasked():
    """Or a plan would count the usual response to a wave on top of its own measures."""
    rng, mean = np.random.default_rng(0), 20 * 1.5 ** np.arange(12)
    frames = {name: {"date": DATES[:12], "admitted": rng.poisson(mean)} for name in "abcdef"}
    table = pd.concat([pd.DataFrame(own).assign(place=name) for name, own in frames.items()])
    setup = SETUP | {"places": {"column": "place"}}

    def pull(more):
        combined, alone = (
            epikol.calibrate(FLU, table, setup | more | {"statistical": own}, draws=1).place("a")
            for own in (True, False)
        )
        return quantiles(combined)[0.5] / quantiles(alone)[0.5]

    assert pull({}) < 0.8
    assert 0.85 < pull({"measures": {"masks": {"effect": 0.2}}}) < 1.1
