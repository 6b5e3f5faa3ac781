"""Plans that can be announced, the nearest plan, the cost of waiting, and the wave at the end."""

import json
from pathlib import Path

import numpy as np
import pytest

import epikol
from epikol._plans.problem.definition import read_problem
from epikol._plans.search.announce import announced
from epikol._plans.search.solve import objective_for
from outbreak import truth
from plans.test_uncertain import R0, WHOLE, problem

SIR = {"simulator": {"kind": "sir", "r0": 3, "gamma": 0.1}, "time": {"end": 60}}
SIR |= {"controls": {"u": {"min": 0, "max": 0.8}}}


@pytest.fixture(scope="module")
def sir():
    return epikol.read_study(SIR)


def capped(most, of="I", reduce="peak", **control):
    limit = {"of": of, "reduce": reduce, "max": most}
    controls = {"u": {"min": 0, "max": 0.8, "phases": 3} | control}
    return {"controls": controls, "cost": [{"of": "u", "reduce": "mean"}], "limit": [limit]}


def levels(plan, control="u"):
    return np.array([phase.value for phase in plan.phases[control]])


def test_levels_are_round_and_the_rounded_plan_is_the_one_that_is_judged(outbreak_model):
    rounded, exact = (
        epikol.optimize(outbreak_model, problem(WHOLE | {"phases": 3} | more))
        for more in ({}, {"step": 0})
    )
    own = levels(rounded, "distancing")
    assert own.tolist() == own.round(2).tolist() != levels(exact, "distancing").round(6).tolist()
    assert rounded.cost == pytest.approx(own.mean())
    assert rounded.cost < 1.03 * exact.cost
    assert rounded.limits[0].margin >= 0


def test_a_step_that_is_given_is_kept_to(sir):
    plan = epikol.optimize(sir, capped(0.1, step=0.1))
    assert levels(plan).tolist() == levels(plan).round(1).tolist()
    assert sir.mean(plan)["I"].max() <= 0.1


@pytest.mark.parametrize(
    ("control", "zigzag"),
    [({"min": 0, "max": 1}, [0.9, 0.1, 0.8, 0.2]), ({"values": [0, 1]}, [1, 0, 1, 0])],
)
def test_of_plans_that_cost_the_same_the_steadier_is_taken(sir, control, zigzag):
    limit = {"of": "u", "reduce": "mean", "min": 0.45}
    asked = capped(1) | {"controls": {"u": control | {"phases": 4}}, "limit": [limit]}
    point = announced(objective_for(sir, read_problem(asked), 0), np.array(zigzag, dtype=float))
    assert np.abs(np.diff(point)).sum() < (1.01 if "values" in control else 0.1)
    assert 0.45 <= point.mean() <= 0.5


def test_a_zigzag_that_is_worth_its_while_stays(sir):
    plan, exact = (
        epikol.optimize(sir, capped(0.1, phases=4, **more)) for more in ({}, {"step": 0})
    )
    assert np.ptp(levels(plan)) > 0.3
    assert plan.cost < 1.003 * exact.cost


def test_the_nearest_plan_is_no_dearer_than_it_need_be(sir):
    with pytest.raises(epikol.InfeasibleError) as caught:
        epikol.optimize(sir, capped(1e-9, max=0.8))
    plan = caught.value.plan
    least = sir.mean({"u": 0.8})["I"].max()
    assert plan.limits[0].value == pytest.approx(least, rel=0.01)
    assert plan.cost < 0.7


def test_the_nearest_plan_says_how_likely_and_how_large_the_breach_is(outbreak_file, cli):
    Path("problem.toml").write_text(
        "controls = {distancing = {values = [0, 0.3]}, vaccination = {fixed = 0}}\n"
        "covariates.r0 = {min = 1.9, max = 2.7}\ncost = [{of = 'distancing', reduce = 'mean'}]\n"
        "limit = [{of = 'ill', reduce = 'peak', max = 1500, confidence = 0.9}]\n"
    )
    outcome = cli("optimize", outbreak_file, "problem.toml", "--out", "plan.csv")
    assert (outcome.status, Path("plan.csv").exists()) == (3, False)
    assert "typically passed by" in " ".join(outcome.out.split())
    (limit,) = json.loads(Path("plan.nearest.csv.json").read_text())["limits"]
    over = truth(0.3, R0)["ill"].max(axis=1) - 1500
    assert limit["share"] == pytest.approx((over <= 0).mean(), abs=0.05)
    sizes = [limit["breach"], limit["large_breach"]]
    assert sizes == pytest.approx(np.quantile(over[over > 0], [0.5, 0.9]), rel=0.25)


@pytest.mark.parametrize(
    "control",
    [{"phases": 1}, {"phases": None, "shape": "trigger", "watch": "I", "on": 0, "off": 0}],
)
def test_the_last_start_is_the_last_from_which_the_hardest_action_will_do(sir, control):
    plan = epikol.optimize(sir, capped(0.1, **control), wait=[10, 45])
    starts = np.arange(60)
    peaks = sir.mean({"u": 0.8 * (np.arange(61) >= starts[:, None])})["I"].max(axis=1)
    assert 10 < plan.last_start == starts[peaks <= 0.1].max() < 45
    soon, late = plan.to_dict()["waiting"]
    assert late == {"wait": 45, "feasible": False, "cost": None}
    tried = np.linspace(0, 0.8, 801)
    kept = sir.mean({"u": tried[:, None] * (np.arange(61) >= 10)})["I"].max(axis=1) <= 0.1
    assert soon["cost"] == pytest.approx(tried[kept].min() * 50 / 60, rel=0.03)
    assert f"must start by time {plan.last_start:g}" in " ".join(str(plan).split())


def test_a_model_of_today_waits_as_now():
    today = epikol.load(Path(__file__).parents[1] / "files/format_2_today.epikol")
    asked = problem({"fixed": 0.7}, covariates={}, limit=[])
    now = today.predict({})["distancing"][0, -1]
    (found,) = epikol.optimize(today, asked, wait=4).waiting
    left = today.domain.time[-1] - today.today - 1
    assert found.cost == pytest.approx((4 * now + (left - 4) * 0.7) / left, abs=0.005)


@pytest.mark.parametrize(("wait", "message"), [([-1], "lengths of time"), ([60], "at most 59")])
def test_a_bad_wait_names_its_remedy(sir, wait, message):
    with pytest.raises(epikol.InputError, match=message):
        epikol.optimize(sir, capped(0.1), wait=wait)


@pytest.mark.parametrize(("of", "reduce"), [("ill", "peak"), ("cases", "final"), ("ill", "sum")])
def test_a_wave_that_grows_at_the_end_is_warned_of_whatever_the_limit(outbreak_model, of, reduce):
    def warned(level):
        limit = [{"of": of, "reduce": reduce, "max": 1e6}]
        asked = problem({"fixed": level}, covariates={"r0": 2.2}, limit=limit)
        return "growing at the last time" in " ".join(
            epikol.optimize(outbreak_model, asked).warnings
        )

    growth = [np.diff(truth(u, 2.2, runs=50)["ill"][:, -2:]).mean() for u in (0.35, 0.7, 0)]
    assert np.sign(growth).tolist() == [1, -1, -1]
    assert [warned(level) for level in (0.35, 0.7, 0)] == [True, False, False]
