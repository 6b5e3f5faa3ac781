"""The first page of a report from today, and the report of many places."""

import base64
import io
import re
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from pypdf import PdfReader

import epikol
from browser import barriers
from districts import BIG, CALM, LIMIT, ODD, SETUP, TIERS, TODAY, problem, reports, spelled
from epikol._analysis.stated import stated_runs
from epikol._api.emulator import world_of
from epikol._api.learning_curve import LearningCurve
from epikol._api.today import emulator_of
from epikol._data.changes import Change
from epikol._views.explore import answers
from epikol._views.explore.opening import opened
from epikol._views.report import findings, pictures
from epikol._views.tiers import indicator
from epikol._wording.numbers import against, chance, estimate, figure, known, ranged
from report_pages import prose_of, text_of

PARTS = ("with the plan", "How far to trust it", "Where we are")
SEEN = reports().set_index(["district", "date"])["n_ill"].unstack().T.reset_index(drop=True)


def plain(text):
    return " ".join(text.split())


@pytest.fixture(scope="module")
def plan(districts):
    control = {"min": 0.3, "max": 0.7, "phases": 1}
    return epikol.optimize(districts.place(BIG), problem(control), wait=[2, 8])


@pytest.fixture(scope="module")
def past(outbreak_model):
    dates = "2025-03-12", "2025-03-12"
    return epikol.backtest(outbreak_model, reports(), SETUP, *dates, horizon=3, draws=200)


@pytest.mark.usefixtures("no_pictures")
def test_it_says_in_dated_sentences_and_the_places_own_counts_what_the_runs_say(
    plan, past, tmp_path
):
    out, wild = tmp_path / "r.html", {"wild": {"distancing": 0.1}}
    epikol.report(plan.model, out, plan=plan, backtest=past, scenarios=wild)
    text, level = text_of(out, "answer"), plan.phases["distancing"][0].value
    assert text.startswith(f"Briefing for {BIG} · data to 15 March 2025")
    part = level / plan.model.domain.controls["distancing"][1]  # today's is next to nothing
    assert f"From 16 March 2025, raise the closure to {100 * part:.0f} % of its highest" in text
    now, before = SEEN[BIG][TODAY], SEEN[BIG][TODAY - 7]
    assert f"People ill: {now:,} on 15 March, up from {before:,} a week before." in text

    ill = plan.model.sample(None, 4000, seed=1)["ill"][0]
    over = ill[ill.max(axis=1) > LIMIT] > LIMIT
    risk = re.search(r"people ill above 10,000 by 2 April 2025 \D*(\d+) % (.+?) (\d+) %", text)
    assert int(risk[1]) == pytest.approx(100 * len(over) / len(ill), abs=2)
    assert int(risk[3]) == 100 - round(100 * plan.limits[0].share)
    assert risk[2] == f"around {spelled(np.median(over.argmax(axis=1)))}"

    assert re.search(r"wait of 2 days, the best plan costs .* No plan that starts after", text)
    assert "the last forecast's range" not in text  # as the report fell within it
    assert "Backtests from only 1 date held" in text
    assert "days old." in text
    assert not re.search(r"n_ill|distancing|vaccination|cases|time \d|\d{4}-\d\d|20,000|`|--", text)
    assert "wild breaks a limit not an allowed level" in text_of(out, "comparison")


@pytest.mark.usefixtures("no_pictures")
def test_a_part_with_no_input_is_left_out_and_a_poor_record_is_put_first(districts, past, tmp_path):
    out, world = tmp_path / "r.html", world_of(districts.place(BIG))
    epikol.report(emulator_of(replace(world, today=replace(world.today, changes=()))), out)
    assert not re.search("What to do|wait|last forecast|Backtests|too sure", text_of(out))

    figures = {"dated": 0, "value": 9, "lower": 1, "median": 1.5, "upper": 2}
    missed = "", Change("In any words.", "came", "n_ill", figures)
    model = emulator_of(replace(world, today=replace(world.today, changes=missed)))
    epikol.report(model, out, backtest=past.assign(value=past["value"] / 3))
    cautions, _, trust = text_of(out, "answer").partition("How far to trust it")
    assert "came in above the last forecast's range, 1 to 2." in cautions
    assert "Past forecasts were too sure" in cautions
    assert "held 0 % of the reports" in trust


@pytest.mark.usefixtures("no_pictures")
@pytest.mark.parametrize("kind", ["plan", "tiered"])
def test_a_plan_has_one_set_of_figures_in_its_table_the_report_and_the_explorer(
    kind, request, tmp_path
):
    plan = request.getfixturevalue(kind)
    epikol.report(plan.model, out := tmp_path / "r.html", plan=plan)
    table, opening = plan.prediction.to_frame().iloc[-1], opened(plan.model, plan=plan)
    final = world_of(plan.model).today.scale * table[["cases", "cases_lower", "cases_upper"]]
    assert f"The plan {ranged(*final)}" in text_of(out, "scenarios")
    kept = plain(chance(plan.limits[0].share))
    assert all(kept in text_of(out, section) for section in ("plan", "comparison"))
    broken = plain(against(plan.limits[0].share)).removeprefix("about ")
    assert re.search(rf"% (around \d+ March )?{broken} ", text_of(out, "answer"))

    body = {"scenario": opening.scenario.model_dump(), "limits": [*plan.problem.limit]}
    shown, (middle, low, high) = answers.outcome(opening.meeting, body), known(*final)
    assert shown["limits"][0]["share"] == plan.limits[0].share
    assert shown["figures"][1]["text"] == [middle, f"{low} to {high}"]
    peak = shown["figures"][0]["text"]
    assert f"The plan {peak[0]} ({peak[1]})" in text_of(out, "comparison")


@pytest.mark.usefixtures("no_pictures")
def test_a_misfit_is_said_in_every_section_and_gets_no_advice(plan, tmp_path):
    world = world_of(plan.model)
    model = emulator_of(replace(world, today=replace(world.today, fits=False)))
    epikol.report(model, out := tmp_path / "r.html", plan=plan)
    sections = {*re.findall('<section id="(.+?)"', out.read_text("utf-8"))} - {"warnings"}
    assert [own for own in sections if "No forecast is given" not in text_of(out, own)] == []
    assert sections == {"answer", "calibration", "provenance"}
    assert not re.search("The plan|[Cc]hance of|Expect|nothing changes", text_of(out))
    assert 'class="first' not in out.read_text("utf-8")


def test_the_indicator_that_is_drawn_is_the_one_that_the_tiers_act_on(tiered):
    world, rule = world_of(tiered.model), tiered.rules["distancing"]
    runs = stated_runs(world, tiered.prediction.scenarios)
    seen, levels = indicator(world, rule, "n_ill", runs), runs["distancing"]
    np.testing.assert_allclose(seen[:, TODAY + 1], SEEN[BIG][TODAY - 3 : TODAY].mean())
    first_above, first_shut = (seen > 5000).argmax(axis=1), (levels > 0.69).argmax(axis=1)
    assert np.ptp(first_shut) > 0
    np.testing.assert_array_equal(first_above, first_shut)


def check_first_page(page, parts):
    """On a laptop, on a phone and on paper."""
    page.set_viewport_size({"width": 1280, "height": 720})
    box = page.locator("#answer").bounding_box()
    assert box["y"] + box["height"] <= 720
    assert barriers(page) == []
    first = PdfReader(io.BytesIO(page.pdf(format="A4"))).pages[0]
    squeezed = "".join(first.extract_text().split())
    assert [own for own in (*parts, "reported") if own.replace(" ", "") not in squeezed] == []
    assert "Thecomparison" not in squeezed
    page.set_viewport_size({"width": 360, "height": 640})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    trust = page.get_by_text("How far to trust it.").locator("..").bounding_box()
    assert trust["y"] + trust["height"] <= 640  # it follows what to do, and the chances


@pytest.mark.slow
def test_the_demos_briefing_is_the_first_screen_and_the_first_printed_page(demo_folder, visit):
    page = visit((demo_folder / "report.html").as_uri())
    check_first_page(page, (*PARTS, "What would change the advice"))
    assert "Backtests from" in page.inner_text("#answer")
    assert "bring in masks indoors" in page.inner_text("h1")
    assert len(re.findall(r"\S*\w\S*", prose_of(demo_folder / "report.html"))) < 210
    dashes = "all => all.map((own) => getComputedStyle(own).strokeDasharray)"
    lines = page.locator(".frame.main path:is(.first, .second, .limit):not(.band)")
    assert len(set(lines.evaluate_all(dashes))) == 3  # so they differ without colour


def test_tiers_are_a_table_to_publish_and_are_drawn_on_their_indicator(
    tiered, visit, tmp_path, monkeypatch
):
    def only_these(sheet, alarm, draw, *arguments, image=pictures.image):
        wanted = getattr(draw, "__name__", "") == "_tiers"
        return image(sheet, alarm, draw, *arguments) if wanted else "data:image/gif;base64,R0lGODlh"

    monkeypatch.setattr(pictures, "image", only_these)
    monkeypatch.setattr(findings, "learning_curve", lambda _: LearningCurve((1,), (0.0,), ""))
    epikol.report(tiered.model, out := tmp_path / "r.html", plan=tiered)
    page, now = visit(out.as_uri()), figure(SEEN[BIG][TODAY - 3 : TODAY].mean())
    assert plain(page.inner_text("#answer .tiers")) == (
        f"People ill, as reported, mean over 3 days: {now}, by the data up to 14 March "
        "Tier The closure Enter Leave "
        "shut 0.7 above 5,000 below 4,000 <b>wary (now) 0.5 above 1,500 below 1,000 open 0.3"
    )
    source = page.locator("#plan img").first.get_attribute("src").partition(",")[2]
    drawn = base64.b64decode(source).decode()
    assert all(text in drawn for text in ("shut 5,000", "&lt;b&gt;wary 1,500", f"now: {now}"))
    check_first_page(page, (*PARTS, *TIERS["names"]))


def test_many_places_are_sorted_by_risk_and_each_has_a_page(districts, past, visit, tmp_path):
    epikol.report(districts, out := tmp_path / "r.html", backtest=past)
    page = visit(out.as_uri(), width=360)
    names = page.locator(".places a").all_inner_texts()
    assert ({*names[:2]}, names[2]) == ({BIG, ODD}, CALM)
    assert f"to be higher in {names[0]}" in page.inner_text("h1")
    assert "Backtests from only 1 date" in page.inner_text("#answer")
    forecast = districts.forecast().query("horizon == 18").set_index(["place", "quantile"])
    # The table has whole numbers, and the page rounds those that they were rounded from.
    whole = forecast["value"][ODD][[0.5, 0.05, 0.95]]
    expected = (estimate(*own) for own in product(*((n - 0.49, n + 0.49) for n in whole)))
    shown = plain(page.locator(".places tbody tr").nth(names.index(ODD)).inner_text())
    newest = f"{SEEN[ODD][TODAY]} up from {SEEN[ODD][TODAY - 7]}"
    assert any(f"{newest} {own}" in shown for own in expected)
    tops = page.locator(".places .band").evaluate_all("all => all.map((own) => own.getBBox().y)")
    assert len(tops) == 3
    assert min(tops) > 0  # no band is clipped
    assert page.locator("img, script").count() == 0
    assert barriers(page) == []
    printed = PdfReader(io.BytesIO(page.pdf(format="A4"))).pages[1:4]
    assert ["reported" in own.extract_text() for own in printed] == [True] * 3  # each has its chart

    for key in "Tab", "Tab", "Enter":
        page.keyboard.press(key)
    assert page.locator("h1:visible").inner_text().startswith(f"{names[1]}: ")
    assert barriers(page) == []
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert len(PdfReader(io.BytesIO(page.pdf(format="A4"))).pages) == 1
    for key in "Tab", "Enter":
        page.keyboard.press(key)
    assert page.locator(".places").is_visible()


def test_with_a_problem_the_places_are_sorted_by_the_chance_of_breaking_it(districts, tmp_path):
    out = tmp_path / "r.html"
    with pytest.raises(epikol.InfeasibleError, match=f"limits in .*'{BIG}'"):
        epikol.report(districts, out, problem=problem({"fixed": 0.3}))
    text = text_of(out, "answer")
    rows = re.findall(r"(?:up|down) from [\d,]+ ([\d,]+) \D*(\d+) %", text)
    assert [bound for bound, _ in rows] == ["10,000", "1,250", "2,500"]
    peaks = (
        districts.place(name).sample(None, 2000)["ill"].max(axis=2) for name in (BIG, ODD, CALM)
    )
    shown = [int(own) for _, own in rows]
    assert shown == pytest.approx([100 * (own > LIMIT).mean() for own in peaks], abs=4)
    assert f"No plan keeps the limits in {BIG}" in text
    assert f"over 50 % in {sum(own > 50 for own in shown)} place" in text


def test_a_plot_of_a_place_is_read_in_its_own_counts_whichever_way_its_limit_is_put(districts):
    asked = problem({"fixed": 0.7})
    real = asked | {"limit": [asked["limit"][0] | {"max": 4 * LIMIT, "real": True}]}
    for own in asked, real:
        figure = epikol.plot(epikol.optimize(districts.place(BIG), own), outputs="ill")
        figure.canvas.draw()
        ax = figure.axes[0]
        ticks = [
            float(own.get_text().replace(",", "").replace("−", "-")) for own in ax.get_yticklabels()
        ]
        np.testing.assert_allclose(ticks, 4 * np.array(ax.get_yticks()))
        assert any([*line.get_ydata()] == [LIMIT] * 2 for line in ax.lines)
        assert any("at most 10,000," in own.get_text() for own in ax.texts)
        assert ax.get_title("left") == "people ill"


def test_many_places_are_plotted_each_in_its_own_counts(districts):
    axes = {ax.get_title("left"): ax for ax in epikol.plot(districts).axes if ax.get_visible()}
    assert {*axes} == {BIG, CALM, ODD}
    median, dots, fitted, _ = (line.get_ydata() for line in axes[BIG].lines)
    forecast = districts.place(BIG).forecast().query("quantile == 0.5")["value"]
    np.testing.assert_allclose(median, forecast, atol=0.5)
    np.testing.assert_array_equal(dots, SEEN[BIG])
    assert fitted[-1] == pytest.approx(dots[-1], rel=0.1)
