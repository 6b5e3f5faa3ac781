"""Plans in named measures, as changes from what is in force."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest

import epikol
from epikol._data.notices import of_kind
from epikol._plans.saved import read_plan, write_plan
from epikol._plans.search.solve import objective_for
from outbreak import study, truth

TODAY = 9
SEEN = np.random.default_rng(0).poisson(truth(0.1, 2.3, runs=1, seed=3)["ill"][0, : TODAY + 1])
MEASURES = {
    "masks": {"effect": {"mean": 0.1, "sd": 0.01}, "now": 1, "text": "masks in shops"},
    "schools": {"effect": {"mean": 0.2, "sd": 0.01}},
    "curfew": {"effect": {"mean": 0.3, "sd": 0.09}},
}
COSTS = {"masks": 1, "schools": 3, "curfew": 4}


@pytest.fixture(scope="module")
def today(outbreak_model):
    setup = {
        "covariates": {"r0": {"min": 2.2, "max": 2.4}},
        "controls": {"distancing": {"fixed": 0, "acts": "cut"}, "vaccination": {"fixed": 0}},
        "measures": MEASURES,
        "observe": {"column": "seen", "of": "ill", "noise": "poisson"},
    }
    observed = pd.DataFrame({"time": range(TODAY + 1), "seen": SEEN})
    return epikol.calibrate(outbreak_model, observed, setup, draws=400)


def asked(most=1500, **more):
    controls = {name: {"cost": cost} | more.get(name, {}) for name, cost in COSTS.items()}
    limit = {"of": "seen", "reduce": "peak", "max": most, "confidence": 0.9}
    return {"controls": controls, "limit": [limit]}


def on(plan, name):
    return plan.prediction[name][0, TODAY + 1 :] > 0


@pytest.fixture(scope="module")
def plan(today):
    return epikol.optimize(today, asked())


def test_a_plan_is_the_changes_from_what_is_in_force(plan):
    assert plan.in_force == {
        "distancing": 0,
        "vaccination": 0,
        "masks": 1,
        "schools": 0,
        "curfew": 0,
    }
    for name in COSTS:
        levels = np.full(31, plan.in_force[name])
        for order in (own for own in plan.changes if own.control == name):
            assert levels[int(order.time)] == order.before != order.after
            levels[int(order.time) :] = order.after
        assert (levels == plan.prediction[name][0]).all()
    assert plan.cost == sum(cost * on(plan, name)[:-1].sum() for name, cost in COSTS.items())
    assert "bring in curfew" in str(plan)
    assert plan.limits[0].share > 0.88


@pytest.mark.slow
def test_the_search_is_as_good_as_trying_every_plan(today):
    three = {name: {"phases": 3} for name in COSTS}
    objective = objective_for(today, epikol.Problem(**asked(**three)), 0)
    points = np.array(list(itertools.product((0.0, 1.0), repeat=9)))
    cost, excess = objective.assess(points)
    near = points[(excess[:, 0] < 0.1) & (cost <= 1.1 * cost[excess[:, 0] < -0.05].min())]
    cost, excess = objective.judging().assess(near)
    assert epikol.optimize(today, asked(**three)).cost <= 1.02 * cost[excess[:, 0] <= 0].min()


@pytest.mark.slow
def test_measures_that_exclude_each_other_are_never_on_together(today, plan):
    assert (on(plan, "masks") & on(plan, "curfew")).any()
    own = epikol.optimize(today, asked(1700, curfew={"excludes": "masks"}))
    assert not (on(own, "masks") & on(own, "curfew")).any()


@pytest.mark.slow
def test_a_measure_is_on_only_with_one_that_it_needs(today):
    plans = (asked(masks={"cost": 9}, curfew=more) for more in ({}, {"needs": ["masks"]}))
    free, tied = (epikol.optimize(today, own) for own in plans)
    assert (on(free, "curfew") & ~on(free, "masks")).any()
    assert not (on(tied, "curfew") & ~on(tied, "masks")).any()


@pytest.mark.slow
def test_a_change_is_held_and_comes_only_after_its_notice(today, plan):
    def times(plan):
        return [own.time for own in plan.changes if own.control == "curfew"]

    assert times(plan)[0] < TODAY + 8
    assert np.diff(times(plan)).min() < 18
    own = epikol.optimize(today, asked(1700, curfew={"notice": 7, "hold": 18}))
    assert times(own)[0] == TODAY + 8
    assert (np.diff(times(own)) >= 18).all()


def test_a_measure_that_came_in_lately_is_held_for_the_rest_of_its_time():
    dates = pd.date_range("2024-08-01", periods=60)
    table = pd.DataFrame({"date": dates, "icu": 100, "shops": 1 * (dates >= "2024-09-23")})
    measures = {"shops": {"effect": "businesses"}, "masks": {"effect": "masks", "now": 1}}
    setup = {"observe": {"column": "icu", "of": "beds"}, "measures": measures}
    today = epikol.calibrate(epikol.builtin("covid-19"), table, setup, draws=400)
    controls = {name: {"cost": 1, "hold": 21} for name in measures}
    limit = {"of": "icu", "reduce": "peak", "max": 1e6, "confidence": 0.9}
    plan = epikol.optimize(today, {"controls": controls, "limit": limit, "horizon": 28})
    lifted = {own.control: own.time - today.today for own in plan.changes}
    assert lifted == {"masks": 1, "shops": 15}  # shops have been closed for seven days


@pytest.mark.slow
def test_without_costs_a_stronger_measure_costs_more_than_in_proportion(today):
    plan = epikol.optimize(today, asked() | {"controls": {"schools": {}, "curfew": {}}})
    assert [own.weight for own in plan.costs] == pytest.approx([4, 9], rel=0.1)
    assert on(plan, "masks").all()  # it is not named


@pytest.mark.slow
def test_a_measure_without_a_cost_is_warned_of(today):
    problem = asked() | {"controls": {"schools": {}, "curfew": {"cost": 1}}}
    (said,) = of_kind(epikol.optimize(today, problem).warnings, "free measure")
    assert said.about == "schools"


def test_the_plan_says_what_it_leans_on_and_what_to_watch(today, plan):
    assert (plan.relies_on.measure, plan.relies_on.weaker) == ("curfew", True)
    assert plan.relies_on.beyond == pytest.approx(0.3 - 0.84 * 0.09, abs=0.02)
    sign = plan.signpost
    runs = today.sample(plan, 4000, seed=5)["ill"][0]
    reports = np.random.default_rng(0).poisson(runs[:, int(sign.time)])
    broken = runs.max(axis=1) > 1500
    assert broken[reports > sign.above].mean() > 0.4 > 0.1 > broken[reports <= sign.above].mean()
    assert sign.time < sign.broken_at


def test_a_limit_that_the_last_report_has_passed_is_said_to_be_broken(today):
    with pytest.raises(
        epikol.InfeasibleError, match=f"already broken: it reached about {SEEN[-1]}"
    ):
        epikol.optimize(today, asked(50) | {"controls": {"curfew": {"fixed": 1, "cost": 1}}})


def test_a_plan_comes_back_whole_from_its_file(today, plan, tmp_path):
    write_plan(plan, tmp_path / "plan.csv")
    back = read_plan(tmp_path / "plan.csv", today)
    assert json.dumps(back.to_dict()) == json.dumps(plan.to_dict())
    assert [vars(own) for own in back.warnings] == [vars(own) for own in plan.warnings]


@pytest.mark.slow
def test_each_run_that_verifies_has_its_own_effects(today):
    controls = {"curfew": {"fixed": 1, "cost": 1}}
    plan = epikol.optimize(
        today, asked(9000) | {"controls": controls}, verify=study(), replicates=40
    )
    ours, theirs = (
        np.log(own[:, -1]) for own in (today.sample(plan, 1000)["ill"][0], plan.runs["ill"])
    )
    assert theirs.mean() == pytest.approx(ours.mean(), abs=0.25)
    assert theirs.std() == pytest.approx(ours.std(), rel=0.3)


@pytest.mark.slow
def test_waiting_and_tiers_work_with_measures(today, plan):
    late = epikol.optimize(today, asked(), wait=[2, 12])
    assert [own.feasible for own in late.waiting] == [True, False]
    assert TODAY + 3 <= late.last_start < TODAY + 13
    ladder = {"shape": "tiers", "watch": "seen", "levels": [0, 1, 1]}
    tiers = asked(
        schools=ladder, curfew={"shape": "tiers", "levels": [0, 0, 1]}, masks={"fixed": 1}
    )
    found = epikol.optimize(today, tiers)
    assert found.limits[0].share > 0.88
    assert found.cost < plan.cost  # it learns the effects as it goes


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"masks": {"needs": "curfwe"}}, r"controls.masks.needs: .* Did you mean 'curfew'"),
        ({"masks": {"needs": "curfew"}, "curfew": {"min": 0, "max": 1}}, "a few values"),
        (
            {"masks": {"needs": "curfew", "values": [0.5, 1]}, "curfew": {"fixed": 0}},
            "no plan obeys",
        ),
        ({"masks": {"needs": "curfew", "fixed": 1}, "curfew": {"fixed": 0}}, "it is fixed on"),
        ({"masks": {"hold": 3, "min": 0, "max": 1}}, "hold is for"),
        ({"masks": {"effect": 12}}, "an effect belongs in the setup"),
    ],
)
def test_a_problem_that_cannot_be_meant_is_refused(today, more, message):
    with pytest.raises(epikol.InputError, match=message):
        epikol.optimize(today, asked(**more))


def rising(seed, room, names):
    wander = 0.03 * np.random.default_rng(seed).standard_normal(90).cumsum()
    beds = np.rint(160 * np.exp(0.02 * np.arange(-89, 1) + wander))
    table = pd.DataFrame({"date": pd.date_range("2024-08-01", periods=90), "icu": beds})
    measures = {name: {"effect": name} for name in names}
    setup = {"observe": {"column": "icu", "of": "beds"}, "measures": measures}
    today = epikol.calibrate(epikol.builtin("covid-19"), table, setup)
    limit = {"of": "icu", "reduce": "peak", "max": room * beds[-1], "confidence": 0.9}
    return today, limit


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "room"), [(23, 1.3), (30, 1.3), (31, 1.5)])
def test_offering_the_closure_of_schools_does_not_make_a_plan_dearer(seed, room):
    """In these, a cheap plan passes on the search's runs, and just fails on those that judge it."""
    controls = {
        "masks": {"cost": 1},
        "gatherings_banned": {"cost": 5, "hold": 14},
        "businesses": {"cost": 12, "hold": 14},
    }
    offered = controls | {"schools": {"cost": 15, "hold": 14, "notice": 7}}
    today, limit = rising(seed, room, offered)
    few, more = (
        epikol.optimize(today, {"controls": c, "limit": limit}) for c in (controls, offered)
    )
    assert more.cost < 1.15 * few.cost


@pytest.mark.slow
def test_a_strict_measure_gives_way_to_the_mild_one_that_it_excludes_as_soon_as_it_can():
    controls = {
        "gatherings": {"cost": 3, "hold": 14, "excludes": "gatherings_banned"},
        "gatherings_banned": {"cost": 8, "hold": 14, "notice": 3},
        "restaurants": {"cost": 4, "hold": 21, "notice": 5},
    }
    today, limit = rising(11, 1.5, controls)
    assert epikol.optimize(today, {"controls": controls, "limit": limit, "horizon": 42}).cost < 240
