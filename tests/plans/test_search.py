"""The search finds the optimum, against references and against brute force."""

import itertools
import threading
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import epikol
from studies import study

FILES = Path(__file__).parents[1] / "files"
PAPER = {"r0": 2.0, "gamma": 5.0, "i0": 1 / 2001}
EFFORT = {"of": "u", "reduce": "mean", "power": 2}
BEDS = {"of": "I", "reduce": "peak", "max": 0.15}
SIR = study(end=60, step=2, r0=3.0, gamma=0.15)


def problem(cost=(EFFORT,), limit=(BEDS,), **control):
    return epikol.Problem({"u": {"min": 0, "max": 0.8, **control}}, cost, limit)


def every_plan(model, phases, points):
    """The controls and outputs of a grid of plans."""
    levels = np.array(list(itertools.product(np.linspace(0, 0.8, points), repeat=phases)))
    u = levels[:, np.minimum(np.arange(31) * phases // 30, phases - 1)]
    return u, model.mean({"u": u})


def two_controls():
    ranges = {"min": 0, "max": 0.8}
    return epikol.read_study(
        {
            "simulator": {"kind": "sir", "r0": 3.0, "gamma": 0.15},
            "time": {"end": 60, "step": 2},
            "controls": {"u": ranges, "v": ranges},
        }
    )


@dataclass
class Wrapped:
    """The equations, with their outputs changed and their calls counted."""

    change: object = np.asarray
    calls: int = 0
    domain = SIR.domain
    sample = SIR.sample

    def predict(self, scenarios, *, level=0.9):
        return epikol.Prediction(scenarios, *[self.mean(scenarios)] * 3, level)

    def mean(self, scenarios):
        self.calls += 1
        return {name: self.change(values) for name, values in SIR.mean(scenarios).items()}


@pytest.mark.parametrize("phases", [5, 10, 20])
def test_the_quadratic_problem_reaches_the_reference(phases):
    model, table = study(end=5, step=0.05, **PAPER), pd.read_csv(FILES / "quadratic_reference.csv")
    for row in table[table.phases == phases].itertuples():
        cost = [EFFORT | {"of": "I", "weight": row.c_i}, EFFORT | {"weight": row.c_u}]
        plan = epikol.optimize(model, problem(cost, [], phases=phases, max=0.7))
        assert plan.cost == pytest.approx(row.cost, rel=1e-3)


@pytest.mark.parametrize("u_max", [0.0, 0.3, 0.5, 0.52, 0.7])
def test_eradication_reaches_the_reference(u_max):
    row = pd.read_csv(FILES / "eradication_reference.csv", index_col=0).loc[u_max]
    cost = [{"of": "I", "reduce": "time_below", "threshold": 0.5 / 2001}]
    model = study(end=12, step=0.01, integrator="rk4", **PAPER)
    plan = epikol.optimize(model, problem(cost, [], shape="switch", max=u_max))
    assert plan.cost == pytest.approx(row.eradication_time, abs=5e-4)
    assert plan.phases["u"][-1].start == pytest.approx(row.switch_time)


def test_a_peak_limit_is_kept_at_less_cost_than_any_plan_on_a_grid():
    u, outputs = every_plan(SIR, 3, 21)
    plan = epikol.optimize(SIR, problem(phases=3))
    assert 0.1499 < SIR.mean(plan.to_frame())["I"].max() <= 0.15
    assert plan.cost <= (u[outputs["I"].max(axis=1) <= 0.15, :-1] ** 2).mean(axis=1).min()


def test_a_peak_is_brought_lower_than_by_any_plan_on_a_grid_within_a_budget():
    u, outputs = every_plan(SIR, 3, 21)
    budget = {"of": "u", "reduce": "integral", "max": 15}
    plan = epikol.optimize(SIR, problem([{"of": "I", "reduce": "peak"}], [budget], phases=3))
    assert 2 * plan.prediction["u"][0, :-1].sum() <= 15
    assert plan.cost <= outputs["I"][2 * u[:, :-1].sum(axis=1) <= 15].max(axis=1).min()


def test_several_limits_hold_at_once():
    spared = {"of": "S", "reduce": "final", "min": 0.4}
    over = {"of": "I", "reduce": "final", "max": 0.02}
    plan = epikol.optimize(SIR, problem(limit=[BEDS, spared, over], phases=4))
    outputs = SIR.mean(plan.to_frame())
    assert outputs["I"].max() <= 0.15
    assert 0.4 <= outputs["S"][0, -1] < 0.401
    assert outputs["I"][0, -1] <= 0.02
    assert all(limit.margin >= 0 for limit in plan.limits)


@pytest.mark.parametrize("weight", [1e-12, 1e9])
def test_the_plan_does_not_depend_on_the_units_of_the_cost(weight):
    plain = epikol.optimize(SIR, problem(phases=4))
    scaled = epikol.optimize(SIR, problem([EFFORT | {"weight": weight}], phases=4))
    assert scaled.cost / weight == pytest.approx(plain.cost, rel=1e-5)


def test_max_change_holds_and_costs_something():
    free, slow = (epikol.optimize(SIR, problem(phases=6, **c)) for c in ({}, {"max_change": 0.1}))
    assert np.abs(np.diff(free.prediction["u"])).max() > 0.11
    assert np.abs(np.diff(slow.prediction["u"])).max() == pytest.approx(0.1, abs=1e-9)
    assert free.cost < slow.cost < 1.5 * free.cost


def test_a_limit_at_the_first_value_can_be_kept():
    plan = epikol.optimize(SIR, problem(limit=[BEDS | {"max": 0.01}]))
    assert plan.phases["u"][0].value == pytest.approx(1 - 1 / (3 * 0.99), abs=1e-4)


def test_a_switch_that_is_not_needed_stays_off():
    plan = epikol.optimize(SIR, problem(limit=[BEDS | {"max": 1}], shape="switch"))
    assert not plan.prediction["u"].any()


@pytest.mark.parametrize("shape", ["switch", "phases"])
def test_a_switch_beside_another_control_beats_a_grid(shape):
    model, switched = two_controls(), 0.4 * (np.arange(31) >= np.arange(30)[:, None])
    others = switched if shape == "switch" else np.outer(np.linspace(0, 0.4, 81), np.ones(31))
    u, v = switched.repeat(len(others), axis=0), np.tile(others, (30, 1))
    kept = model.mean({"u": u, "v": v})["I"].max(axis=1) <= 0.1
    bounds = {"min": 0, "max": 0.4}
    plan = epikol.optimize(
        model,
        epikol.Problem(
            {"u": bounds | {"shape": "switch"}, "v": bounds | {"shape": shape}},
            [EFFORT, EFFORT | {"of": "v", "weight": 2}],
            [BEDS | {"max": 0.1}],
        ),
    )
    assert plan.prediction["I"].max() <= 0.1
    assert plan.cost <= (u**2 + 2 * v**2)[kept, :-1].mean(axis=1).min() + 1e-12


def test_gradients_do_not_take_a_call_for_each_phase():
    model = Wrapped()
    epikol.optimize(model, problem(phases=30))
    assert model.calls < 200


def test_outputs_that_are_rounded_do_not_stop_the_search():
    exact = epikol.optimize(SIR, problem(phases=4))
    plan = epikol.optimize(Wrapped(lambda values: values.round(5)), problem(phases=4))
    assert plan.cost == pytest.approx(exact.cost, rel=0.01)


def test_the_search_leaves_a_training_point_where_the_relu_kernel_has_a_kink():
    u = np.outer(np.linspace(0, 0.8, 11), np.ones(31))  # the constant starts of the search
    runs = epikol.simulate(SIR, scenarios={"u": u})
    emulator = epikol.fit(runs, method="derivative")
    fine = np.outer(np.linspace(0, 0.8, 2001), np.ones(31))
    least = fine[emulator.mean({"u": fine})["I"].max(axis=1) <= 0.15].min()
    assert epikol.optimize(emulator, problem()).phases["u"][0].value == pytest.approx(
        least, abs=5e-4
    )


def test_the_same_seed_gives_the_same_plan():
    one, two = (epikol.optimize(SIR, problem(phases=8), seed=3) for _ in range(2))
    assert one.phases == two.phases


def test_an_interruption_leaves_no_thread_behind():
    def interrupt(values):
        if model.calls == 7:
            raise KeyboardInterrupt
        return values

    model, before = Wrapped(interrupt), set(threading.enumerate())
    with pytest.raises(KeyboardInterrupt):
        epikol.optimize(model, problem(phases=8))
    for thread in set(threading.enumerate()) - before:
        thread.join(10)
        assert not thread.is_alive()
