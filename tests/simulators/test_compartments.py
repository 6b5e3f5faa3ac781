import re

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import epikol
from epikol._campaigns.schedules import FAMILIES, schedules
from studies import study

EQUATIONS = {
    "sis": lambda n, s, i: [-n + 0.05 * i, n - 0.05 * i],
    "sir": lambda n, s, i, r: [-n, n - 0.05 * i, 0.05 * i],
    "sird": lambda n, s, i, r, d: [-n + 0.4 * r, n - 0.1 * i, 0.05 * i - 0.4 * r, 0.05 * i],
    "seird": lambda n, s, e, i, r, d: (
        [-n + 0.4 * r, n - 0.05 * e, 0.05 * e - 0.1 * i, 0.05 * i - 0.4 * r, 0.05 * i]
    ),
}


@pytest.mark.parametrize("kind", EQUATIONS)
def test_rk4_agrees_with_scipy(kind):
    ours = study(kind, step=0.25, integrator="rk4").mean({"u": 0.3})
    beta, infectious = 0.4 if "d" in kind else 0.2, list(ours).index("I")
    theirs = solve_ivp(
        lambda t, x: EQUATIONS[kind](beta * 0.7 * x[0] * x[infectious], *x),
        (0, 100),
        [0.99, 0.01, 0, 0, 0][: len(ours)],
        t_eval=np.linspace(0, 100, 401),
        rtol=1e-10,
        atol=1e-12,
    )
    np.testing.assert_allclose(np.vstack(list(ours.values())), theirs.y, atol=1e-7)


def test_an_euler_step_uses_the_control_at_its_start():
    infected = study(end=1).mean({"u": [0.5, 0.0]})["I"]
    assert infected[0, 1] == pytest.approx(0.01 + 0.2 * 0.5 * 0.99 * 0.01 - 0.05 * 0.01)


def test_a_covariate_replaces_its_parameter():
    varied = study(covariates={"r0": {"min": 1, "max": 5}}).mean({"u": 0.1, "r0": [2, 3]})
    np.testing.assert_array_equal(varied["I"][1], study(r0=3).mean({"u": 0.1})["I"][0])


@pytest.mark.parametrize("kind", EQUATIONS)
def test_too_long_a_step_names_one_that_works(kind):
    with pytest.raises(epikol.InputError, match="negative") as error:
        epikol.simulate(study(kind, end=12, gamma=5), runs=20)
    step = float(re.search(r"step = ([\d.]+)", str(error.value))[1])
    assert epikol.simulate(study(kind, end=12, step=step, gamma=5), runs=20)["S"].min() >= 0


def test_the_families_follow_the_papers_formulas():
    time, parameters = np.arange(101.0), np.array([[0.2, 0.8, 0.105, 0.9]])  # from 10.5, for 30
    curve = {name: schedules(name, parameters, time)[0] for name in FAMILIES}
    knots = np.interp(time, [10.5, 20.5, 50.5, 60.5], [0.2, 0.8, 0.8, 0.2])
    np.testing.assert_allclose(curve["pulse"], knots)
    assert curve["step"][[10, 11, 100]].tolist() == [0.2, 0.8, 0.8]
    assert curve["double_step"][[10, 11, 25, 26, 40, 41]].tolist() == [0.2, 0.8, 0.8, 0.2, 0.2, 0.8]
    season = 0.1 * (1 + np.cos(2 * np.pi * time / 100 + 0.3 * np.pi / 2) / 2)
    np.testing.assert_allclose(curve["season"], season)


def test_equal_phases():
    curve = schedules("phases", np.array([[0.1, 0.2]]), np.arange(5.0))
    assert curve.tolist() == [[0.1, 0.1, 0.2, 0.2, 0.2]]
