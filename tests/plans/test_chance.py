"""Limits with a confidence, and the scale on which limits are judged."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import epikol
from plans.toy import EFFORT, capped, share_kept, toy, toy_emulator


@pytest.fixture
def emulator():
    return toy_emulator()


@pytest.mark.parametrize("confidence", [0.5, 0.9])
def test_a_confidence_is_the_share_of_whole_runs_that_keep_the_limit(emulator, confidence):
    plan = epikol.optimize(emulator, capped(confidence=confidence))
    peaks = emulator.sample(plan.to_frame(), 5000, seed=1)["cases"].max(axis=2)
    assert (peaks <= 100).mean() == pytest.approx(confidence, abs=0.03)
    assert plan.limits[0].share == pytest.approx(confidence, abs=0.04)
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


def test_the_demos_bed_limit_is_kept_by_nine_sampled_runs_in_ten(demo_folder):
    today = epikol.load(demo_folder / "today.epikol")
    peaks = today.sample(demo_folder / "plan.csv", 3000, seed=5)["severe"].max(axis=2)
    assert (peaks <= 250).mean() == pytest.approx(0.9, abs=0.04)


@pytest.mark.parametrize(("sign", "shift"), [(-1, 0), (-1, 100), (1, -100), (1, 1e6)])
def test_a_limit_is_as_safe_whatever_the_outputs_sign_and_origin(sign, shift):
    runs = toy_emulator(runs=300).runs
    outputs = {"cases": sign * runs["cases"] + shift}
    emulator = epikol.fit(
        epikol.Runs.from_arrays(range(6), controls={"u": runs["u"]}, outputs=outputs)
    )
    side = {"max": None, "max" if sign > 0 else "min": sign * 100 + shift}
    plan = epikol.optimize(emulator, capped(reduce="final", confidence=0.9, **side))
    assert norm.cdf((100 - 200 * np.exp(-2 * plan.prediction["u"][0, -1])) / 5) == pytest.approx(
        0.9, abs=0.05
    )


def test_spare_beds_get_the_bands_of_the_count_that_they_mirror():
    rng = np.random.default_rng(0)
    u = np.outer(rng.uniform(0, 2.5, 300), np.ones(6))
    spare = 100.0 - rng.poisson(300 * np.exp(-2 * u))
    runs = epikol.Runs.from_arrays(range(6), controls={"u": u}, outputs={"spare": spare})
    levels = np.array([0.2, 0.55, 2])  # far below zero, at zero, and near the capacity
    bands = epikol.fit(runs, "history").predict({"u": np.outer(levels, np.ones(6))})
    widths = (bands.upper["spare"] - bands.lower["spare"])[:, -1]
    np.testing.assert_allclose(widths, 3.29 * np.sqrt(300 * np.exp(-2 * levels)), rtol=0.2)


def test_a_sum_is_the_total_of_weekly_counts():
    u = np.outer(np.linspace(0, 0.8, 30), np.ones(10))
    weeks = pd.date_range("2024-01-06", periods=10, freq="7D")
    runs = epikol.Runs.from_arrays(weeks, controls={"u": u}, outputs={"cases": 20 * (1 - u)})
    plan = epikol.optimize(epikol.fit(runs, "history"), capped(reduce="sum", max=150))
    assert plan.phases["u"][0].value == pytest.approx(0.25, abs=5e-3)
    assert plan.prediction["cases"].sum() == pytest.approx(plan.limits[0].value)


def test_solving_on_a_simulator_that_is_said_to_have_no_chance_runs_each_scenario_once(tmp_path):
    real, seeds = toy(tmp_path, noise=0, deterministic=True)
    plan = epikol.optimize(real, capped())
    assert plan.phases["u"][0].value == pytest.approx(np.log(2) / 2, abs=1e-4)
    assert len(seeds()) < 400


@pytest.mark.slow
def test_a_simulator_that_is_random_only_with_the_switch_off_is_taken_as_random(tmp_path):
    real = toy(tmp_path, size=0, outbreak="(scenario['u'][0] == 0) * (rng.random() < 0.3)")[0]
    switch = {"u": {"values": [0, 0.8]}}
    limit = {"of": "cases", "reduce": "peak", "max": 500, "confidence": 0.9}
    with pytest.warns(epikol.EpikolWarning, match="200 of 200 fresh runs.*98.5 to 100 %"):
        plan = epikol.optimize(real, epikol.Problem(switch, [EFFORT], [limit]))
    assert plan.phases["u"][0].value == 0.8


def test_a_share_comes_from_draws_that_the_search_did_not_use(emulator):
    class Lucky:
        """The search's own draws have no noise."""

        domain, mean, predict = emulator.domain, emulator.mean, emulator.predict

        def sample(self, scenarios, draws=100, *, seed=0):
            if seed:
                return emulator.sample(scenarios, draws, seed=seed)
            return {"cases": self.mean(scenarios)["cases"][:, None].repeat(draws, 1)}

    with pytest.warns(epikol.EpikolWarning, match="holds on the runs that the search used"):
        assert epikol.optimize(Lucky(), capped(confidence=0.9)).limits[0].share < 0.2


def test_a_share_just_under_the_confidence_is_explained():
    plan = epikol.optimize(toy_emulator(), capped(confidence=0.9))

    def text(share):
        return " ".join(str(replace(plan, limits=(replace(plan.limits[0], share=share),))).split())

    assert "88.9 % is from 1,000 others. Chance alone puts two such shares up to 2.6" in text(0.889)
    assert "not broken" not in text(0.9) + text(0.86)
