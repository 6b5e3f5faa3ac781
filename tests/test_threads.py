"""The same seed gives the same result, whatever the number of threads."""

import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_limits

import epikol
from epikol._regression.parallel import thread_count
from outbreak import TIME, training, truth

SCENARIO = {"distancing": np.outer(np.linspace(0, 0.6, 20), TIME > 8), "vaccination": 0, "r0": 2.4}
PROBLEM = {
    "controls": {"distancing": {"min": 0, "max": 0.7, "phases": 2}, "vaccination": {"fixed": 0}},
    "cost": [{"of": "distancing", "reduce": "mean"}],
    "limit": [{"of": "ill", "reduce": "peak", "max": 1500, "confidence": 0.9}],
}


def routine(drift):
    emulator = epikol.fit(training(70), effort="low")
    seen = pd.DataFrame({"time": TIME[:13], "seen": truth(0.3, 2.3, runs=1)["ill"][0, :13]})
    controls = {"distancing": {"fixed": 0.3, "drift": drift}, "vaccination": {"fixed": 0}}
    setup = {"controls": controls, "observe": {"column": "seen", "of": "ill"}}
    today = epikol.calibrate(emulator, seen, setup)
    plan = epikol.optimize(today, PROBLEM)
    return emulator.predict(SCENARIO).to_frame(), today.forecast(), plan.prediction.to_frame()


@pytest.mark.slow
@pytest.mark.parametrize("drift", [False, True])
def test_from_the_fit_to_the_plan(drift):
    found = []
    for threads in 1, 3:
        with threadpool_limits(threads):
            assert thread_count() == threads
            found.append(routine(drift))
    for one, three in zip(*found, strict=True):
        pd.testing.assert_frame_equal(one, three, rtol=1e-9)
