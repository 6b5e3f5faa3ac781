import numpy as np
import pandas as pd
import pytest

from epikol._simulators.base import RunError
from epikol._simulators.result import read_result

TIME = np.array([0, 0.5, 1])
GOOD = pd.DataFrame({"time": TIME, "y": [3, 4, 5]})


@pytest.mark.parametrize(
    "result",
    [
        GOOD[::-1],
        GOOD.set_index("time"),
        GOOD.rename(columns={"time": "Time"}),
        GOOD.assign(u=0.3, seed=7),
        GOOD.to_dict("list"),
    ],
)
def test_results_as_models_return_them(result):
    outputs = read_result(result, TIME, ["time", "u"], ())
    assert {name: values.tolist() for name, values in outputs.items()} == {"y": [3, 4, 5]}


def test_listed_outputs_leave_the_rest_out():
    assert list(read_result(GOOD.assign(note="fine", z=np.nan), TIME, [], ["y"])) == ["y"]


@pytest.mark.parametrize(
    ("result", "expected"),
    [
        (GOOD.assign(note="fine"), "simulator.outputs"),
        (GOOD.assign(y=[1, np.inf, 2]), "is inf at time 0.5"),
        (GOOD.assign(y=pd.date_range("2020-03-01", periods=3)), "'y' is 2020"),
        (GOOD.assign(time=[0, 0, 1]), "time 0 where the study has 0.5"),
        (GOOD[["y"]], "no column 'time'"),
        (GOOD[["time"]], "no outputs"),
        (GOOD[["time", "y", "y"]], "two columns"),
        ({"time": TIME, "y": [1]}, "no table"),
    ],
)
def test_results_that_would_mislead_fail(result, expected):
    with pytest.raises(RunError, match=expected):
        read_result(result, TIME, ["time", "u"], ())
