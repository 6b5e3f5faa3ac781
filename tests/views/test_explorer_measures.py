"""The explorer on the built-in model: measures, own beds, all places at once, and rewinding."""

import numpy as np
import pytest

import epikol
from browser import barriers, drawn, settle
from counties import BEDS, PROBLEM, ash_plan, counties
from epikol._forecasts.world import FRESH_SEED, STEPPED_DRAWS
from epikol._plans.saved import write_plan
from epikol._views import explore
from epikol._views.explore.opening import opened
from epikol._views.explore.server import serving
from epikol._views.explore.setup import setup

pytestmark = pytest.mark.slow
BEDS_CHART = 3


def median(model, scenario):
    return np.median(model.sample(scenario, STEPPED_DRAWS, seed=FRESH_SEED)["beds"][0], axis=0)


@pytest.mark.parametrize("width", [1300, 375])
def test_measures_are_switched_by_the_week_and_judged_in_every_places_own_beds(
    visit, width, tmp_path
):
    with serving(opened(counties(), PROBLEM)) as server:
        settle(page := visit(server.url, width))
        assert page.input_value("#limit-max") == str(BEDS["Ash"])
        for day in "17", "31":
            page.get_by_role("switch", name=f"the curfew from 2025-03-{day}").press("Enter")
        settle(page)
        assert "from 17\xa0March to 23\xa0March and from" in page.inner_text("#comparison")
        with page.expect_download() as started:
            page.get_by_role("button", name="Download", exact=True).press("Enter")
        started.value.save_as(path := tmp_path / "mine.csv")
        line = drawn(page, BEDS_CHART)[0]
        np.testing.assert_allclose(line, median(ash_plan().model, path), rtol=1e-3)

        page.press("#show-all", "Enter")
        page.wait_for_selector("#glance tbody tr")
        rows = [own.split("\t") for own in page.locator("#glance tbody tr").all_inner_texts()]
        assert {row[0].strip(): int(row[3].replace(",", "")) for row in rows} == BEDS
        assert rows[-1][0].strip() == "Birch"
        assert barriers(page) == []
        assert page.evaluate("document.documentElement.scrollWidth") <= width

        page.get_by_label("Most effect of the curfew").fill("2")
        assert "must rise from its least" in page.inner_text("#inputs")
        page.get_by_label("Least effect of the curfew").fill("0")
        settle(page)
        assert page.locator("#glance tbody tr").count() == 0
        as_now = drawn(page, BEDS_CHART, 1)[0]
        assert drawn(page, BEDS_CHART)[0][-1] == pytest.approx(as_now[-1], rel=0.05)
        assert line[-1] < 0.8 * as_now[-1]

        with page.expect_navigation():
            page.select_option("#place", "Cedar")
        settle(page)
        assert page.input_value("#limit-max") == str(BEDS["Cedar"])
        page.close()


def test_a_search_sets_the_switches_and_the_past_can_be_tried_again(visit):
    with serving(opened(counties(), PROBLEM)) as server:
        settle(page := visit(server.url))
        rt = counties().place("Ash").indicators().query("indicator == 'rt'")["median"]
        shown = page.locator(".rt .plot").evaluate("plot => plot.data.at(-1).y")
        np.testing.assert_allclose(shown, rt[-len(shown) :])
        page.click("#optimize")
        page.wait_for_selector("#verdict:has-text('The sliders show')")
        for name, label in ("masks", "masks indoors"), ("curfew", "the curfew"):
            switch = page.get_by_role("switch", name=f"{label} from 2025-03-17")
            assert switch.is_checked() == bool(ash_plan().phases[name][0].value)

        page.fill("#rewind", "2025-02-17")
        with page.expect_navigation():
            page.click("#go-back")
        settle(page)
        page.get_by_role("switch", name="the curfew from 2025-02-17").click()
        settle(page)
        back = counties().place("Ash").rewind("2025-02-17")
        np.testing.assert_allclose(drawn(page, BEDS_CHART, 1)[0], median(back, None), rtol=1e-3)
        assert drawn(page, BEDS_CHART)[0][-1] < drawn(page, BEDS_CHART, 1)[0][-1]
        assert "As it was" in page.inner_text("#key")
        with page.expect_navigation():
            page.click("#to-today")
        settle(page)
        assert "As now" in page.inner_text("#key")
        page.close()


def test_the_folder_of_follow_opens_with_its_plan(cli, tmp_path, monkeypatch):
    (folder := tmp_path / "week").mkdir()
    counties().place("Ash").save(folder / "today.epikol")
    write_plan(ash_plan(), folder / "plan.csv")
    served = []
    monkeypatch.setattr(explore, "serve", lambda opening, port: served.append(opening))
    assert cli("explore", "week").status == 0
    assert not served[0].verdict["failed"]
    assert "another" not in served[0].verdict["text"]
    assert any(map(any, served[0].scenario.controls))


def test_a_plan_of_many_places_keeps_each_places_own_limit(tmp_path):
    plan = epikol.optimize(counties(), PROBLEM | {"controls": {"curfew": {"every": 28}}})
    write_plan(plan, tmp_path / "plan.csv")
    opening = opened(counties(), plan=tmp_path / "plan.csv")
    for index, beds in enumerate(BEDS.values()):
        (limit,) = setup(opening.choice.opening(index))["limits"]
        assert (limit["max"], limit["source"]) == (beds, "beds")
    with pytest.raises(epikol.InputError, match="--place"):
        opened(counties(), plan=ash_plan())
