"""The explorer from today: a choice of place, the reports to come, and tiers."""

import json
import re
import urllib.error
import urllib.request

import numpy as np
import pytest

from browser import barriers, drawn, settle, type_over
from districts import BIG, CALM, LIMIT, ODD, TIERS, TODAY, problem, reports
from epikol._views.explore import answers, search
from epikol._views.explore.opening import opened
from epikol._views.explore.server import serving

ENTER, LEAVE = (f"{way} tier 3 at people ill, as reported" for way in ("Enter", "Leave"))
RULE = TIERS | {"up": {"n_ill": [1500, 6000]}, "down": {"n_ill": [1000, 4500]}, "hold": 10}
RULE["levels"] = [0.3, 0.45, 0.7]

pytestmark = pytest.mark.slow


def traces(page, card):
    return page.locator(f"{card}:visible .plot").evaluate("plot => plot.data.map((own) => own.y)")


@pytest.mark.parametrize("width", [1300, 375])
def test_a_plans_tiers_are_edited_key_by_key(visit, tiered, width, tmp_path):
    with serving(opened(tiered.model, plan=tiered)) as server:
        settle(page := visit(server.url, width))
        type_over(page, LEAVE, "4500")  # by way of 4, which is below the tier under it
        type_over(page, ENTER, "600")
        assert "has a lower threshold" in page.inner_text("#inputs")
        assert "%" not in page.inner_text("#chance")
        page.keyboard.press("0")
        page.get_by_label("the closure in tier 2").fill("0.45")
        page.get_by_label("Hold at least, for the closure").fill("10")
        settle(page)
        expected = tiered.model.predict({"distancing": RULE})
        np.testing.assert_allclose(drawn(page, 0)[0], 4 * expected["ill"][0])  # in its own counts

        seen = reports().query("district == @BIG")["n_ill"].to_numpy()
        assert traces(page, ".seen")[-1] == [pytest.approx(seen[TODAY - 3 : TODAY].mean())]
        assert page.locator(".seen:visible .annotation").all_text_contents() == [
            "shut",
            "<b>wary",
            "today",
        ]
        shapes = page.locator(".seen:visible .plot").evaluate("plot => plot.layout.shapes")
        assert [own["y0"] for own in shapes[:4]] == [1500, 1000, 6000, 4500]
        dots, *_, median = traces(page, ".report")
        forecast = tiered.model.forecast({"distancing": RULE}, horizon=18).query("quantile == 0.5")
        assert dots == list(seen)
        np.testing.assert_allclose(median, forecast["value"], atol=0.5)

        with page.expect_download() as started:
            page.get_by_role("button", name="Download", exact=True).press("Enter")
        started.value.save_as(path := tmp_path / "mine.csv")
        np.testing.assert_allclose(tiered.model.predict(path)["ill"], expected["ill"])
        assert barriers(page) == []
        if width < 500:
            fields = page.locator("#side :is(input, select, button):visible")
            least = "all => all.map((own) => Math.min(own.offsetWidth, own.offsetHeight))"
            assert min(fields.evaluate_all(least)) >= 44
            assert page.evaluate("document.documentElement.scrollWidth") <= width
        page.close()


def test_another_place_gets_the_same_scenario_limits_and_pins(visit, districts):
    with serving(districts) as server:
        settle(page := visit(server.url))
        assert page.locator("#place option").all_inner_texts() == [ODD, BIG, CALM]
        assert (page.inner_text("h1"), page.locator("img").count()) == (ODD, 0)
        np.testing.assert_allclose(drawn(page, 0)[0], districts.place(ODD).predict()["ill"][0] / 2)

        for control in "the closure", "vaccination":
            page.get_by_label(f"Phases of {control}").select_option("tiers")
        assert "It follows the tiers of the closure" in page.inner_text("#inputs")
        page.get_by_role("button", name="Remove the top tier").press("Enter")
        page.get_by_label("Enter tier 2").fill("1200")
        page.get_by_label("Leave tier 2").fill("900")
        page.get_by_label("the closure in tier 2").fill("0.6")
        page.get_by_label("vaccination in tier 2").fill("100")
        page.fill("#limit-max", str(LIMIT))
        page.fill("#name", "mine")
        page.press("#name", "Enter")
        page.wait_for_selector("#key:has-text('mine')")
        with page.expect_navigation():
            page.press("#place", "ArrowDown")
        settle(page)

        ladder = {"watch": ["ill"], "up": [1200], "down": [900]}
        tiers = {"distancing": ladder | {"levels": [0, 0.6]}}
        tiers["vaccination"] = ladder | {"levels": [0, 100]}
        model = districts.place(BIG)
        assert (page.inner_text("h1"), page.evaluate("document.activeElement.id")) == (BIG, "place")
        for scenario, inputs in enumerate([tiers, None, tiers]):
            own = 4 * model.predict(inputs)["ill"][0]
            np.testing.assert_allclose(drawn(page, 0, scenario)[0], own)
        assert page.input_value("#limit-max") == str(LIMIT)

        chance = page.inner_text("#chance")  # the column is the output, in the place's own counts
        page.select_option("#limit-of", index=1)
        settle(page)
        assert (page.input_value("#limit-max"), page.inner_text("#chance")) == (str(LIMIT), chance)
        assert f"at or below {LIMIT:,}" in page.inner_text("#comparison")
        assert not re.search(r"per \d", page.inner_text("#comparison thead"))
        shapes = page.locator(".plot").first.evaluate("plot => plot.layout.shapes")
        assert shapes[0]["y0"] == LIMIT
        page.close()
        with pytest.raises(urllib.error.HTTPError, match="404") as refusal:
            urllib.request.urlopen(f"{server.url}api/setup?place=3")
        assert "no such place" in json.load(refusal.value)["error"]


def asked(opening, rule):
    return opening.scenario.model_dump() | {"rules": [rule, None]}


def test_the_search_keeps_the_pages_tiers_and_chooses_their_thresholds(districts):
    given = {"shape": "tiers", "levels": [0.3, 0.6], "watch": ["n_ill"], "hold": 3}
    opening = opened(districts.place(BIG), problem(given))
    mine = {"levels": [0.3, 0.7], "watch": ["n_ill"], "up": [1e6], "hold": 5}
    body = {"scenario": asked(opening, mine), "limits": [*opening.meeting.problem.limit]}
    found = search.optimize(opening.meeting, body | {"mild_is_high": [False, False]})
    rule = found["scenario"]["rules"][0]
    assert (rule["levels"], rule["hold"]) == ((0.3, 0.7), 5)
    assert rule["up"]["n_ill"][0] < 4 * LIMIT


def test_a_middle_tier_outside_the_runs_is_warned_of(tiered):
    opening = opened(tiered.model)
    body = asked(opening, TIERS | {"levels": [0.3, 0.95, 0.7]})
    assert "is 0.95 in the tier '<b>wary'" in answers.predict(opening.meeting, body)["warnings"][0]
