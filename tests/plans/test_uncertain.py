"""Plans under an uncertain R0, with a few levels, or with a rule; each judged on the simulator."""

import itertools
import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import epikol
from epikol._api.emulator import world_of
from epikol._plans.problem.sampled import under_rule
from epikol._plans.saved import read_plan, write_plan
from outbreak import TIME, study, truth

R0, MOST = (1.9, 2.7), 900
WHOLE = {"min": 0, "max": 0.7}
TRIGGER = WHOLE | {"shape": "trigger", "watch": "ill"}


def problem(distancing, most=MOST, **more):
    return {
        "controls": {"distancing": distancing, "vaccination": {"fixed": 0}},
        "covariates": {"r0": {"min": R0[0], "max": R0[1]}},
        "cost": [{"of": "distancing", "reduce": "mean"}],
        "limit": [{"of": "ill", "reduce": "peak", "max": most, "confidence": 0.9}],
    } | more


def share(distancing, runs=2000):
    return (truth(distancing, R0, runs=runs)["ill"].max(axis=1) <= MOST).mean()


@pytest.fixture(scope="module")
def phased(outbreak_model):
    return epikol.optimize(outbreak_model, problem(WHOLE | {"phases": 2}), verify=study())


@pytest.fixture(scope="module")
def ruled(outbreak_model):
    return epikol.optimize(outbreak_model, problem(TRIGGER | {"high": 0.7}), verify=study())


def test_the_confidence_covers_the_covariate_and_chance(phased):
    actual = share(phased.prediction["distancing"])
    assert 0.88 < actual < 0.98
    assert phased.limits[0].share == pytest.approx(actual, abs=0.07)


def test_verifying_draws_the_covariate(phased):
    r0 = phased.runs.scenarios.covariates["r0"]
    assert phased.verified
    assert R0[0] <= r0.min() < R0[0] + 0.15 < R0[1] - 0.15 < r0.max() <= R0[1]


def test_the_plan_says_for_which_values_it_fails(phased):
    (words,) = phased.limits[0].fails_when
    assert 2.4 < float(words.rpartition("with r0 above ")[2]) < 2.7
    assert words in " ".join(str(phased).split())


def test_a_rule_keeps_its_limit_on_the_simulator_for_less(ruled, phased):
    rule, on = ruled.rules["distancing"], np.zeros(2000, dtype=bool)

    def react(t, ill):
        on[:] = np.where(on, ill[-1] >= rule.off, ill[-1] > rule.on) if t else False
        return rule.high * on

    actual = truth(react, R0)
    assert (actual["ill"].max(axis=1) <= MOST).mean() > 0.87
    assert ruled.cost == pytest.approx(actual["distancing"][:, :-1].mean(), abs=0.02)
    assert rule.share_on == pytest.approx(ruled.cost / 0.7, abs=0.01)
    assert ruled.verified
    assert ruled.cost < 0.9 * phased.cost
    assert f"Set distancing to 0.7 when ill is above {rule.on:g}" in str(ruled)
    assert ruled.to_dict()["rules"]["distancing"].keys() >= {"watch", "on", "off", "low", "high"}


def test_a_rule_keeps_a_margin_for_the_emulators_own_error(ruled, outbreak_model):
    peaks = outbreak_model.sample(ruled, 4000, seed=5)["ill"].max(axis=2)
    assert 0.9 * MOST < np.quantile(peaks, 0.9) < MOST
    world, bound = world_of(outbreak_model), SimpleNamespace(confidence=0.9, sign=1)
    bound.quantity, values = SimpleNamespace(of="ill"), np.tile([[10.0, 12, 14]], 4)
    error = world.stepping.discrepancy.inflation * np.std([10, 12, 14] * 2, ddof=1)
    np.testing.assert_allclose(under_rule(world, bound, values), values + error)


def test_a_rules_table_is_the_rule_and_never_a_schedule(ruled, outbreak_model):
    table, assumed = ruled.to_frame(), outbreak_model.assume(ruled.problem.covariates)
    assert "distancing" not in table
    for prediction in assumed.predict(table), outbreak_model.predict(ruled):
        np.testing.assert_allclose(prediction["ill"], ruled.prediction["ill"])


def test_a_saved_plan_opens_as_it_was_unless_its_table_has_changed(ruled, outbreak_model, tmp_path):
    write_plan(ruled, path := tmp_path / "plan.csv")
    assert read_plan(path, outbreak_model).to_dict() == ruled.to_dict()
    path.write_text(path.read_text().replace("0.7", "0.5"))
    with pytest.raises(epikol.InputError, match="another plan's record, or the table was edited"):
        read_plan(path, outbreak_model)


def test_a_plan_beside_another_plans_record_is_not_said_to_have_changed(
    ruled, phased, outbreak_model, tmp_path
):
    write_plan(ruled, path := tmp_path / "plan.csv")
    write_plan(phased, tmp_path / "other.csv")
    (tmp_path / "other.csv.json").replace(tmp_path / "plan.csv.json")
    with pytest.raises(epikol.InputError, match="Put the plan's own record beside it") as caught:
        read_plan(path, outbreak_model)
    assert "changed" not in str(caught.value).replace(str(tmp_path), "")


def test_on_or_off_gives_the_best_schedule_or_the_next(outbreak_model):
    plan = epikol.optimize(outbreak_model, problem({"values": [0, 0.7], "phases": 5}))
    assert set(plan.prediction["distancing"][0]) == {0, 0.7}
    assert share(plan.prediction["distancing"]) > 0.88
    phase = np.minimum(TIME // 6, 4)
    schedules = map(np.array, itertools.product((0, 0.7), repeat=5))
    best = min(own.mean() for own in schedules if share(own[phase], 200) >= 0.9)
    assert plan.cost < best + 0.7 / 5 + 1e-9


def test_levels_and_continuous_controls_are_searched_together():
    rng = np.random.default_rng(0)
    a, b = np.repeat(rng.random((2, 60, 4)), 3, axis=2)
    outputs = {"y": 10 - 4 * a.round() - 3 * b}
    runs = epikol.Runs.from_arrays(range(12), controls={"a": a.round(), "b": b}, outputs=outputs)
    asked = {
        "controls": {"a": {"values": [0, 1]}, "b": {"min": 0, "max": 1}},
        "cost": [{"of": "a", "reduce": "mean"}, {"of": "b", "reduce": "mean"}],
        "limit": [{"of": "y", "reduce": "peak", "max": 4.5}],
    }
    emulator = epikol.fit(runs, "step")
    plan = epikol.optimize(emulator, asked)
    assert [plan.phases[name][0].value for name in "ab"] == pytest.approx([1, 0.5], abs=0.03)
    between = emulator.predict({"a": 0.5, "b": 0.5}).warnings
    assert any("'a' is 0.5, but the runs held only the levels 0, 1" in own for own in between)


def test_no_plan_is_never_said_while_a_corner_will_do(outbreak_model):
    corner = outbreak_model.mean({"distancing": 0.7, "vaccination": 0, "r0": 2.7})["cases"][0, -1]
    limit = [{"of": "cases", "reduce": "final", "max": corner * 1.001}]
    for control in WHOLE | {"phases": 3}, {"values": [0, 0.35, 0.7], "phases": 3}:
        asked = problem(control, covariates={"r0": 2.7}, limit=limit)
        assert epikol.optimize(outbreak_model, asked).cost > 0.6


def test_a_limit_that_holds_only_because_the_runs_end_is_warned_of(outbreak_model):
    def warned(level, most):
        asked = problem({"fixed": level}, most, covariates={"r0": 2.2})
        return " ".join(epikol.optimize(outbreak_model, asked).warnings)

    last = np.quantile(truth(0.3, 2.2)["ill"][:, -1], 0.9)
    assert 'of = "ill", reduce = "final"' in warned(0.3, 1.15 * last)
    assert "runs end" not in warned(0.3, 3 * last)
    assert "runs end" not in warned(0.7, 75)


def test_a_trade_off_draws_the_covariate_too(outbreak_model):
    table = epikol.trade_off(outbreak_model, problem(WHOLE), "limit.ill", [MOST, 2 * MOST])
    assert 0.88 < share(table["cost"][0]) < 0.98
    assert table["cost"][1] < table["cost"][0]


@pytest.mark.parametrize(
    ("control", "message"),
    [
        (TRIGGER | {"watch": "il"}, r"controls.distancing.watch.*Did you mean 'ill'"),
        (TRIGGER | {"on": 10, "off": 20}, r"off.*above.*on"),
        (WHOLE | {"shape": "trigger"}, "watch"),
        (WHOLE | {"values": [0, 0.7]}, "values"),
    ],
)
def test_a_bad_control_names_its_place(outbreak_model, control, message):
    with pytest.raises(epikol.InputError, match=message):
        epikol.optimize(outbreak_model, problem(control))


def test_the_commands_take_a_rule_from_its_plan(cli, outbreak_file):
    Path("problem.toml").write_text(
        'controls.distancing = {shape = "trigger", watch = "ill", min = 0, max = 0.7, on = 400, '
        "off = 300, high = 0.7}\ncontrols.vaccination = {fixed = 0}\n"
        "covariates.r0 = {min = 1.9, max = 2.7}\n"
        'cost = [{of = "distancing", reduce = "mean"}]\n'
    )
    Path("none.csv").write_text("run,time,distancing,vaccination\nnothing,0,0,0\n")
    found = cli("optimize", outbreak_file, "problem.toml", "--out", "rule.csv", "--json")
    assert json.loads(found.out)["rules"]["distancing"]["on"] == 400
    assert cli("predict", outbreak_file, "rule.csv", "--out", "again.csv").status == 0
    np.testing.assert_allclose(*(pd.read_csv(name)["ill"] for name in ("rule.csv", "again.csv")))
    printed = cli("compare", outbreak_file, "none.csv", "rule.csv").out
    assert "less" in next(line for line in printed.splitlines() if line.startswith("  rule "))


def test_a_cheaper_setting_is_found_though_it_needs_the_very_best_levels():
    """One phase of `a` will do only if all of a stock of `b` is spent at once, in its first."""
    rng = np.random.default_rng(0)
    a, b = np.repeat(rng.random((2, 150, 5)), 2, axis=2)
    y = 10 - (a.round() * [0, 0, 2, 2, *[0.6] * 6]).cumsum(1) - (b * [2, 2, *[0.5] * 8]).cumsum(1)
    runs = epikol.Runs.from_arrays(range(10), controls={"a": a.round(), "b": b}, outputs={"y": y})
    controls = {"a": {"values": [0, 1], "every": 2}, "b": {"min": 0, "max": 1, "every": 2}}
    limits = [{"of": "y", "reduce": "final", "max": 2.4}, {"of": "b", "reduce": "sum", "max": 2}]
    problem = epikol.Problem(controls, [{"of": "a", "reduce": "sum"}], limits)
    emulator = epikol.fit(runs, "derivative", kernel="linear")
    assert [epikol.optimize(emulator, problem, seed=seed).cost for seed in range(3)] == [2] * 3


def test_a_plan_is_verified_for_a_covariate_that_is_text():
    def run(scenario, seed):
        size = scenario["place"].map({"north": 100, "south": 200})
        return {"time": scenario["time"], "cases": size * (1 - scenario["u"])}

    controls, places = {"u": {"min": 0, "max": 0.8}}, {"place": {"values": ["north", "south"]}}
    own = {"simulator": run, "time": {"end": 3}, "controls": controls, "covariates": places}
    limit = {"of": "cases", "reduce": "peak", "max": 100, "confidence": 0.9}
    asked = {"controls": controls, "covariates": {"place": "south"}, "limit": [limit]}
    asked["cost"] = [{"of": "u", "reduce": "mean"}]
    plan = epikol.optimize(epikol.fit(epikol.simulate(own, runs=60), "history"), asked, verify=own)
    assert plan.verified
    assert set(plan.runs.scenarios.covariates["place"]) == {"south"}
