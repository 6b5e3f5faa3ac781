"""Limits with a confidence, and plans checked and refined on the simulator."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import epikol
from studies import STUDY_TOML, small_runs, study

EFFORT = {"of": "u", "reduce": "mean", "power": 2}
PROBLEM_TOML = """\
controls.u = {min = 0, max = 0.8, phases = 3}
cost = [{of = "u", reduce = "mean", power = 2}]
limit = [{of = "I", reduce = "peak", max = 0.15}]
"""
MODEL = """\
import numpy as np

def run(scenario, seed):
    with open({log!r}, "a") as log:
        log.write(f"{{seed}}\\n")
    rng = np.random.default_rng(seed)
    if rng.random() < {crashes}:
        raise ValueError("crashed")
    cases = {size} * np.exp(-2 * scenario["u"].to_numpy()) + {noise} * rng.normal(size=6)
    return scenario[["time"]].assign(cases=cases)
"""


def toy(folder, size=200, noise=5, crashes=0):
    """A study whose cases are `size * exp(-2 u)` with normal noise, and a count of its runs."""
    log = folder / "seeds.txt"
    log.write_text("")
    code = MODEL.format(log=str(log), size=size, noise=noise, crashes=crashes)
    (folder / "toy.py").write_text(code)
    tables = {
        "simulator": {"kind": "python", "function": f"{folder / 'toy.py'}:run"},
        "time": {"end": 5},
        "controls": {"u": {"min": 0, "max": 0.8}},
    }
    return epikol.read_study(tables), lambda: log.read_text().split()


def capped(**limit):
    limit = {"of": "cases", "reduce": "peak", "max": 100, **limit}
    return epikol.Problem({"u": {"min": 0, "max": 0.8}}, [EFFORT], [limit])


def share_kept(plan, size=200):
    noise = 5 * np.random.default_rng(0).normal(size=(20_000, 6))
    return ((size * np.exp(-2 * plan.prediction["u"]) + noise).max(axis=1) <= 100).mean()


@pytest.fixture(scope="module")
def emulator():
    """Of the toy as it is by default."""
    rng = np.random.default_rng(0)
    u = np.outer(rng.uniform(0, 0.8, 150), np.ones(6))
    cases = 200 * np.exp(-2 * u) + 5 * rng.normal(size=u.shape)
    runs = epikol.Runs.from_arrays(np.arange(6), controls={"u": u}, outputs={"cases": cases})
    return epikol.fit(runs, "history")


@pytest.mark.parametrize("confidence", [0.5, 0.9])
def test_a_confidence_is_the_share_of_whole_runs_that_keep_the_limit(emulator, confidence):
    plan = epikol.optimize(emulator, capped(confidence=confidence))
    peaks = emulator.sample(plan.to_frame(), 5000, seed=1)["cases"].max(axis=2)
    assert (peaks <= 100).mean() == pytest.approx(confidence, abs=0.03)
    assert plan.limits[0].share == pytest.approx(confidence, abs=0.02)
    assert plan.limits[0].value == pytest.approx(100, abs=0.2)
    assert share_kept(plan) == pytest.approx(confidence, abs=0.15)


def test_a_limit_on_the_expected_curve_says_how_few_runs_keep_it(emulator):
    assert epikol.optimize(emulator, capped()).limits[0].share < 0.2


def test_a_limit_that_single_runs_break_by_far_is_warned_of(emulator):
    assert not epikol.optimize(emulator, capped()).warnings
    with pytest.warns(epikol.EpikolWarning, match="give the limit a confidence"):
        epikol.optimize(emulator, capped(power=4, max=100**4))


def test_a_plan_repeats_the_doubts_about_its_model(emulator):
    thin = epikol.fit(emulator.runs.take(np.arange(4)), "map")
    with pytest.warns(epikol.EpikolWarning, match="4 scenarios"):
        assert thin.warnings[0] in epikol.optimize(thin, capped(max=500)).warnings


def test_a_lower_limit_takes_the_lower_quantile(emulator):
    limit = {"of": "cases", "reduce": "final", "min": 100, "confidence": 0.9}
    problem = epikol.Problem({"u": {"min": 0, "max": 0.8}}, [EFFORT | {"weight": -1}], [limit])
    plan = epikol.optimize(emulator, problem)
    assert plan.prediction["cases"][0, -1] == pytest.approx(100 + 1.28 * 5, abs=2.5)


def test_a_confidence_beyond_the_runs_is_warned_of(emulator):
    with pytest.warns(epikol.EpikolWarning, match="too few to judge so high a confidence"):
        epikol.optimize(emulator, capped(confidence=0.999))


def test_the_demos_bed_limit_is_kept_by_nine_sampled_runs_in_ten(covasim_model):
    path = Path(__file__).parents[2] / "examples/covasim/problem.toml"
    plan = epikol.optimize(covasim_model, path)
    peaks = covasim_model.sample(plan.to_frame(), 3000, seed=5)["severe"].max(axis=2)
    assert (peaks <= 150).mean() == pytest.approx(0.9, abs=0.03)


def test_a_sound_plan_is_verified_and_its_runs_are_not_made_twice(emulator, tmp_path):
    real, seeds = toy(tmp_path)
    for _ in range(2):
        plan = epikol.optimize(emulator, capped(confidence=0.9), verify=real, store=tmp_path / "s")
    assert plan.verified
    assert len(plan.runs) == len(seeds()) == len(set(seeds())) == 40
    assert plan.limits[0].actual_share == (plan.runs["cases"].max(axis=1) <= 100).mean()


@pytest.mark.parametrize("limit", [{}, {"confidence": 0.9}])
def test_a_plan_that_fails_on_the_simulator_is_no_success(emulator, tmp_path, limit):
    with pytest.raises(epikol.InfeasibleError, match="failed on the simulator") as caught:
        epikol.optimize(emulator, capped(**limit), verify=toy(tmp_path, size=225)[0])
    plan = caught.value.plan
    assert (plan.feasible, plan.verified, plan.limits[0].verified) == (True, False, False)
    assert plan.limits[0].actual > 105


def test_runs_that_crash_do_not_count_as_keeping_the_limit(emulator, tmp_path):
    real = toy(tmp_path, size=100, crashes=0.35)[0]
    with pytest.raises(epikol.InfeasibleError, match="failed on the simulator"):
        epikol.optimize(emulator, capped(confidence=0.9), verify=real)


def test_a_simulator_without_chance_is_not_run_twenty_times(emulator, tmp_path):
    real, seeds = toy(tmp_path, size=150, noise=0)
    assert epikol.optimize(emulator, capped(), verify=real).verified
    assert len(seeds()) == 3


def test_refining_corrects_a_biased_emulator_within_its_budget(emulator, tmp_path):
    real, seeds = toy(tmp_path, size=240)
    plan = epikol.optimize(emulator, capped(confidence=0.9), verify=real, refine=45)
    assert 0.8 < share_kept(plan, 240) < 0.99
    assert len(seeds()) == len(set(seeds())) == 45 + 40
    assert len(plan.model.runs) == len(set(plan.model.runs.scenarios.names)) == 150 + 45


@pytest.mark.parametrize(("budget", "noise"), [(1, 5), (4, 0), (5, 5)])
def test_refining_keeps_within_a_small_budget(emulator, tmp_path, budget, noise):
    real, seeds = toy(tmp_path, noise=noise)
    plan = epikol.optimize(emulator, capped(max=300), verify=real, refine=budget, replicates=1)
    assert 0 < len(seeds()) - 1 == len(plan.model.runs) - 150 <= budget


def test_solving_on_a_users_simulator_runs_each_scenario_once_if_it_has_no_chance(tmp_path):
    real, seeds = toy(tmp_path, noise=0)
    plan = epikol.optimize(real, capped())
    assert plan.phases["u"][0].value == pytest.approx(np.log(2) / 2, abs=1e-4)
    assert len(seeds()) < 400


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"refine": 5}, "Name its study with --verify"),
        ({"verify": study(end=5)}, "does not give the model's output 'cases'"),
        ({"verify": study(end=6)}, "Set start = 0, end = 5 and step = 1"),
        ({"verify": study(end=5, covariates={"r0": {"min": 2, "max": 3}})}, "covariates are 'r0'"),
    ],
)
def test_a_check_that_cannot_work_is_refused(emulator, settings, message):
    with pytest.raises(epikol.InputError, match=message):
        epikol.optimize(emulator, capped(), **settings)


def test_too_few_replicates_are_refused_before_any_run(emulator, tmp_path):
    real, seeds = toy(tmp_path)
    with pytest.raises(epikol.InputError, match="Use at least 20"):
        epikol.optimize(emulator, capped(confidence=0.9), verify=real, replicates=5)
    assert not seeds()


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
