"""What the data shows, the prediction keeps: for any scenario, however wild."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import epikol
from epikol._fitting.invariants import Invariants
from fitting.noisy import PEOPLE, TIME, controls, noisy_runs
from studies import small_runs

causal = pytest.mark.parametrize("method", ["auto", "step", "history"])
wild = st.one_of(st.floats(0, 1), st.floats(-100, 100), st.sampled_from([-1e300, 1e300]))
schedule = arrays(float, len(TIME), elements=wild)
scenario = st.fixed_dictionaries({"distancing": schedule, "isolation": schedule})


@cache
def emulator(method):
    return epikol.fit(noisy_runs(40), method, effort="low")


def assert_like_the_runs(curves):
    assert all(values.min() >= 0 and values.max() <= 2 * PEOPLE for values in curves.values())
    assert np.diff(curves["cases"]).min() >= 0
    assert np.diff(curves["R"]).min() >= 0
    assert np.diff(curves["S"]).max() <= 0
    np.testing.assert_allclose(curves["S"] + curves["I"] + curves["R"], PEOPLE, rtol=1e-9)
    np.testing.assert_allclose(curves["S"] + curves["cases"], PEOPLE, rtol=1e-9)
    assert (curves["beds"] == 7.5).all()


@causal
@given(inputs=scenario)
@settings(max_examples=25)
def test_predictions_and_samples_keep_what_every_run_shows(method, inputs):
    prediction = emulator(method).predict(inputs)
    assert_like_the_runs(prediction.outputs)
    assert_like_the_runs(emulator(method).sample(inputs, 5))
    for name, mean in prediction.outputs.items():
        lower, upper = prediction.lower[name], prediction.upper[name]
        assert ((lower >= 0) & (lower <= mean) & (mean <= upper) & np.isfinite(upper)).all()
    assert (prediction.upper["beds"] == 7.5).all()


@causal
@given(first=scenario, second=scenario, cut=st.integers(1, len(TIME) - 1))
@settings(max_examples=25)
def test_a_control_never_changes_an_earlier_time(method, first, second, cut):
    spliced = {name: np.r_[first[name][:cut], second[name][cut:]] for name in first}
    one, other = (emulator(method).predict(inputs) for inputs in (first, spliced))
    for part in ("outputs", "lower", "upper"):
        for name, values in getattr(one, part).items():
            np.testing.assert_array_equal(values[:, :cut], getattr(other, part)[name][:, :cut])


@causal
def test_results_do_not_depend_on_units(method):
    runs, new = noisy_runs(40), controls(5, seed=1)
    factors = dict(zip(runs.outputs, [1e-9, 1e6, 3, 0.1, 1e3], strict=True))

    def convert(inputs):
        return {"distancing": 100 * inputs["distancing"], "isolation": inputs["isolation"] / 7 + 2}

    converted = epikol.Runs.from_arrays(
        2020 + TIME / 365,
        controls=convert(runs.scenarios.controls),
        outputs={name: factor * runs[name] for name, factor in factors.items()},
    )
    ours, theirs = (
        emulator(method).predict(new),
        epikol.fit(converted, method, effort="low").predict(convert(new)),
    )
    for name, factor in factors.items():
        np.testing.assert_allclose(theirs[name] / factor, ours[name], rtol=1e-6, atol=1e-6)
        np.testing.assert_allclose(theirs.upper[name] / factor, ours.upper[name], rtol=1e-5)


def test_the_same_runs_and_seed_give_the_same_file(tmp_path):
    emulator("auto").save(tmp_path / "first")
    epikol.fit(noisy_runs(40), effort="low").save(tmp_path / "second")
    assert (tmp_path / "first").read_bytes() == (tmp_path / "second").read_bytes()


def test_a_sum_that_the_runs_do_not_keep_is_not_imposed():
    runs = small_runs()
    outputs = {"S": runs["S"], "I": runs["I"], "R": 0.99 * runs["R"] ** 1.01}
    nearly = epikol.Runs.from_arrays(runs.time, controls={"u": runs["u"]}, outputs=outputs)
    total, predicted = sum(outputs.values()), sum(epikol.fit(nearly).mean(nearly).values())
    np.testing.assert_allclose(predicted, total, atol=np.ptp(total) / 10)


def test_sums_that_hold_only_to_a_tables_digits_disturb_nothing():
    runs = small_runs()
    late = runs["R"] * (runs.time > 20)
    outputs = {**runs.outputs, "late": late, "a third of it": late / 3}
    rounded = {name: values.round(7) for name, values in outputs.items()}
    saved = epikol.Runs.from_arrays(runs.time, controls={"u": runs["u"]}, outputs=rounded)
    predicted = epikol.fit(saved, "history").mean(saved)
    np.testing.assert_allclose(predicted["I"], runs["I"], atol=2e-3)
    np.testing.assert_allclose(predicted["S"] + predicted["I"] + predicted["R"], 1, atol=2e-6)


def test_an_error_in_a_large_output_does_not_pile_up_in_a_small_total():
    curves = np.tile([[0.99], [0.008], [0.002]], 21)
    curves[:, 0] = 0.99, 0.01, 0
    curves[0, 1:] *= 0.9
    assert Invariants.of(small_runs()).enforce(curves[None])[0, 2, -1] < 0.0024
