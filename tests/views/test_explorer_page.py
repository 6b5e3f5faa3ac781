from dataclasses import replace

import numpy as np
import pytest

import epikol
from browser import drawn, line_heights, settle
from epikol._api.emulator import world_of
from epikol._api.today import emulator_of
from epikol._views.explore.opening import opened
from epikol._views.explore.server import serving
from meetings import DAYS, PROBLEM, judging_runs, reports, town_model, town_plan, town_today
from odd_runs import BEDS, CONTROL, FORMULA, NUMBER, REGION, REGIONS, SCRIPT, odd_problem, odd_runs

pytestmark = pytest.mark.slow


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


def check_that_mouse_keys_and_bursts_move_the_curves_to_what_predict_gives(page, odd_model):
    before, sliders = shown_inputs(page), page.get_by_role("slider")
    assert_drawn(page, odd_model.predict(before))

    sliders.nth(1).scroll_into_view_if_needed()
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

    page.get_by_label("Phases of").select_option("1 phase")
    sliders.first.press("ArrowUp")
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
    assert f"take {CONTROL} beyond what the model was tested on" in page.inner_text("#range")


def check_pin_limit_optimise_and_download(page, odd_model, tmp_path):
    def download(button):
        with page.expect_download() as started:
            page.get_by_role("button", name=button, exact=True).press("Enter")
        started.value.save_as(path := tmp_path / started.value.suggested_filename)
        return odd_model.predict(path)

    first = shown_inputs(page)
    page.fill("#name", "=<i>first</i>")
    page.press("#name", "Enter")
    page.wait_for_selector("tbody tr:nth-child(2)")
    peaks = judging_runs(odd_model, first)[BEDS].max(axis=1)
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
    np.testing.assert_allclose(planned[CONTROL], best.prediction[CONTROL])
    assert_drawn(page, planned)
    assert_drawn(page, odd_model.predict(first), scenario=1)
    assert page.locator("#chance.met").is_visible()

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
    page.fill("#limit-max", "")
    settle(page)
    assert page.locator("tbody tr").count() == 1
    assert_drawn(page, odd_model.predict(first))


def test_a_model_with_awkward_names_is_planned_on_and_explored(visit, odd_url, odd_model, tmp_path):
    settle(page := visit(odd_url))  # one page serves both, as loading it is most of the cost
    check_pin_limit_optimise_and_download(page, odd_model, tmp_path)
    check_that_mouse_keys_and_bursts_move_the_curves_to_what_predict_gives(page, odd_model)


def test_many_outputs_and_no_control_in_a_narrow_window(visit):
    model = epikol.fit(odd_runs(12, outputs=8, controls=False, dates=False), "history")
    with serving(model) as server:
        page = visit(server.url, width=360)
        settle(page)
        assert "too few to validate" in page.inner_text("#model-warnings")
        assert page.locator("#optimize").is_hidden()
        assert page.locator(".card:visible").count() == 6
        page.click("#choose summary")
        page.get_by_role("checkbox", name="ward 8").check()
        inputs = {NUMBER: float(page.get_by_label("typed").input_value())}
        expected = model.mean(inputs | {REGION: page.get_by_label(REGION).input_value()})
        page.locator(".plot").nth(7).locator(".js-line").wait_for(state="attached")
        np.testing.assert_allclose(drawn(page, 7)[0], expected["ward 8"][0])
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        page.close()


def test_a_meeting_goes_from_a_plan_to_switches_ranges_limits_and_a_rule(visit):
    labels = {"beds": "<b>Beds</b>", "schools": "<img src=x>", "r0": "<i>R</i>"}
    opening = opened(town_model(), PROBLEM, town_plan(), "<i>Town</i>", labels)
    with serving(opening) as server:
        page = visit(server.url)
        settle(page)
        assert page.title() == page.inner_text("h1") == "<i>Town</i>"
        assert "with r0 above" in page.inner_text("#plan")
        assert page.locator("#departed").is_hidden()
        assert page.locator(".chance.met").count() == 2
        assert "Peak: the same" in page.inner_text(".difference")

        page.get_by_label("Phases of <img").select_option("2 phases")
        page.get_by_label("Start of phase 2 of <img").select_option("from 4")
        page.get_by_role("switch").last.press("Space")
        page.get_by_role("slider", name="tier").press("ArrowUp")
        page.get_by_label("Lowest <i>R</i>, typed").fill("1.7")
        page.click("#add-limit")
        page.get_by_label("Limit 3: curve").select_option("deaths")
        model = town_model().assume({"r0": {"min": 1.7, "max": 2.0}})
        masks = np.array(opening.scenario.controls[2])[np.minimum(DAYS // 12, 1)]
        inputs = {"schools": 1.0 * (DAYS < 4), "tier": 3, "masks": masks}
        deaths = judging_runs(model, inputs)["deaths"][:, -1]
        page.get_by_label("Limit 3: bound").fill(str(np.median(deaths)))
        settle(page)
        assert_drawn(page, model.predict(inputs))
        share = (deaths <= np.median(deaths)).mean()
        assert f"about {share * 100:.0f}\xa0%" in page.locator(".chance").last.inner_text()
        assert page.locator("#departed").is_visible()
        assert "not compared" in page.inner_text(".difference")

        page.click("#pin")
        page.wait_for_selector("tbody tr:nth-child(3)")
        page.get_by_role("button", name="Remove Plan").click()
        page.get_by_label("Phases of <img").select_option("a rule")
        page.get_by_label("turns on above, typed").fill("45")
        page.get_by_label("turns off below, typed").fill("45")
        settle(page)
        ruled = inputs | {"schools": {"watch": "beds", "on": 45, "off": 45, "low": 0, "high": 1}}
        assert_drawn(page, prediction := model.predict(ruled))
        levels = page.locator(".plot").nth(2).evaluate("plot => plot.data.at(-1).y")
        np.testing.assert_allclose(levels, prediction["schools"][0])
        peaks = epikol.compare(model, [inputs, ruled]).query("reduce == 'peak'")["difference"]
        assert float(
            page.inner_text(".difference").split("Peak: ")[1].split(" less")[0]
        ) == pytest.approx(-peaks.iloc[2], abs=5)
        assert page.locator("i, img, h2 b, option b").count() == 0
        page.close()


def test_a_phone_shows_today_the_observations_and_that_they_are_not_explained(visit):
    world = world_of(town_today())
    model = emulator_of(
        replace(world, today=replace(world.today, fits=False, warnings=("No fit.",)))
    )
    with serving(model) as server:
        page = visit(server.url, width=360)
        page.fill("#limit-max", "500")
        settle(page)
        assert page.locator("#misfit").bounding_box()["y"] < 150
        assert "No fit." in page.inner_text("#model-warnings")
        assert "No chance is given" in page.inner_text("#chance")
        assert "Until today, and fixed: 0.2 throughout" in page.inner_text("#inputs")
        plots = page.locator(".plot:visible")
        dots = plots.evaluate_all("plots => plots.map((plot) => plot.data[0].y)")
        assert dots[0] == list(reports()["<i>in beds</i>"])
        assert dots[2] == list(reports()["died"][1:])  # new deaths are not drawn on their total
        today = plots.first.evaluate("plot => plot.layout.shapes.find((s) => s.name == 'today')")
        assert today["x0"] == today["x1"] == 7
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        page.close()
