"""Tiers that watch reports, and verifying on runs that agree with them."""

import numpy as np
import pandas as pd
import pytest

import epikol
from epikol._api.emulator import world_of
from epikol._forecasts.watching import Feed, at_normals
from epikol._observations.noise import NOISES, Moments
from outbreak import study, truth
from plans.test_uncertain import problem

TODAY, SHARE = 12, 0.5
ACTUAL = truth(0.1, 2.3, runs=1, seed=3)["ill"][0]
SEEN = np.random.default_rng(0).poisson(SHARE * ACTUAL[: TODAY + 1])
TIERS = {"shape": "tiers", "levels": [0, 0.4, 0.7], "watch": ["seen"], "average": 3, "delay": 2}
NOW = SEEN[TODAY - 4 : TODAY - 1].mean()


@pytest.fixture(scope="module")
def today(outbreak_model):
    observed = pd.DataFrame({"time": range(TODAY + 1), "seen": SEEN})
    setup = {
        "covariates": {"r0": {"min": 1.8, "max": 2.8}},
        "controls": {
            "distancing": {"fixed": 0.1, "drift": {"sd": 0.015, "half_life": 20}},
            "vaccination": {"fixed": 0},
        },
        "observe": {"column": "seen", "of": "ill", "share": SHARE, "noise": "poisson"},
    }
    return epikol.calibrate(outbreak_model, observed, setup)


def asked(control, most=10_000):
    return problem(control, most, covariates={})


@pytest.mark.parametrize(("threshold", "tier"), [(NOW - 0.1, "tier 2"), (NOW + 0.1, "tier 1")])
def test_the_tier_of_today_follows_from_the_real_reports(today, threshold, tier):
    rule = TIERS | {"up": [threshold, 1e6], "down": [0, 0]}
    found = epikol.optimize(today, asked(rule)).rules["distancing"]
    assert (found.tier_today, found.chance_today) == (tier, 1)


def test_tiers_see_reports_with_their_share_and_noise(today):
    world, rule = world_of(today), TIERS | {"up": [400, 1e6], "down": [400, 1e6], "average": 1}
    runs = world.runs(world.domain.scenarios({"distancing": rule}), 192, 0)
    draws = np.arange(192)
    feed = Feed(world.reports(world.rows(192, 0), draws, 0), "seen", draws)
    seen = np.array([feed(*own) for own in enumerate(runs["ill"][0].T)]).T
    assert (seen[:, : TODAY + 1] == SEEN).all()
    expected = SHARE * runs["ill"][0, :, TODAY + 1 :]
    (coming,), rng = world.today.coming, np.random.default_rng(0)
    reporter = coming.reporter.take(world.rows(192, 0))
    forecast = coming.observation.draw(runs["ill"][0], reporter, TODAY, rng)
    ours, theirs = (
        (own - expected) / np.sqrt(expected) for own in (seen[:, TODAY + 1 :], forecast)
    )
    assert abs(ours.mean()) < 0.25
    assert ours.std() == pytest.approx(theirs.std(), rel=0.15)
    on = runs["distancing"][0, :, TODAY + 1 :] > 0
    clear = seen[:, TODAY - 2 : -3] != 400
    assert 0.2 < on.mean() < 0.9
    assert (on == (seen[:, TODAY - 2 : -3] > 400))[clear].all()


@pytest.mark.parametrize(("mean", "spread"), [(0.3, 0), (2, 0.5), (20, 0.3), (500, 0)])
def test_reports_from_shared_numbers_have_their_law(mean, spread):
    law, normals = NOISES["negative_binomial"], np.random.default_rng(0).normal(size=20_000)
    at = Moments(np.full(len(normals), float(mean)), np.full(len(normals), spread), np.ones(1))
    drawn = at_normals(law, at, normals)
    for value in np.unique(np.quantile(drawn, [0.1, 0.5, 0.9], method="lower")):
        assert (drawn <= value).mean() == pytest.approx(law.at_most(value, at)[0], abs=0.015)


def test_the_runs_that_verify_agree_with_the_reports_and_drift_on(today):
    plan = epikol.optimize(today, asked({"fixed": 0.5}), verify=study(), replicates=40)
    assert (plan.verified, len(plan.runs)) == (True, 40)
    assert 40 < plan.to_dict()["runs_made"] < 500
    assert f"40 runs of the simulator that agree with the reports, of {plan.runs_made}" in str(plan)
    now, later = np.log(plan.runs["ill"][:, [TODAY, -1]]).T
    assert now.mean() == pytest.approx(np.log(ACTUAL[TODAY]), abs=0.06)
    assert now.std() < 0.09  # whole epidemics from the same draws have 0.28
    forecast = np.log(today.sample(plan, 1000)["ill"][0, :, -1])
    assert later.std() == pytest.approx(forecast.std(), rel=0.3)
    assert plan.actual_cost == 0.5  # the given level alone


def test_tiers_on_reports_are_verified_from_today(today):
    rule = TIERS | {"up": [NOW - 0.1, 500], "down": [0, 0]}
    plan = epikol.optimize(today, asked(rule), verify=study())
    assert (plan.runs["distancing"][:, TODAY + 1] == 0.4).all()
    assert plan.actual_cost == pytest.approx(plan.cost, abs=0.06)


def test_a_simulator_that_misses_the_reports_verifies_nothing(today):
    with pytest.raises(
        epikol.InfeasibleError, match=r"could not be verified. Only \d of"
    ) as caught:
        epikol.optimize(today, asked({"fixed": 0.7}), verify=study("fiercer"))
    assert caught.value.plan.verified is False


def test_comparisons_and_plans_count_only_the_times_after_today(today):
    quantity = {"of": "ill", "reduce": "sum"}
    plan = epikol.optimize(today, asked({"fixed": 0.7}) | {"cost": [quantity]})
    table = epikol.compare(today, plan).set_index(["output", "reduce"])
    after = today.sample(plan, 1000)["ill"][0, :, TODAY + 1 :].sum(axis=1).mean()
    assert [plan.cost, table.loc[("ill", "sum"), "value"]] == pytest.approx([after] * 2, rel=0.02)


def test_a_limit_on_an_output_says_what_it_is_in_the_share_that_is_reported(today):
    (said,) = (
        own for own in epikol.optimize(today, asked({"fixed": 0.7})).warnings if "'seen'" in own
    )
    assert float(said.rpartition("give max = ")[2][:-1]) == pytest.approx(10_000 / SHARE, rel=0.05)


def test_a_limit_on_reports_is_refused_with_the_outputs_to_use(today):
    limit = [{"of": "seen", "reduce": "peak", "max": 100}]
    with pytest.raises(epikol.InputError, match=r"'seen' is an observed column.*outputs: 'ill'"):
        epikol.optimize(today, asked({"fixed": 0.5}) | {"limit": limit})
