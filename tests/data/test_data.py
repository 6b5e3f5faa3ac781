import numpy as np
import pytest

import epikol
from epikol import InputError, Runs
from epikol._data.scores import noise_ratios, score
from studies import study

ONES = np.ones((2, 3))


def predicted(runs, **outputs):
    return epikol.Prediction(runs.scenarios, outputs, outputs, outputs, 0.9)


@pytest.mark.parametrize(
    ("time", "arrays", "message"),
    [
        ([0, 1, 3], {}, "from 1 to 3"),
        ([0, 0, 1], {}, "from 0 to 0"),
        ([0, 1, 2], {"controls": {"u": ONES.T}}, r"'u' has shape \(3, 2\)"),
        ([0, 1, 2], {"controls": {"u": ONES * [1, np.nan, 1]}}, r"index \(0, 1\)"),
        ([0, 1, 2], {"controls": {"I": ONES}}, "name of its own"),
        ([0, 1, 2], {"covariates": {"r0": [1, 2, 3]}}, r"'r0' has shape \(3,\)"),
    ],
)
def test_bad_arrays_are_named(time, arrays, message):
    with pytest.raises(InputError, match=message):
        Runs.from_arrays(time, outputs={"I": ONES}, **arrays)


def test_runs_with_the_same_inputs_are_replicates():
    runs = Runs.from_arrays(
        [0, 1],
        controls={"u": [[0, 1], [0, 2], [-0.0, 1], [0, 1]]},
        covariates={"region": ["a", "a", "a", "b"]},
        outputs={"I": np.ones((4, 2))},
    )
    assert runs.groups.tolist() == [0, 1, 0, 2]


def test_a_prediction_is_read_between_its_times():
    prediction = study(end=4, step=2).predict({"u": [0.1, 0.5, 0.7]})
    read = prediction.at([0.5, 2, 3.9, 4])
    expected = np.interp(read.time, prediction.time, prediction["I"][0])
    np.testing.assert_allclose(read["I"][0], expected)
    assert read["u"].tolist() == [[0.1, 0.5, 0.5, 0.7]]
    with pytest.raises(InputError, match="from 0 to 4"):
        prediction.at([4.1])


def test_both_error_measures_by_hand():
    outputs = {"big": [[30, 40], [6, 8]], "small": [[0, 1], [0, 0]]}
    runs = Runs.from_arrays([0, 1], controls={"u": np.eye(2)}, outputs=outputs)
    guess = predicted(runs, big=np.array([[33, 44], [6, 8]]), small=np.array([[0, 1.5], [0, 2]]))
    scores = score("test", guess, runs)
    assert scores.outputs["small"].relative_error == 0.5  # the run of zeros has no relative error
    assert scores.p_err == pytest.approx(0.05 + 0.5)
    assert scores.stacked == pytest.approx((np.sqrt(25.25 / 2501) + 0.2) / 2)
    assert scores.outputs["big"].coverage == 0.5


def test_a_perfect_prediction_has_the_noise_ratio_of_the_mean_of_16():
    noisy = 100 + np.random.default_rng(0).normal(size=(160, 200))
    region = np.arange(10).repeat(16)
    runs = Runs.from_arrays(range(200), covariates={"region": region}, outputs={"I": noisy})
    ratios = noise_ratios(predicted(runs, I=np.full(noisy.shape, 100.0)), runs)
    assert ratios["I"] == pytest.approx(0.242, abs=0.01)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"v": 0.1}, "no input 'v'"),
        ({}, "lack 'u'"),
        ({"u": np.zeros((2, 7))}, "has 101 times"),
        ({"u": "high"}, "must be numbers"),
    ],
)
def test_bad_scenario_arrays_are_named(values, message):
    with pytest.raises(InputError, match=message):
        study().predict(values)
