"""Covariates that are not known."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import epikol
from epikol._api.emulator import world_of
from outbreak import truth

SCENARIO = {"distancing": 0.3, "vaccination": 0}


@pytest.mark.parametrize(
    ("given", "oracle"),
    [
        ({"min": 1.8, "max": 2.8}, stats.uniform(1.8, 1)),
        ({"mean": 2.3, "sd": 0.15}, stats.norm(2.3, 0.15)),
        ({"median": 2.2, "log_sd": 0.08}, stats.lognorm(0.08, scale=2.2)),
        ({"mean": 2.3, "sd": 0.2, "min": 2.3}, stats.halfnorm(2.3, 0.2)),
    ],
)
def test_draws_follow_the_distribution(outbreak_model, given, oracle):
    draws = world_of(outbreak_model.assume({"r0": given})).assumption.draws["r0"]
    assert stats.kstest(draws, oracle.cdf).statistic < 0.005


def test_bands_cover_the_covariate_and_chance_together(outbreak_model):
    band = outbreak_model.assume({"r0": {"min": 1.8, "max": 2.8}}).predict(SCENARIO)
    actual = truth(0.3, (1.8, 2.8))["ill"]
    inside = (band.lower["ill"] <= actual) & (actual <= band.upper["ill"])
    assert inside[:, 5:].mean() == pytest.approx(0.9, abs=0.06)
    np.testing.assert_allclose(band["ill"][0], actual.mean(axis=0), rtol=0.07)


def test_a_known_value_is_the_same_as_giving_it_and_is_saved(outbreak_model, tmp_path):
    outbreak_model.assume({"r0": 2.2}).save(tmp_path / "model")
    assumed = epikol.load(tmp_path / "model").mean(SCENARIO)["ill"]
    np.testing.assert_array_equal(assumed, outbreak_model.mean(SCENARIO | {"r0": 2.2})["ill"])


def test_a_scenarios_own_value_of_an_assumed_covariate_is_not_dropped_in_silence(outbreak_model):
    with pytest.warns(epikol.EpikolWarning, match="'r0' are not used, because .* is assumed"):
        outbreak_model.assume({"r0": 2.2}).mean(SCENARIO | {"r0": 3})


def test_joint_draws_stay_joint():
    rng = np.random.default_rng(0)
    inputs = dict(zip("ab", rng.random((2, 40)), strict=True))
    outputs = {"y": np.outer(inputs["a"] + inputs["b"], [1, 1, 1])}
    emulator = epikol.fit(epikol.Runs.from_arrays(range(3), covariates=inputs, outputs=outputs))
    a = rng.uniform(0.2, 0.8, 500)
    draws = emulator.assume(pd.DataFrame({"a": a, "b": 1 - a})).sample({}, 200)["y"]
    np.testing.assert_allclose(draws, 1, atol=0.03)


def test_a_distribution_is_cut_to_the_runs_with_a_warning_from_one_percent(outbreak_model, recwarn):
    high = outbreak_model.domain.covariates["r0"][1]
    outbreak_model.assume({"r0": {"min": high - 0.991, "max": high + 0.009}})
    assert not recwarn
    with pytest.warns(epikol.EpikolWarning, match="1.1 % of that distribution is left out"):
        cut = outbreak_model.assume({"r0": {"min": high - 0.989, "max": high + 0.011}})
    assert world_of(cut).assumption.draws["r0"].max() <= high


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"r0": {"min": 4, "max": 5}}, "the runs cover only .* add runs"),
        ({"r0": {"min": 3, "max": 2}}, "Swap them"),
        ({"r0": {"mean": 2}}, "mean and sd"),
        ({"R0": 2}, "Did you mean 'r0'"),
        ({"distancing": 0.2}, "It is a control"),
        ({"r0": "2"}, "without quotes"),
        (pd.DataFrame({"r0": [5.0, 6.0]}), "Add runs that cover them"),
        (pd.DataFrame({"r0": [2.0, 2.5], "weight": [0.1, 0.9]}), "equally likely"),
        (2.2, "Give what to assume"),
    ],
)
def test_bad_assumptions_name_their_remedy(outbreak_model, given, message):
    with pytest.raises(epikol.InputError, match=message):
        outbreak_model.assume(given)


def test_the_flag_takes_a_value_a_range_or_a_file(cli, outbreak_file):
    Path("what.csv").write_text("time,distancing,vaccination\n0,0.3,0\n")
    pd.DataFrame({"r0": np.linspace(1.8, 2.8, 500)}).to_csv("draws.csv", index=False)

    def width(assumed):
        command = "predict", outbreak_file, "what.csv", "--out", "out.csv", "--assume", assumed
        assert cli(*command).status == 0
        last = pd.read_csv("out.csv").iloc[-1]
        return last.ill_upper - last.ill_lower

    assert width("r0=1.8:2.8") == pytest.approx(width("draws.csv"), rel=0.15)
    assert width("r0=2.2") < width("r0=1.8:2.8") / 2
    assert "--assume r0=VALUE" in cli("predict", outbreak_file, "what.csv", "--out", "o.csv").err
