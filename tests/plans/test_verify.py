"""Plans that are checked on the simulator."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import epikol
from epikol._campaigns.simulate import Campaign
from plans.toy import EFFORT, capped, toy, toy_emulator
from studies import study


def attempt(emulator, problem, **options):
    try:
        return epikol.optimize(emulator, problem, **options)
    except epikol.InfeasibleError as error:
        return error.plan


@pytest.fixture
def scripted(monkeypatch, tmp_path):
    """Verifies on runs whose cases are given by hand, in order; None stands for a crash."""

    def verify(problem, cases, emulator=None, deterministic=False, **options):
        def run(self, inputs, replicates, seed, world=None):
            made = [cases[i % len(cases)] for i in replicates]
            curves = np.array([np.broadcast_to(c, 6) for c in made if c is not None], float)
            return epikol.Runs(inputs.take([0] * len(curves)), {"cases": curves})

        monkeypatch.setattr(Campaign, "run", run)
        real = toy(tmp_path, deterministic=deterministic)[0]
        return attempt(emulator or toy_emulator(), problem, verify=real, **options)

    return verify


def said(plan, words):
    return any(words in message for message in plan.warnings)


def test_a_sound_plan_is_verified_and_its_runs_are_not_made_twice(tmp_path):
    real, seeds = toy(tmp_path, size=190)
    for _ in range(2):
        plan = epikol.optimize(
            toy_emulator(), capped(confidence=0.9), verify=real, store=tmp_path / "s"
        )
    assert plan.verified
    assert len(plan.runs) == len(seeds()) == len(set(seeds()))
    assert plan.limits[0].actual_share == (plan.runs["cases"].max(axis=1) <= 100).mean()
    own = epikol.simulate(real, scenarios=plan.to_frame(), replicates=3)
    assert not np.isin(own["cases"], plan.runs["cases"]).any()


@pytest.mark.parametrize("limit", [{}, {"confidence": 0.9}])
def test_a_plan_that_fails_on_the_simulator_is_no_success(tmp_path, limit):
    with pytest.raises(
        epikol.InfeasibleError, match=r"failed on the simulator.*true share"
    ) as caught:
        epikol.optimize(toy_emulator(), capped(**limit), verify=toy(tmp_path, size=225)[0])
    plan = caught.value.plan
    assert (plan.feasible, plan.verified, plan.limits[0].verified) == (True, False, False)
    assert plan.limits[0].actual > 105


def test_runs_that_crash_do_not_count_as_keeping_the_limit(tmp_path):
    plan = attempt(toy_emulator(), capped(confidence=0.9), verify=toy(tmp_path, 100, 5, 0.35)[0])
    limit = plan.limits[0]
    assert plan.verified is False
    assert limit.actual_share_lower < 0.7 < limit.actual_share == limit.actual_share_upper == 1
    assert said(plan, "failed, and the table leaves them out")


@pytest.mark.parametrize("replicates", [None, 200])
def test_a_rare_outbreak_is_not_missed_for_a_few_equal_runs(scripted, replicates):
    plan = scripted(capped(), [0] * 35 + [1000] * 15, replicates=replicates)
    assert plan.verified is False
    assert len(plan.runs) == (replicates or 100)


def test_equal_runs_prove_nothing_but_suggest_the_setting(scripted):
    plan = scripted(capped(), [50])
    assert (plan.verified, len(plan.runs)) == (True, 100)
    assert said(plan, "deterministic = true")
    assert not said(scripted(capped(), [50, 51]), "deterministic")


def test_the_studys_word_makes_one_run_enough(scripted):
    plan = scripted(capped(confidence=0.9), [50], deterministic=True, replicates=5)
    assert (plan.verified, len(plan.runs), plan.warnings) == (True, 1, ())
    assert "true share" not in str(plan)


@pytest.mark.parametrize(
    ("misses", "among", "runs", "verified"),
    [(0, 10, 20, True), (1, 10, 50, True), (2, 10, 60, False), (3, 20, 120, False)],
)
def test_runs_are_added_until_the_verdict_is_clear(scripted, misses, among, runs, verified):
    plan = scripted(capped(confidence=0.9), [50] * (among - misses) + [150] * misses)
    assert (len(plan.runs), plan.verified) == (runs, verified)
    entry = plan.to_dict()["limits"][0]
    assert entry["actual_share_lower"] < entry["actual_share"] <= entry["actual_share_upper"]


def test_a_higher_confidence_takes_larger_batches(scripted):
    assert len(scripted(capped(confidence=0.95), [50, 51]).runs) == 40


def test_a_clear_verdict_stands_while_another_limit_waits(scripted):
    mean = {"of": "cases", "reduce": "peak", "max": 110}
    plan = scripted(capped(mean, confidence=0.9), [50] * 20 + [101] * 80)
    assert (plan.verified, len(plan.runs)) == (True, 30)


def test_one_clear_failure_ends_the_runs(scripted):
    mean = {"of": "cases", "reduce": "peak", "max": 500}
    plan = scripted(capped(mean, confidence=0.9), [150])
    assert (plan.verified, len(plan.runs)) == (False, 20)


def test_a_limit_on_a_control_needs_no_more_runs_and_has_no_interval(scripted):
    plan = scripted(capped({"of": "u", "reduce": "mean", "max": 0.7}, confidence=0.9), [50, 51])
    assert (plan.verified, len(plan.runs), plan.limits[1].actual_share_lower) == (True, 20, 1)


def test_a_narrow_pass_is_warned_of_with_its_interval(scripted):
    plan = scripted(capped(confidence=0.9), [50] * 34 + [150] * 6, replicates=40)
    assert plan.verified
    assert said(
        plan, "passed narrowly: 34 of 40 runs kept it, so the true share is likely 72 to 94"
    )
    assert "34 of 40 (true share 72 to 94 %)" in str(plan)
    assert said(scripted(capped(), [81, 121], replicates=20), "the mean of the runs reached 101")
    assert not said(scripted(capped(confidence=0.9), [50, 51]), "narrowly")
    assert not said(scripted(capped(confidence=0.9), [150]), "narrowly")


@pytest.mark.parametrize(("unit", "shift"), [(1e-5, -100), (1e3, -100), (1, 1e6), (1, 0)])
def test_no_verdict_depends_on_units_or_origin(scripted, unit, shift):
    emulator, problem = (
        toy_emulator(noise=0, unit=unit, shift=shift),
        capped(max=unit * (100 + shift)),
    )
    for cases, verified in (100.05, True), (100.07, False):  # the safest plan has 40 cases
        plan = scripted(problem, [unit * (cases + shift)], emulator, deterministic=True)
        assert plan.verified is verified


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_a_cap_of_zero_on_an_overflow_is_judged_against_the_overflow(scripted, unit):
    u = np.outer(np.linspace(0, 0.8, 30), np.ones(6))

    class Overflow:
        domain = epikol.Runs.from_arrays(range(6), controls={"u": u}, outputs={"cases": u}).domain

        def mean(self, scenarios):
            return {"cases": unit * np.maximum(0.5 - scenarios.controls["u"], 0)}

        def sample(self, scenarios, draws=100, *, seed=0):
            return {"cases": self.mean(scenarios)["cases"][:, None]}

        def predict(self, scenarios, *, level=0.9):
            return epikol.Prediction(scenarios, *[self.mean(scenarios)] * 3, level)

    for over, verified in (4e-6, True), (6e-6, False):
        plan = scripted(capped(max=0), [unit * over], Overflow(), deterministic=True)
        assert plan.verified is verified


def test_a_cost_that_the_model_got_wrong_is_warned_of(scripted):
    problem = capped(cost=[{"of": "cases", "reduce": "final"}])
    predicted = epikol.optimize(toy_emulator(), problem).cost
    for factor, warned in (1.09, False), (1.13, True):
        plan = scripted(problem, [factor * predicted], deterministic=True)
        assert said(plan, "may not be the cheapest") is warned


def test_a_time_that_never_comes_on_the_simulator_fails(scripted):
    u = np.outer(np.linspace(0, 0.8, 30), np.ones(6))
    cases = 100 * np.exp(-u * np.arange(6))
    emulator = epikol.fit(
        epikol.Runs.from_arrays(range(6), controls={"u": u}, outputs={"cases": cases})
    )
    fall = {"of": "cases", "reduce": "time_below", "threshold": 50}
    for problem in capped(**fall, max=5), capped(cost=[fall], max=500):
        assert scripted(problem, [[99, 0, 0, 0, 0, 0]], emulator, True).verified
        assert scripted(problem, [50.001], emulator, True).verified is False
    assert scripted(capped(**fall, max=None, min=2), [60], emulator, True).verified


def test_a_plan_that_is_not_feasible_is_not_run(scripted):
    plan = scripted(capped(max=1), [0])
    assert (plan.feasible, plan.verified, plan.runs) == (False, False, None)


def test_a_model_with_dates_is_verified_on_a_study_that_counts_days(tmp_path):
    runs, days = toy_emulator().runs, pd.date_range("2024-03-01", periods=6)
    dated = epikol.Runs.from_arrays(days, controls={"u": runs["u"]}, outputs=runs.outputs)
    emulator = epikol.fit(dated, "history")
    real = toy(tmp_path, size=150, noise=0, deterministic=True)[0]
    plan = epikol.optimize(emulator, capped(), verify=real)
    assert plan.verified
    assert plan.runs.to_frame()["time"].tolist() == days.tolist()
    with pytest.raises(epikol.InputError, match="Set start = 0, end = 5 and step = 1"):
        epikol.optimize(emulator, capped(), verify=study(end=10, step=2))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"refine": 5}, "Name its study with --verify"),
        ({"verify": study(end=5)}, "does not give the model's output 'cases'"),
        ({"verify": study(end=5), "replicates": 0}, "at least 1"),
        ({"verify": study(end=6)}, "Set start = 0, end = 5 and step = 1"),
        ({"verify": study(end=5, covariates={"r0": {"min": 2, "max": 3}})}, "covariates are 'r0'"),
    ],
)
def test_a_check_that_cannot_work_is_refused(settings, message):
    if settings.get("replicates") == 0:
        emulator, problem = settings["verify"], capped(of="I")
    else:
        emulator, problem = toy_emulator(), capped()
    with pytest.raises(epikol.InputError, match=message):
        epikol.optimize(emulator, problem, **settings)


def test_only_an_emulator_can_be_refined():
    with pytest.raises(epikol.InputError, match="refits an emulator"):
        epikol.optimize(study(end=5), capped(of="I"), verify=study(end=5), refine=5)


def test_an_output_that_only_a_run_shows_to_be_missing_is_refused(tmp_path):
    runs = toy_emulator().runs
    emulator = epikol.fit(replace(runs, outputs={"beds": runs["cases"]}), "history")
    with pytest.raises(epikol.InputError, match="does not give the model's output 'beds'"):
        epikol.optimize(emulator, capped(of="beds"), verify=toy(tmp_path)[0])


def test_too_few_replicates_are_refused_before_any_run(tmp_path, scripted):
    real, seeds = toy(tmp_path)
    with pytest.raises(epikol.InputError, match="Use at least 20"):
        epikol.optimize(toy_emulator(), capped(confidence=0.9), verify=real, replicates=19)
    assert not seeds()
    assert scripted(capped(confidence=0.9), [50], replicates=20).verified
    assert scripted(capped(), [50], replicates=1).verified


@pytest.mark.parametrize(("confidence", "replicates"), [(0.9, 100_001), (0.99999, None)])
def test_too_many_runs_are_refused(scripted, confidence, replicates):
    with pytest.raises(epikol.InputError, match="past the limit of 100,000"):
        scripted(capped(confidence=confidence), [90], replicates=replicates)


def test_equal_probes_suggest_the_setting_before_a_long_search(tmp_path):
    for noise, match in (0, "deterministic = true"), (5, r"use --verify\.$"):
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            with pytest.raises(epikol.EpikolWarning, match=match):
                epikol.optimize(toy(tmp_path, noise=noise)[0], capped(cost=[EFFORT]))
