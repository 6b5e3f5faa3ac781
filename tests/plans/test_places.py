"""Plans for many places: each in its own beds, one for the country, and limits on them together."""

import itertools
import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import epikol
from epikol._api.today import emulator_of
from epikol._data.notices import of_kind
from epikol._plans.places import local as each_place
from epikol._plans.saved import read_plan, write_plan
from studies import start_cluster

DAYS, HORIZON = 42, 21
DATES = pd.date_range("2025-01-06", periods=DAYS)
PLACES = pd.DataFrame(
    {
        "area": ["North", "South", "Coast"],
        "people": [4e6, 1e6, 2e6],
        "growth": [0.045, 0.03, 0.04],
        "free_beds": [1750, 420, 900],
        "too_few": [1750, 20, 900],
        "all_but_one": [1e6, 20, 1e6],
        "mostly_lost": [20, 1e6, 1e6],
    }
)
COSTS = {"masks": 1, "curfew": 4}


@pytest.fixture(scope="module")
def today():
    rng = np.random.default_rng(0)
    curves = (
        (own.area, rng.poisson(own.people / 5000 * np.exp(own.growth * np.arange(1 - DAYS, 1))))
        for own in PLACES.itertuples()
    )
    table = pd.concat(pd.DataFrame({"area": k, "date": DATES, "ward": v}) for k, v in curves)
    setup = {
        "places": {"column": "area", "table": PLACES.to_dict("list"), "size": "people"},
        "observe": {"column": "ward", "of": "beds"},
        "measures": {
            "masks": {"effect": {"mean": 0.15, "sd": 0.03}},
            "curfew": {"effect": {"mean": 0.35, "sd": 0.06}},
        },
    }
    return epikol.calibrate(epikol.builtin("covid-19"), table, setup, draws=200)


def asked(national=(), **limit):
    controls = {k: {"cost": cost, "national": k in national} for k, cost in COSTS.items()}
    limit = {"of": "ward", "reduce": "peak", "max": "free_beds", "confidence": 0.9} | limit
    return {"controls": controls, "limit": [limit], "horizon": HORIZON}


def peaks(plan, seed=7):
    """Of the model's own output, which is in the column's units, as shares of each place's beds."""
    runs = {k: own.model.sample(own, 2000, seed=seed)["beds"][0] for k, own in plan.places.items()}
    beds = PLACES.set_index("area")["free_beds"]
    return {name: values[:, -HORIZON:].max(axis=1) / beds[name] for name, values in runs.items()}


@pytest.fixture(scope="module")
def local(today):
    return epikol.optimize(today, asked())


@pytest.fixture(scope="module")
def national(today):
    return epikol.optimize(today, asked(COSTS))


def test_each_place_is_planned_in_its_own_beds(today, local):
    assert {k: own.limits[0].max for k, own in local.places.items()} == dict(
        zip(PLACES["area"], PLACES["free_beds"], strict=True)
    )
    assert all((own <= 1).mean() > 0.88 for own in peaks(local).values())
    assert local.places["North"].cost == epikol.optimize(today.place("North"), asked()).cost > 0
    sizes = PLACES.set_index("area")["people"]
    assert local.cost == pytest.approx(
        sum(sizes[k] * v.cost for k, v in local.places.items()) / 7e6
    )
    assert (local.feasible, local.not_kept) == (True, {})
    assert local.limits[0].share == min(own.limits[0].share for own in local.places.values())


def test_every_command_takes_the_plan_or_its_table_alone(today, local, cli):
    today.save("today.epikol")
    write_plan(local, "plan.csv")
    back = read_plan("plan.csv", today)
    assert json.dumps(back.to_dict()) == json.dumps(local.to_dict())
    assert str(back) == str(local)
    assert read_plan("plan.csv", today.place("South")).cost == local.places["South"].cost
    table, own = pd.read_csv("plan.csv"), today.place("North")
    assert table["place"].unique().tolist() == [*today.places]
    expected = own.forecast(local.places["North"], horizon=14)["value"].tolist()
    assert expected != own.forecast(horizon=14)["value"].tolist()
    for source in local, table:
        assert (
            today.forecast(source, horizon=14).query("place == 'North'")["value"].tolist()
            == expected
        )
    assert (
        cli("predict", "today.epikol", "plan.csv", "--place", "South", "--out", "p.csv").status == 0
    )


def test_a_scenario_may_be_named_after_its_measure(today):
    named = {"masks": {"masks": 1}, "cut": {"reduction": 0.2}}
    assert today.place("North").predict(named).scenarios.names == ("masks", "cut")


@pytest.mark.slow
def test_a_national_plan_is_one_schedule_that_keeps_every_place(local, national):
    assert all(own.phases == national.phases for own in national.places.values())
    assert all((own <= 1).mean() > 0.88 for own in peaks(national).values())
    assert national.cost > local.cost


@pytest.mark.slow
def test_local_measures_on_top_of_national_ones_cost_between_the_two(today, local, national):
    plan = epikol.optimize(today, asked(["masks"]))
    assert all(own.phases["masks"] == plan.phases["masks"] for own in plan.places.values())
    assert plan.feasible
    assert local.cost <= plan.cost <= national.cost


@pytest.mark.slow
@pytest.mark.parametrize("shared", [(), COSTS])
def test_a_limit_on_all_places_at_once_is_kept_by_them_together(today, local, shared):
    def together(plan):
        return np.all([own <= 1 for own in peaks(plan).values()], axis=0).mean()

    plan = epikol.optimize(today, asked(shared, places="all"))
    assert plan.limits[0].share > 0.885
    assert together(plan) > 0.88 > together(local) - 0.03
    assert plan.limits[0].share < min(own.limits[0].share for own in plan.places.values())


@pytest.mark.slow
@pytest.mark.parametrize("shared", [(), COSTS])
def test_a_limit_on_the_total_lets_places_lend_each_other_beds(today, local, shared):
    plan = epikol.optimize(today, asked(shared, places="total"))
    assert plan.limits[0].max == PLACES["free_beds"].sum()
    runs = sum(own.model.sample(own, 2000, seed=7)["beds"][0] for own in plan.places.values())
    assert (runs[:, -HORIZON:].max(axis=1) <= plan.limits[0].max).mean() > 0.88
    assert plan.cost < local.cost or shared


@pytest.mark.parametrize("shared", [(), pytest.param(COSTS, marks=pytest.mark.slow)])
def test_a_place_that_cannot_be_kept_is_named_and_the_rest_are_planned(today, local, shared):
    with pytest.warns(epikol.EpikolWarning, match="'South' cannot be kept"):
        plan = epikol.optimize(today, asked(shared, max="too_few"))
    assert not plan.feasible
    assert plan.not_kept == {"South": pytest.approx(plan.places["South"].limits[0].value - 20)}
    assert plan.places["North"].feasible
    assert plan.places["North"].cost == local.places["North"].cost or shared
    assert [own.about for own in of_kind(plan.warnings, "place not kept")] == ["South"]
    assert "1 CANNOT be kept" in str(plan)


@pytest.mark.slow
def test_a_national_plan_leaves_a_lost_place_no_worse_off_than_now(today):
    problem = asked(max="all_but_one") | {"controls": {"masks": {"cost": 1, "national": True}}}
    problem["controls"]["reduction"] = {"values": [-0.3, 0], "national": True}
    plan = epikol.optimize(today, problem | {"cost": [{"of": "reduction", "reduce": "mean"}]})
    assert [*plan.not_kept] == ["South"]
    assert plan.phases["reduction"][0].value == 0  # the others have room for -0.3


@pytest.mark.slow
@pytest.mark.parametrize("shared", [COSTS, ["curfew"]])
def test_asking_for_more_safety_never_gives_a_weaker_national_plan(today, shared):
    strictest = {"controls": {name: {"fixed": 1, "cost": 1} for name in COSTS}}
    beds = epikol.optimize(today.place("North"), asked(max=1e6, confidence=0.7) | strictest)
    plans = [
        epikol.optimize(today, asked(shared, max=beds.limits[0].value, confidence=confidence))
        for confidence in (0.6, 0.9)
    ]
    assert [[*own.not_kept] for own in plans] == [[], ["North"]]
    assert plans[1].places["North"].limits[0].share > 0.6
    assert "CANNOT be kept within the limits: 'North'" in str(plans[1])


@pytest.mark.slow
def test_a_national_plan_does_what_it_can_where_most_people_live(today):
    plan = epikol.optimize(today, asked(COSTS, max="mostly_lost"))
    assert plan.phases["curfew"][0].value == 1


def test_a_plan_of_many_places_says_what_to_watch_for(local):
    signs = {name: own.signpost.time for name, own in local.places.items() if own.signpost}
    assert local.signpost.time == signs[local.signpost.place] == min(signs.values())
    assert local.to_dict()["relies_on"]["measure"] == "curfew"
    assert "plan again if" in str(local)


@pytest.mark.slow
def test_with_a_reserve_the_plan_shows_real_patients_and_the_beds_of_that_date(today):
    plan = epikol.optimize(today.place("North"), asked(max=1400, later={"2025-02-22": 2100}))
    peak = np.quantile(plan.model.sample(plan, 1000)["beds"][0, :, -HORIZON:].max(axis=1), 0.9)
    shown = re.search(r"([\d,]+) of 2,100", str(plan))
    assert float(shown[1].replace(",", "")) == pytest.approx(peak, rel=0.05)


@pytest.mark.slow
def test_a_place_that_the_model_cannot_follow_gets_no_plan_and_steers_none(today, tmp_path):
    fitted = dict(today._places.fitted)
    fitted["North"] = fitted["North"][0], replace(fitted["North"][1], fits=False)
    broken = emulator_of(today._world, replace(today._places, fitted=fitted))
    problem = asked(COSTS, max=1600)  # which only North would pass
    with pytest.warns(epikol.EpikolWarning, match="'North' has no plan"):
        plan = epikol.optimize(broken, problem)
    assert (plan.not_planned, plan.feasible, "North" in plan.places) == (("North",), False, False)
    assert plan.cost < epikol.optimize(today, problem).cost
    assert "NO PLAN for 'North'" in str(plan)
    write_plan(plan, tmp_path / "plan.csv")
    assert read_plan(tmp_path / "plan.csv", broken).to_dict()["not_planned"] == ["North"]
    as_now = broken.forecast(horizon=14).query("place == 'North'")["value"].tolist()
    for source in plan, tmp_path / "plan.csv":
        found = broken.forecast(source, horizon=14).query("place == 'North'")
        assert found["value"].tolist() == as_now


@pytest.mark.slow
def test_with_no_place_kept_there_is_no_plan(today):
    with pytest.raises(epikol.InfeasibleError, match="No place can be kept"):
        epikol.optimize(today, asked(max=5))


@pytest.mark.slow
def test_a_shared_stock_goes_where_it_does_most(today):
    def problem(days):
        stock = {"of": "curfew", "reduce": "integral", "max": days, "places": "total"}
        controls = {"curfew": {"values": [0, 1], "every": 7}}
        cost = [{"of": "ward", "reduce": "sum"}]
        return {"controls": controls, "cost": cost, "limit": [stock], "horizon": HORIZON}

    def bed_days(name):
        """With the first so many weeks of curfew."""
        model = plan.places[name].model
        since = model.domain.time - today.today - 1
        levels = [(since >= 0) & (since < 7 * weeks) for weeks in range(4)]
        runs = model.sample({"curfew": np.array(levels, dtype=float)}, 500)["beds"]
        return runs[..., -HORIZON:].sum(axis=2).mean(axis=1)

    plan = epikol.optimize(today, problem(21))
    each = [bed_days(name) for name in today.places]

    def least(most):
        splits = (own for own in itertools.product(range(4), repeat=3) if sum(own) <= most)
        return min(sum(costs[n] for costs, n in zip(each, own, strict=True)) for own in splits)

    weeks = [
        round(own.prediction["curfew"][0, -HORIZON:].sum() / 7) for own in plan.places.values()
    ]
    assert plan.limits[0].value <= 21
    assert sum(own[n] for own, n in zip(each, weeks, strict=True)) <= 1.005 * least(3)
    assert 0.8 * (least(3) - least(4)) < 7 * plan.limits[0].worth < 1.2 * (least(2) - least(3))


@pytest.mark.slow
def test_a_stocks_worth_is_what_it_saves_even_if_the_search_is_slow_to_answer_a_price(
    today, monkeypatch
):
    def numb(country, name, pressures, pressed=each_place._pressed):
        return pressed(country, name, [own / 20 for own in pressures])

    def planned(days):
        problem = asked() | {"controls": {"masks": {"cost": 2}, "curfew": {"cost": 1}}}
        stock = {"of": "curfew", "reduce": "integral", "max": days, "places": "total"}
        return epikol.optimize(today, problem | {"limit": [*problem["limit"], stock]})

    monkeypatch.setattr(each_place, "_pressed", numb)
    less, more = planned(13), planned(14)
    assert (less.limits[1].value, more.limits[1].value) == (7, 14)
    assert 7 * less.limits[1].worth == pytest.approx(less.cost - more.cost)


@pytest.mark.slow
def test_waiting_and_trade_offs_are_of_the_whole(today, national):
    late = epikol.optimize(today, asked(COSTS), wait=[17])
    assert not late.waiting[0].feasible
    assert late.last_start < today.today + 18
    table = epikol.trade_off(today, asked(COSTS), "cost.curfew", [4, 400])
    assert table["cost"][0] == national.cost < table["cost"][1]


@pytest.mark.slow
def test_a_cluster_gives_the_same_plan(today, local, national):
    with start_cluster(n_workers=1, processes=False, protocol="tcp") as cluster:
        for shared, own in ((), local), (COSTS, national):
            plan = epikol.optimize(today, asked(shared), scheduler=cluster.scheduler_address)
            assert plan.to_dict() == own.to_dict()


@pytest.mark.slow
def test_national_tiers_can_go_by_size(today):
    ladder = {"shape": "tiers", "levels": [0, 1], "watch": "ward", "national": True, "cost": 4}
    problem = asked() | {"controls": {"curfew": ladder | {"per": 100_000, "up": [21], "down": [9]}}}
    plan = epikol.optimize(today, problem)
    ups = {name: own.rules["curfew"].up["ward"] for name, own in plan.places.items()}
    assert ups == {"North": (840,), "South": (210,), "Coast": (420,)}


@pytest.mark.parametrize(
    ("limit", "message"),
    [
        ({"max": "beds"}, r"limit #1.max: .* no number under 'beds' for .* 'free_beds'"),
        ({"places": "every"}, "places cannot be 'every'"),
        ({"later": {"soon": 9}}, r"limit #1.later: Times must be dates"),
    ],
)
def test_a_limit_that_cannot_be_meant_is_refused(today, limit, message):
    with pytest.raises(epikol.InputError, match=message):
        epikol.optimize(today, asked(**limit))
