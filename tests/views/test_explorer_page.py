import numpy as np
import pytest

import epikol
from browser import drawn, line_heights, settle
from epikol._views.explore.server import serving
from odd_runs import BEDS, CONTROL, FORMULA, NUMBER, REGION, REGIONS, SCRIPT, odd_problem, odd_runs


@pytest.fixture
def page(visit, odd_url):
    opened = visit(odd_url)
    settle(opened)
    return opened


def shown_inputs(page):
    """The scenario, as a person would read it off the fields."""
    *levels, number = (float(f.input_value()) for f in page.locator("#inputs [type=number]").all())
    return {
        CONTROL: np.array(levels)[np.minimum(np.arange(21) * len(levels) // 20, len(levels) - 1)],
        NUMBER: number,
        REGION: page.get_by_label(REGION).input_value(),
    }


def assert_drawn(page, prediction, scenario=0):
    for i, name in enumerate(prediction.outputs):
        expected = [c[name][0] for c in (prediction.outputs, prediction.lower, prediction.upper)]
        np.testing.assert_allclose(drawn(page, i, scenario), expected, rtol=1e-9)
        if scenario == 0:
            slack = 0.005 * expected[2].max()
            np.testing.assert_allclose(line_heights(page, i), expected[0][[0, -1]], atol=slack)


def test_mouse_keys_and_bursts_move_the_curves_to_what_predict_gives(page, odd_model):
    before, sliders = shown_inputs(page), page.get_by_role("slider")
    assert_drawn(page, odd_model.predict(before))

    box = sliders.nth(1).bounding_box()
    x = box["x"] + box["width"] / 2
    page.mouse.move(x, box["y"] + 0.6 * box["height"])
    page.mouse.down()
    page.mouse.move(x, box["y"] + 0.3 * box["height"], steps=5)
    page.mouse.up()
    page.keyboard.press("Tab")  # its field
    page.keyboard.press("Tab")  # the next phase
    page.keyboard.press("ArrowDown")
    sliders.last.press("ArrowRight")
    page.get_by_label(REGION).select_option(REGIONS[1])
    settle(page)
    after = shown_inputs(page)
    assert after[CONTROL][4] == pytest.approx(0.7, abs=0.04)
    assert after[CONTROL][8] == pytest.approx(before[CONTROL][8] - 0.01)
    assert (after[NUMBER], after[REGION]) == (pytest.approx(before[NUMBER] + 0.01), REGIONS[1])
    assert_drawn(page, odd_model.predict(after))

    page.get_by_label("Phases of").select_option("2 phases")
    sliders.first.evaluate("""async (slider) => {
      for (let n = 10; n <= 50; n++) {
        slider.value = n / 100;
        slider.dispatchEvent(new Event("input"));
        await new Promise((resume) => setTimeout(resume, 3));
      }
    }""")
    settle(page)
    assert shown_inputs(page)[CONTROL][9] == 0.5
    assert_drawn(page, odd_model.predict(shown_inputs(page)))

    assert "is within what the runs covered" in page.inner_text("#range")
    sliders.first.press("End")
    settle(page)
    assert f"Outside what the runs covered: {CONTROL!r} is " in page.inner_text("#range")


def test_pin_limit_optimise_and_download(page, odd_model, tmp_path):
    def download(button):
        with page.expect_download() as started:
            page.get_by_role("button", name=button, exact=True).press("Enter")
        started.value.save_as(path := tmp_path / started.value.suggested_filename)
        return odd_model.predict(path)

    first = shown_inputs(page)
    page.fill("#name", "=<i>first</i>")
    page.press("#name", "Enter")
    page.wait_for_selector("tbody tr:nth-child(2)")
    peaks = odd_model.sample(first, 1000)[BEDS][0].max(axis=1)
    page.fill("#limit-max", str(most := round(np.median(peaks))))
    page.wait_for_selector("#chance:has-text('about')")
    assert f"about {(peaks <= most).mean() * 100:.0f}\xa0%" in page.inner_text("#chance")

    page.press("#optimize", "Enter")
    page.wait_for_selector("#verdict:has-text('mildest plan found')")
    settle(page)
    low, high = odd_model.domain.controls[CONTROL]
    problem = odd_problem(most, confidence=0.9) | {
        "controls": {CONTROL: {"min": low, "max": high, "phases": 5}},
        "covariates": {name: first[name] for name in (NUMBER, REGION)},
    }
    planned = download("Download")
    best = epikol.optimize(odd_model, problem)
    assert (planned[CONTROL][0, :-1] ** 2).mean() == pytest.approx(best.cost, rel=0.01)
    assert_drawn(page, planned)
    assert_drawn(page, odd_model.predict(first), scenario=1)
    assert "about 9" in page.inner_text("#chance")

    pinned = download("Download the pinned")
    assert pinned.scenarios.names == ("=<i>first</i>",)
    assert "\n'=<i>first" in (tmp_path / "scenarios.csv").read_text("utf-8")
    np.testing.assert_array_equal(pinned[CONTROL][0], first[CONTROL])
    assert all(name in page.inner_text("body") for name in (BEDS, FORMULA, SCRIPT, "=<i>first</i>"))
    assert page.locator("i, img, body script, h2 b").count() == 0

    page.fill("#limit-max", "5")
    page.click("#optimize")
    page.wait_for_selector("#verdict:has-text('No plan')")
    assert_drawn(page, planned)
    page.get_by_role("button", name="Edit =").click()
    page.get_by_role("button", name="Remove =").click()
    settle(page)
    assert page.locator("tbody tr").count() == 1
    assert_drawn(page, odd_model.predict(first))


def test_many_outputs_and_no_control_in_a_narrow_window(visit):
    model = epikol.fit(odd_runs(12, outputs=8, controls=False, dates=False), "history")
    with serving(model) as server:
        page = visit(server.url, width=360)
        settle(page)
        assert "too few to validate" in page.inner_text("#model-warnings")
        assert page.locator("#optimize").is_hidden()
        assert page.locator(".card:visible").count() == 6
        page.click("summary")
        page.get_by_role("checkbox", name="ward 8").check()
        inputs = {NUMBER: float(page.get_by_label("typed").input_value())}
        expected = model.mean(inputs | {REGION: page.get_by_label(REGION).input_value()})
        page.locator(".plot").last.locator(".js-line").wait_for(state="attached")
        np.testing.assert_allclose(drawn(page, 7)[0], expected["ward 8"][0])
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        page.close()
