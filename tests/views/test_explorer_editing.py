"""What someone types, sets or downloads in the explorer is never changed or dropped in silence."""

import threading

import numpy as np
import pytest

from browser import barriers, drawn, settle, type_over
from epikol._data.progress import progress
from epikol._views.explore import search
from epikol._views.explore.opening import opened
from epikol._views.explore.server import serving
from meetings import SHORT, town_model, town_plan

LABELS = {"schools": {"levels": {0: "open", 1: "shut"}}, "time": "day"}

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def url():
    with serving(opened(town_model(), SHORT, labels=LABELS)) as server:
        yield server.url


def typed(page, control):
    return [
        f.input_value()
        for f in page.get_by_role("group", name=control).locator("[type=number]").all()
    ]


def scenario_words(page):
    settle(page)
    return page.inner_text("tbody th .note")


def check_typing(page):
    type_over(page, "Lowest r0, typed", "2.05")  # above the highest, for now
    assert "ends below its start" in page.inner_text("#inputs")
    assert "%" not in page.inner_text("#chance")
    type_over(page, "Highest r0, typed", "2.15")  # by way of 2, which is below the lowest
    assert "r0 from 2.05 to 2.15" in scenario_words(page)
    model = town_model().assume({"r0": {"min": 2.05, "max": 2.15}})
    inputs = {"schools": 0, "tier": 2, "masks": float(typed(page, "masks")[0])}
    inputs["schools"] = float(page.get_by_role("switch").is_checked())
    np.testing.assert_allclose(drawn(page, 0)[0], model.predict(inputs)["beds"][0])

    with page.expect_download():
        page.get_by_role("button", name="Download", exact=True).press("Enter")
    page.wait_for_selector("#saved:has-text('--assume r0=2.05:2.15')")

    page.get_by_label("Phases of schools").select_option("a rule")
    type_over(page, "schools turns off below, typed", "60")
    type_over(page, "schools turns on above, typed", "120")
    rule = "to shut when beds is above 120, and back to open when it is below 60"
    assert rule in scenario_words(page)
    page.get_by_role("slider", name="turns on above").press("Home")  # a slider does push
    assert len({*typed(page, "schools")[:2]}) == 1
    page.get_by_label("Phases of schools").select_option("1 phase")


def check_phases(page):
    page.get_by_label("Start of phase 2 of masks").select_option("from 7")
    type_over(page, "masks from 0 until 7, typed", "0.15")
    type_over(page, "masks from 7 until 24, typed", "0.65")
    course = "masks: 0.15 at first, then 0.65 from day 7"
    for key, count in (
        ("ArrowDown", 3),
        ("ArrowDown", 4),
        *[("ArrowUp", n) for n in (3, 2, 1)],
        ("ArrowDown", 2),
    ):
        page.get_by_label("Phases of masks").press(key)
        assert len(typed(page, "masks")) == count
        assert (course if count > 1 else "masks: 0.65 throughout") in scenario_words(page)


@pytest.mark.parametrize("width", [1300, 375])
def test_numbers_typed_key_by_key_and_schedules_stay_as_they_were_set(visit, url, width):
    settle(page := visit(url, width))
    page.get_by_role("switch").check()
    assert "schools: shut throughout" in scenario_words(page)
    check_typing(page)
    if width > 500:
        check_phases(page)
    page.dblclick("#pin")
    page.wait_for_selector("tbody tr:nth-child(2)")
    page.press("#pin", "Enter")
    settle(page)
    assert page.locator("tbody tr").count() == 2

    page.get_by_role("group", name="masks").locator("[type=number]").first.fill("0.99")
    settle(page)
    assert "time units" not in page.inner_text(".difference")
    assert " days" in page.inner_text(".difference") or " day " in page.inner_text(".difference")
    page.locator(".card").first.evaluate("card => card.scrollIntoView()")
    banner, card = (page.locator(own).first.bounding_box() for own in ("#range.warning", ".card"))
    assert banner["y"] + banner["height"] <= card["y"]
    assert barriers(page) == []
    if width < 500:
        fields = page.locator("#side :is(input, select, button):visible")
        sizes = fields.evaluate_all(
            "all => all.map((own) => Math.min(own.offsetWidth, own.offsetHeight))"
        )
        assert min(sizes) >= 44
        side = page.locator("#side").bounding_box()
        assert side["y"] + side["height"] == pytest.approx(900, abs=1)
        assert page.evaluate("document.documentElement.scrollWidth") <= width
    page.close()


def test_a_search_shows_progress_can_be_cancelled_and_undoes_no_change(visit, url, monkeypatch):
    finish, plan = threading.Event(), town_plan()

    def slow(*arguments):
        with progress("Searching", 100) as advance:
            while not finish.wait(0.05):
                advance(1)
        return plan

    monkeypatch.setattr(search, "best_plan", slow)
    settle(page := visit(url))
    try:
        before = typed(page, "masks")
        page.press("#optimize", "Enter")
        page.wait_for_selector("#rounds:has-text('round')")
        page.press("#cancel", "Enter")
        page.wait_for_selector("#verdict:has-text('cancelled')", timeout=20_000)
        assert typed(page, "masks") == before

        page.press("#optimize", "Enter")
        type_over(page, "masks from 0 until 12, typed", "0.1")
    finally:
        finish.set()
    page.wait_for_selector("#verdict:has-text('untried')")
    page.keyboard.press("2")
    assert typed(page, "masks") == ["0.12", before[1]]
    page.wait_for_selector("tbody:has-text('Plan found')")
    page.close()


def test_a_search_that_is_cancelled_stops(monkeypatch):
    meeting = (opening := opened(town_model(), SHORT)).meeting
    solve = search.best_plan

    def cancelled_at_once(*arguments):
        search.cancel(meeting, {})
        return solve(*arguments)

    monkeypatch.setattr(search, "best_plan", cancelled_at_once)
    body = {"scenario": opening.scenario.model_dump(), "mild_is_high": [False] * 3}
    assert "cancelled" in search.optimize(meeting, body)["message"]
