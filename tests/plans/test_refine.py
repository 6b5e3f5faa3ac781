"""Plans that are improved with more runs of the simulator."""

import json
import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import epikol
from epikol._api.emulator import world_of
from epikol._campaigns.simulate import Campaign
from epikol._plans.search.solve import solve
from epikol._plans.verification.correction import BiasCorrected
from plans.toy import capped, share_kept, toy, toy_emulator
from studies import STUDY_TOML, small_runs, study

PROBLEM_TOML = """\
controls.u = {min = 0, max = 0.8, phases = 3}
cost = [{of = "u", reduce = "mean", power = 2}]
limit = [{of = "I", reduce = "peak", max = 0.15}]
"""
PLAN = toy_emulator().domain.scenarios({"u": 0.4})


def even():
    """Far from zero, so that its errors are taken as they are."""
    return toy_emulator(shift=1000)


def visit(count, shift=0.0, spread=1.0, u=0.4, emulator=None):
    """Replicates whose mean and spread are the emulator's, changed by so many of its deviations."""
    emulator = emulator or even()
    plan = emulator.domain.scenarios({"u": u})
    deviation = emulator.sample(plan, 1000)["cases"][0].std(axis=0)
    scores = norm.ppf((np.arange(count) + 0.5) / count)
    scores /= scores.std(ddof=1) if count > 1 else 1
    cases = emulator.mean(plan)["cases"] + deviation * (shift + spread * scores[:, None])
    return epikol.Runs(plan.take([0] * count), {"cases": cases})


def change(*visits, random=True):
    """How far the correction moves the mean, in deviations, and how it scales the spread."""
    models = even(), BiasCorrected.near(world_of(even()), visits, random=random)
    before, after = (model.sample(PLAN, 4000)["cases"][0, :, -1] for model in models)
    means = [model.mean(PLAN)["cases"][0, -1] for model in models]
    return (means[1] - means[0]) / before.std(), after.std() / before.std()


@pytest.fixture
def calls(monkeypatch):
    """The scenarios and replicates of each batch of runs."""
    made, run = [], Campaign.run

    def noted(self, inputs, replicates, seed, world=None):
        made.append((inputs, len(replicates)))
        return run(self, inputs, replicates, seed, world)

    monkeypatch.setattr(Campaign, "run", noted)
    return made


def test_replicates_that_differ_by_chance_leave_the_emulator_as_it_is():
    assert change(visit(49, shift=-1.9 * 0.85 / 7, spread=0.85)) == (0, 1)


def test_replicates_that_clearly_differ_correct_it():
    assert change(visit(49, shift=3 / 7))[0] == pytest.approx(3 / 7 * (1 - 4 / 9), abs=0.02)
    assert change(visit(49, shift=3))[0] == pytest.approx(3, abs=0.05)
    assert change(visit(49, spread=0.75))[1] == pytest.approx(0.89, abs=0.04)
    assert change(visit(10, spread=20))[1] == pytest.approx(20 * np.sqrt(1.1 * 9 / 7), rel=0.05)


def test_a_few_replicates_correct_the_mean_but_not_the_spread():
    assert change(visit(8, shift=3, spread=0.1)) == pytest.approx((2.83, 1), abs=0.06)
    assert change(visit(9, spread=0.1))[1] < 0.5


def test_equal_replicates_do_not_take_the_chance_out_of_a_random_simulator():
    assert change(visit(16, shift=0.4, spread=0)) == (0, 1)
    assert change(visit(1, shift=0.4), random=False) == pytest.approx((0.4, 0), abs=0.02)


def test_runs_of_a_distant_plan_count_for_little():
    assert change(visit(40, shift=9, u=0.1), visit(40, shift=3))[0] == pytest.approx(3, abs=0.1)
    near = change(visit(40, shift=9, u=0.32), visit(40, shift=3))[0]
    assert near == pytest.approx(3 + 6 / (1 + np.e), abs=0.3)
    assert change(visit(1, 9), visit(1, 3), random=False)[0] == pytest.approx(3, abs=0.1)


def test_a_correction_keeps_counts_positive_but_lets_spare_beds_go_negative():
    for emulator, negative in (toy_emulator(), False), (toy_emulator(shift=-85), True):
        wide = BiasCorrected.near(
            world_of(emulator), [visit(30, spread=30, emulator=emulator)], random=True
        )
        assert (wide.sample(PLAN, 300)["cases"].min() < 0) == negative


def test_a_corrected_band_holds_its_share_of_the_corrected_runs():
    corrected = BiasCorrected.near(world_of(even()), [visit(30, 2, spread=3)], random=True)
    band, runs = corrected.predict(PLAN), corrected.sample(PLAN, 4000, seed=1)["cases"][0]
    assert (runs < band.lower["cases"]).mean() == pytest.approx(0.05, abs=0.02)
    assert (runs > band.upper["cases"]).mean() == pytest.approx(0.05, abs=0.02)
    assert len(np.unique(runs[:, 0])) > 1000


def test_refining_corrects_a_biased_emulator_within_its_budget(tmp_path, calls):
    real, seeds = toy(tmp_path, size=240)
    plan = epikol.optimize(toy_emulator(), capped(confidence=0.9), verify=real, refine=45)
    assert 0.8 < share_kept(plan, 240) < 0.99
    assert len(seeds()) == len(set(seeds())) == 45 + len(plan.runs)
    assert [count for _, count in calls[:3]] == [15, 15, 15]
    assert len(plan.model.runs) == len(set(plan.model.runs.scenarios.names)) == 150 + 45


@pytest.mark.parametrize(
    ("budget", "rounds"), [(1, [1]), (29, [29]), (31, [15, 16]), (60, [20, 20, 20])]
)
def test_a_random_simulator_gets_up_to_three_rounds(tmp_path, calls, budget, rounds):
    runs = toy_emulator().runs
    named = replace(runs.scenarios, names=tuple(map(str, runs.scenarios.names)))
    emulator = epikol.fit(replace(runs, scenarios=named, replicates=("a",) * 150), "history")
    real, seeds = toy(tmp_path, crashes=0.1 * (budget > 30))
    plan = epikol.optimize(emulator, capped(max=300), verify=real, refine=budget, replicates=1)
    assert [count for _, count in calls] == [*rounds, 1]
    assert len(set(seeds())) == budget + 1  # though the plan is the same in each round
    assert plan.model.runs.scenarios.names[150] == "refined 150"
    assert any("runs failed" in message for message in plan.warnings) == (budget > 30)


def test_without_chance_it_runs_neighbours_then_the_plan_until_that_settles(calls):
    emulator = epikol.fit(small_runs(r0=3.7), "derivative")
    problem = tomllib.loads(PROBLEM_TOML)
    problem["controls"]["u"]["step"] = 0
    plan = epikol.optimize(emulator, problem, verify=study(end=60, step=3), refine=40)
    del calls[0]  # the emulator's own runs
    sizes = [len(inputs) for inputs, _ in calls]
    assert sizes[:6] == [1, 9, 1, 10, 1, 10]
    assert set(sizes[6:]) == {1}
    assert len(sizes[6:]) <= 8 + 1
    moves = calls[1][0].controls["u"] - calls[0][0].controls["u"]
    assert 0.02 < np.sqrt((moves**2).mean()) < 0.06
    assert plan.limits[0].actual == pytest.approx(0.15, rel=2e-4)


def test_a_plan_that_does_not_move_takes_no_more_runs(calls):
    emulator = epikol.fit(small_runs(), "history")
    problem = epikol.Problem(**tomllib.loads(PROBLEM_TOML.replace("0.15", "0.9")))
    epikol.optimize(emulator, problem, verify=study(end=60, step=3), refine=12)
    assert [len(inputs) for inputs, _ in calls[1:]] == [1, 5, 1]
    assert len(np.unique(calls[2][0].controls["u"], axis=0)) == 5
    assert calls[2][0].controls["u"].min() > 0  # turned back at the bound, not clipped to it


def test_the_command_refines_a_failed_plan_and_keeps_the_runs_and_the_model(cli):
    Path("study.toml").write_text(STUDY_TOML)
    Path("problem.toml").write_text(PROBLEM_TOML)
    epikol.fit(small_runs(r0=3.7), "derivative").save("model.epikol")
    command = "optimize model.epikol problem.toml --out plan.csv --verify study.toml --json".split()  # noqa: SIM905
    outcome = cli(*command)
    assert (outcome.status, json.loads(outcome.out)["verified"]) == (3, False)
    assert not Path("plan.csv").exists()

    outcome = cli(*command, "--refine", 15)
    result = json.loads(outcome.out)
    assert (outcome.status, result["verified"]) == (0, True)
    peak = epikol.read_study("study.toml").mean("plan.csv")["I"].max()
    assert result["limits"][0]["actual"] == pytest.approx(peak)
    assert peak == pytest.approx(0.15, rel=0.01)
    kept = pd.read_csv("plan.refined.csv")["run"].nunique()
    assert 0 < kept == len(epikol.load("plan.refined.epikol").runs) - 30 <= 15


def test_the_last_search_stays_where_the_correction_is_known(tmp_path, monkeypatch):
    kinds = []

    def noted(objective, hints, local):
        kinds.append(local)
        return solve(objective, hints, local=local)

    monkeypatch.setattr("epikol._plans.verification.refine.solve", noted)
    epikol.optimize(
        toy_emulator(), capped(max=300), verify=toy(tmp_path)[0], refine=45, replicates=1
    )
    assert kinds == [False, False, True]
