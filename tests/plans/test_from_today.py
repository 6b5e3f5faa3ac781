"""Tiers that watch reports, and verifying on runs that agree with them."""

import re

import numpy as np
import pandas as pd
import pytest

import epikol
from epikol._analysis.stated import stated_runs
from epikol._api.emulator import world_of
from epikol._data.notices import of_kind
from epikol._forecasts.watching import Feed, at_normals
from epikol._observations.noise import NOISES, Moments
from epikol._plans.problem.columns import column_curves
from epikol._plans.standing import standing
from outbreak import study, truth
from plans.test_uncertain import WHOLE, problem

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
    steps = [(feed(*own), feed._path) for own in enumerate(runs["ill"][0].T)]
    seen, lasting = np.transpose(steps, (1, 2, 0))
    assert (seen[:, : TODAY + 1] == SEEN).all()
    expected = SHARE * runs["ill"][0, :, TODAY + 1 :]
    (coming,), rng = world.today.coming, np.random.default_rng(0)
    parameters = coming.parameters.take(world.rows(192, 0))
    forecast = coming.observation.draw(runs["ill"][0], parameters, TODAY, rng)
    ours, theirs = (
        (own - expected) / np.sqrt(expected) for own in (seen[:, TODAY + 1 :], forecast)
    )
    means = expected * np.exp(lasting[:, TODAY + 1 :])  # the noise is Poisson's about these
    scores = (seen[:, TODAY + 1 :] - means) / np.sqrt(means)
    assert [scores.mean(), scores.std()] == pytest.approx([0, 1], abs=0.06)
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
    assert now.std() < 0.12  # whole epidemics from the same draws have 0.28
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


def test_a_limit_on_an_output_gives_the_line_for_real_counts(today):
    plan = epikol.optimize(today, asked({"fixed": 0.7}))
    (said,) = of_kind(plan.warnings, "limit in simulated counts")
    real = float(re.search(r"stands for about ([\d,]+)", said)[1].replace(",", ""))
    assert real == pytest.approx(10_000 * SHARE, rel=0.05)
    assert 'write of = "seen"' in said


def test_a_limit_on_a_column_is_on_its_reports_less_their_noise(today):
    world = world_of(today)
    runs = stated_runs(world, world.domain.scenarios({"distancing": 0.7}))
    time, curves = column_curves(world, runs, "seen")
    assert time.tolist() == list(range(TODAY + 1, 31))
    errors = np.log(curves / (SHARE * runs["ill"][:, TODAY + 1 :]))
    assert abs(errors.mean()) < 0.03
    assert np.diff(errors).std() < errors[:, -1].std() / 2  # the error lasts, as noise would not


@pytest.mark.slow
def test_a_limit_on_a_column_is_kept_and_verified(today):
    limit = [{"of": "seen", "reduce": "peak", "max": 550, "confidence": 0.9}]
    plan = epikol.optimize(today, asked(WHOLE) | {"limit": limit}, verify=study(), replicates=40)
    assert plan.limits[0].share == pytest.approx(0.9, abs=0.04)
    assert plan.limits[0].actual == pytest.approx(550, rel=0.15)


@pytest.mark.slow
def test_measures_are_verified_in_a_larger_place_that_reports_a_day_late(outbreak_model):
    rng, sizes = np.random.default_rng(1), {"prompt": 1, "late": 3}
    observed = pd.concat(
        pd.DataFrame({"at": name, "time": range(days), "seen": rng.poisson(size * ACTUAL[:days])})
        for (name, size), days in zip(sizes.items(), (TODAY + 1, TODAY), strict=True)
    )
    table = {"at": [*sizes], "people": [20_000, 60_000], "beds": [1500, 4500]}
    distancing = {"fixed": 0.1, "drift": {"sd": 0.015, "half_life": 20}, "acts": "cut"}
    setup = {
        "places": {"column": "at", "table": table, "size": "people", "model_size": 20_000},
        "covariates": {"r0": {"min": 1.8, "max": 2.8}},
        "controls": {"distancing": distancing, "vaccination": {"fixed": 0}},
        "measures": {"curfew": {"effect": {"mean": 0.55, "sd": 0.03}}},
        "observe": {"column": "seen", "of": "ill", "noise": "poisson"},
    }
    limit = {"of": "seen", "reduce": "peak", "max": "beds", "confidence": 0.9}
    asked = {"controls": {"curfew": {"cost": 1}}, "limit": [limit]}
    places = epikol.calibrate(outbreak_model, observed, setup, draws=400)
    plan = epikol.optimize(places, asked, verify=study(), replicates=30)
    late = plan.places["late"]
    assert (plan.verified, late.changes[0].time) == (True, TODAY + 1)
    assert late.limits[0].actual == pytest.approx(late.limits[0].value, rel=0.15)
    assert np.median(late.runs["ill"][:, TODAY - 1]) == pytest.approx(ACTUAL[TODAY - 1], rel=0.08)


@pytest.mark.slow
def test_a_reserve_that_opens_later_makes_the_plan_milder(today):
    def planned(**more):
        limit = [{"of": "seen", "reduce": "peak", "max": 550, "confidence": 0.9} | more]
        return epikol.optimize(today, asked(WHOLE) | {"limit": limit})

    plain, both = planned(), planned(later={20: 800})
    assert both.cost < plain.cost
    world, scenario = world_of(today), both.prediction.scenarios
    own = standing(world, scenario, stated_runs(world, scenario), both.problem.limit[0])
    assert own.share == both.limits[0].share
    assert own.bound.tolist() == [550] * (19 - TODAY) + [800] * 11
    assert (own.curves <= own.bound).all(axis=1).mean() == own.share


@pytest.mark.slow
def test_nothing_counts_after_the_horizon(today):
    problem = asked(WHOLE | {"phases": 2}, 1100)
    whole, short = (epikol.optimize(today, problem | more) for more in ({}, {"horizon": 6}))
    assert [(own.start, own.end) for own in short.phases["distancing"]] == [(13, 16), (16, 18)]
    runs = today.sample(short, 1000)["ill"][0]
    assert (runs[:, : TODAY + 7].max(axis=1) <= 1100).mean() > 0.87 > (runs.max(1) <= 1100).mean()
    assert short.cost < whole.cost
    with pytest.raises(epikol.InputError, match="at horizon: this model can plan from 2 to 18"):
        epikol.optimize(today, problem | {"horizon": 19})


@pytest.mark.parametrize("control", [WHOLE, {"values": [0, 0.1, 0.2, 0.3, 0.45, 0.6]}])
def test_max_change_binds_the_first_step_too(today, control):
    problem = asked(control | {"phases": 3, "max_change": 0.15})
    bound = epikol.optimize(
        today, problem | {"cost": [{"of": "ill", "reduce": "sum"}], "limit": []}
    )
    levels = [0.1, *(own.value for own in bound.phases["distancing"])]
    assert (np.diff(levels) <= 0.15 + 1e-9).all()
    assert levels[1] >= 0.2
    assert bound.changes[0].before == pytest.approx(0.1)


def test_a_first_step_that_cannot_reach_the_bounds_is_refused(today):
    with pytest.raises(epikol.InputError, match=r"max_change: it is now at 0\.1"):
        epikol.optimize(today, asked({"min": 0.4, "max": 0.7, "max_change": 0.1}))


def test_a_control_that_is_not_named_stays_as_now(today):
    plan = epikol.optimize(
        today,
        {"controls": {"vaccination": {"fixed": 50}}, "cost": [{"of": "ill", "reduce": "peak"}]},
    )
    assert plan.prediction["distancing"][0] == pytest.approx(0.1)
    assert [own.control for own in plan.changes] == ["vaccination"]
    assert not of_kind(plan.warnings, "past is fixed")


def test_a_doubt_about_plans_that_were_turned_down_reaches_the_nearest(today):
    beyond = asked({"values": [0.3, 0.95]}) | {
        "limit": [{"of": "doses", "reduce": "final", "min": 9}]
    }
    with pytest.raises(epikol.InfeasibleError) as caught:
        epikol.optimize(today, beyond)
    assert caught.value.plan.phases["distancing"][0].value == 0.3
    (said,) = of_kind(caught.value.plan.warnings, "outside the runs")
    assert "turned down" in said
    assert said.committee
