"""A place's outputs are in the simulated size and its reports in its own. No result hides which."""

import re

import numpy as np
import pandas as pd
import pytest

import epikol
from epikol._data.notices import of_kind
from epikol._wording.numbers import number
from epikol._wording.problems import rule_sentence
from outbreak import truth
from plans.test_uncertain import problem

SIZES, TODAY = {"alike": 20_000, "large": 80_000}, 8
NOTE = "'large' is 4 times its size"
TIERS = {"shape": "tiers", "levels": [0, 0.7], "up": [1000], "down": [500]}


@pytest.fixture(scope="module")
def places(outbreak_model):
    ill, rng = truth(0, 2.3, runs=1)["ill"][0, : TODAY + 1], np.random.default_rng(0)
    seen = pd.concat(
        pd.DataFrame({"at": name, "time": range(len(ill)), "ill": rng.poisson(ill * size / 20_000)})
        for name, size in SIZES.items()
    )
    table = {"at": [*SIZES], "people": [*SIZES.values()], "beds": [8000, 32_000], "cap": [0.6] * 2}
    setup = {
        "places": {"column": "at", "table": table, "size": "people", "model_size": 20_000},
        "controls": {"distancing": {"fixed": 0}, "vaccination": {"fixed": 0}},
        "observe": {"column": "ill", "of": "ill", "noise": "poisson"},
    }
    return epikol.calibrate(outbreak_model, seen, setup, draws=200)


def planned(model, control=None, most=8000):
    return epikol.optimize(model, problem(control or {"fixed": 0.5}, most, covariates={}))


@pytest.mark.parametrize(
    "result",
    [
        lambda model: model.predict().warnings,
        lambda model: epikol.compare(model).attrs["warnings"],
        lambda model: planned(model).warnings,
    ],
)
def test_a_result_says_which_size_it_is_in_where_the_two_differ(places, result):
    with pytest.warns(epikol.EpikolWarning, match=NOTE):
        assert NOTE in " ".join(result(places.place("large")))
    assert "times its size" not in " ".join(result(places.place("alike")))


@pytest.mark.parametrize("method", ["mean", "sample"])
def test_bare_curves_say_so_too(places, method):
    with pytest.warns(epikol.EpikolWarning, match=NOTE):
        getattr(places.place("large"), method)()


def test_the_line_that_is_offered_holds_the_places_own_counts(places):
    large = places.place("large")
    plan = planned(large)
    assert "peak of ill (per 20,000 people) at most 8,000" in str(plan)
    said = " ".join(plan.warnings)
    assert re.search(r'about 32,000\. .* write of = "ill" and observed = true', said)
    assert "multiply" not in said
    limit = [{"of": "ill", "observed": True, "reduce": "peak", "max": 8000, "confidence": 0.9}]
    own = epikol.optimize(large, problem({"fixed": 0.5}, covariates={}, limit=limit))
    assert own.limits[0].value / plan.limits[0].value == pytest.approx(4, rel=0.1)
    assert "peak of ill at most 8,000" in str(own)


@pytest.mark.parametrize("keys", [{"max": "beds"}, {"max": 32_000, "real": True}])
def test_a_limit_in_real_counts_is_stated_and_tabled_in_them(places, keys):
    def found(**keys):
        limit = {"of": "ill", "observed": False, "reduce": "peak", "confidence": 0.9} | keys
        return epikol.optimize(large, problem({"fixed": 0.5}, covariates={}, limit=[limit]))

    large = places.place("large")
    real, simulated = found(**keys), found(max=8000)
    assert real.limits[0].value == pytest.approx(4 * simulated.limits[0].value)
    assert real.limits[0].share == simulated.limits[0].share
    assert "peak of ill at most 32,000" in str(real)
    assert not of_kind(real.warnings, "limit in simulated counts")
    assert real.to_frame()["cases"].tolist() == (4 * simulated.to_frame()["cases"]).tolist()
    assert simulated.to_frame()["cases"].tolist() == simulated.prediction["cases"][0].tolist()


def test_a_share_has_no_size(places):
    limit = [{"of": "distancing", "reduce": "peak", "max": "cap"}]
    asked = problem({"fixed": 0.5}, covariates={}, limit=limit)
    assert epikol.optimize(places.place("large"), asked).limits[0].margin == pytest.approx(0.1)


@pytest.mark.slow
def test_a_stock_of_doses_is_in_real_counts_and_is_used_up(places):
    stock = {"of": "vaccination", "reduce": "integral", "max": 9000, "places": "total"}
    asked = {"controls": {"vaccination": {"min": 0, "max": 300}}, "limit": [stock]}
    plan = epikol.optimize(places, asked | {"cost": [{"of": "cases", "reduce": "final"}]})
    doses = {
        k: own.prediction["vaccination"][0, TODAY + 1 : -1].sum() for k, own in plan.places.items()
    }
    assert plan.limits[0].value == pytest.approx(doses["alike"] + 4 * doses["large"])
    assert 8800 < plan.limits[0].value <= 9000
    assert plan.limits[0].worth > 0
    large, table = plan.places["large"], plan.to_frame().query("place == 'large'")
    assert large.costs[-1].value == pytest.approx(4 * doses["large"])
    assert table["vaccination_real"].tolist() == (4 * table["vaccination"]).tolist()
    assert f"vaccination from 0 to {number(table['vaccination_real'].max())}" in str(large)


def test_a_threshold_on_reports_does_not_take_the_unit_of_its_output(places):
    large = places.place("large")
    own, model = (planned(large, TIERS | {"watch": name}) for name in ("ill", "cases"))
    assert "reported ill above" in str(own)
    assert "cases (per 20,000 people) above" in str(model)
    said = rule_sentence("distancing", own.rules["distancing"], large.domain.layout, ["ill"])
    assert "ill above 1,000, until" in said
