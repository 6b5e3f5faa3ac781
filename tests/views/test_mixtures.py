"""Both pages on a mixture: each model's weight and risk, their ranking, and what to find out."""

import re
from functools import cache

import numpy as np
import pandas as pd
import pytest

import epikol
import rivals
from browser import barriers, drawn, settle
from counties import counties
from epikol._api.emulator import world_of
from epikol._views import transmission
from epikol._views.explore.answers import outcome
from epikol._views.explore.opening import opened
from epikol._views.explore.server import serving
from report_pages import text_of

pytestmark = pytest.mark.usefixtures("no_pictures")
PROBLEM = {
    "controls": {"distancing": {"min": 0, "max": 0.8, "phases": 1}},
    "cost": {"of": "distancing", "reduce": "mean"},
    "limit": {"of": "beds", "reduce": "peak", "max": 1500, "confidence": 0.9},
}


@cache
def mixture():
    return epikol.combine({name: rivals.model(name) for name in rivals.NAMES}, [2, 1, 1])


@cache
def plan():
    table = rivals.epidemic("mixing", np.zeros(35), 0)[0]
    return epikol.optimize(epikol.calibrate(mixture(), table, rivals.SETUP, draws=300), PROBLEM)


def percent(share):
    return "under 1 %" if share < 0.01 else "over 99 %" if share > 0.99 else f"{100 * share:.0f} %"


def test_a_briefing_has_each_models_weight_and_risk_as_the_plan_has_them(tmp_path):
    epikol.report(today := plan().model, out := tmp_path / "r.html", plan=plan())
    risks = {name: 1 - own for name, own in plan().limits[0].by_model.items()}
    worst, detail = max(risks, key=risks.get), text_of(out, "models")
    assert risks[worst] > 0.15
    assert "It pools 3 models. With the plan, the risk is from" in text_of(out, "answer")
    assert f" to {percent(risks[worst])} in “{worst}”." in text_of(out, "answer")
    assert f"The plan {' '.join(map(percent, risks.values()))}" in detail
    weights = " ".join(map(percent, today.weights))
    assert f"Given 50 % 25 % 25 % After the reports {weights}" in detail


def test_it_says_whether_the_models_rank_the_scenarios_alike(tmp_path):
    model, out = plan().model, tmp_path / "r.html"
    days = np.arange(rivals.DAYS)
    steady = {"steady": {"distancing": 0.3}}
    for other, way in ((0.6, "alike"), (0.8 * (days < 50), "differently")):
        scenarios = steady | {"other": {"distancing": other}}
        table = epikol.compare(model, scenarios).query(
            "output == 'admissions' and reduce == 'peak'"
        )
        assert table["ranked_alike"].all() == (way == "alike")
        epikol.report(model, out, scenarios=scenarios)
        assert f"The models rank the scenarios {way}." in text_of(out, "answer")
    figures = table[[f"value_in_{name}" for name in rivals.NAMES]].iloc[0]
    shown = re.search(r"peak of admissions .*? steady ([\d,. ]+) other", text_of(out, "models"))[1]
    assert [*map(float, shown.replace(",", "").split())] == pytest.approx([*figures], rel=0.006)


def test_the_largest_saving_is_what_to_find_out_unless_it_is_of_another_plan(cli):
    cost = plan().cost
    table = pd.DataFrame({"unknown": ["growth", "model"], "saving": [0.03 * cost, 0.25 * cost]})
    table = table.assign(cost=cost, least_cost=0.1, most_cost=0.7, chance_of_no_plan=0.0, noise=0.0)
    table.to_csv("worth.csv", index=False)
    epikol.report(plan().model, "r.html", plan=plan(), information="worth.csv")
    assert "is which model is right: that would save the plan about 25 %" in text_of("r.html")
    assert re.search("Which model is right .* Growth", text_of("r.html", "information"))
    epikol.report(plan().model, "r.html", plan=plan(), information=table.assign(noise=0.3 * cost))
    assert "would not make the plan clearly cheaper" in text_of("r.html")
    epikol.report(plan().model, "r.html", plan=plan(), information=table.assign(cost=2 * cost))
    assert "is not of this report's plan" in text_of("r.html", "warnings")
    assert "finding out" not in text_of("r.html")
    with pytest.raises(epikol.InputError, match=r"no column 'saving'.*value-of-information"):
        epikol.report(plan().model, "r.html", plan=plan(), information=table[["unknown"]])


@pytest.mark.slow
@pytest.mark.parametrize("width", [1300, 375])
def test_the_explorer_shows_and_draws_each_model(visit, width):
    with serving(opened(plan().model, plan=plan())) as server:
        settle(page := visit(server.url, width))
        rows = page.locator("#models tbody tr").all_inner_texts()
        kept, weights = plan().limits[0].by_model, plan().model.weights
        for row, name in zip(rows, rivals.NAMES, strict=True):
            cells = row.replace("\xa0", " ").replace("about ", "").split("\t")
            assert cells[:3] == [name, percent(weights[name]), percent(kept[name])]

        page.get_by_label("Draw each model").press("Space")
        settle(page)
        assert all(name in page.inner_text("#key") for name in rivals.NAMES)
        marked = (
            "plot => plot.data.filter((own) => own.mode == 'lines+markers').map((own) => own.y)"
        )
        each = np.array(page.locator(".plot").nth(1).evaluate(marked))
        assert np.ptp(each[:, -1]) > 0.3 * each[:, -1].mean()
        np.testing.assert_allclose(weights.to_numpy() @ each, drawn(page, 1)[0], rtol=0.02)
        assert barriers(page) == []
        assert page.evaluate("document.documentElement.scrollWidth") <= width

        page.locator(".phase [type=number]").first.fill("0")
        settle(page)
        assert page.inner_text("#models").count("under 1\xa0%") == 3
        page.close()


def test_a_limit_for_each_model_is_told_by_the_worst_and_a_peak_says_how_far_it_looks(tmp_path):
    problem = PROBLEM | {"horizon": 28, "limit": PROBLEM["limit"] | {"models": "each"}}
    each = epikol.optimize(plan().model, problem)
    epikol.report(each.model, out := tmp_path / "r.html", plan=each)
    kept = each.limits[0].by_model
    worst = min(kept, key=kept.get)
    said = f"{percent(kept[worst])} in “{worst}”, the worst model"
    assert f"{said}; 90 % was asked for in each model" in text_of(out, "plan")
    assert re.search(r"beds, up to [^:]+: past the plan's end Sc", text_of(out, "comparison"))
    opening = opened(each.model, plan=each)
    body = {"scenario": opening.scenario.model_dump(), "limits": [problem["limit"]]}
    (verdict,) = outcome(opening.meeting, body)["limits"]
    assert said in verdict["status"].replace("\xa0", " ")


def test_an_rt_from_only_some_models_names_them(monkeypatch):
    """The first model cannot tell its Rt, as an emulator that does not know its infections."""
    world, (first, *others) = world_of(plan().model), rivals.NAMES
    table = counties().place("Ash").indicators()

    def indicators(own, level):
        if own.base is world.alone(first).base:
            raise epikol.InputError("It does not know its infections.")
        clock, days = own.domain.layout.clock, pd.factorize(table["date"])[0]
        return table if clock.dated else table.assign(time=days)

    monkeypatch.setattr(transmission, "indicators_of", indicators)
    sentence = transmission.transmission_of(world, 0.9).sentence
    assert sentence.startswith("Rt, from “{}” and “{}” alone, is".format(*others))
