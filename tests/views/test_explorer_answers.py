"""What the explorer opens with and answers, against the library's own functions."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import epikol
from epikol._plans.saved import write_plan
from epikol._views import explore
from epikol._views.explore import answers, search
from epikol._views.explore.opening import opened
from epikol._views.explore.scales import AxisScale
from epikol._views.explore.setup import setup
from epikol._wording.comparisons import change
from meetings import DAYS, PROBLEM, SHORT, judging_runs, reports, town_model, town_plan, town_today

RANGE = {"min": 1.6, "max": 2.0}
RULE = {"watch": "beds", "on": 70, "off": 50, "low": 0, "high": 1, "hold": 3}
RULED = {"controls": [[0], [2], [0.1, 0.6]], "covariates": [RANGE]}
RULED |= {"starts": [[0], [0], [0, 5]], "rules": [RULE, None, None]}
RULED_INPUTS = {"schools": RULE, "tier": 2, "masks": np.where(DAYS < 5, 0.1, 0.6)}
STEADY = {"controls": [[0], [2], [0.3]], "covariates": [RANGE]}
STEADY_INPUTS = {"schools": 0, "tier": 2, "masks": 0.3}


@pytest.fixture(scope="module")
def meeting():
    return opened(town_model()).meeting


@pytest.fixture
def command(cli, monkeypatch):
    """Run `epikol explore` on the town, and give the page's setup in place of serving it."""

    def run(*arguments):
        pages = []
        monkeypatch.setattr(explore, "serve", lambda opening, port: pages.append(setup(opening)))
        outcome = cli("explore", "town.epikol", *arguments)
        return json.loads(json.dumps(pages[0])) if pages else outcome

    town_model().save("town.epikol")
    return run


def test_a_rule_and_a_range_give_what_the_library_gives(meeting, tmp_path):
    model = town_model().assume({"r0": RANGE})
    expected, found = model.predict(RULED_INPUTS), answers.predict(meeting, RULED)
    np.testing.assert_allclose(found["curves"][0]["upper"], expected.upper["beds"][0])
    np.testing.assert_allclose(found["levels"][0], expected["schools"][0])
    assert 0 < np.mean(found["levels"][0]) < 1

    (table := tmp_path / "rule.csv").write_bytes(answers.table(meeting, {"scenarios": [RULED]}))
    np.testing.assert_allclose(model.predict(table)["beds"], expected["beds"])


def test_each_limit_has_the_share_of_runs_that_keep_it(meeting):
    runs = judging_runs(town_model().assume({"r0": RANGE}), STEADY_INPUTS)
    peaks, deaths = runs["beds"].max(axis=1), runs["deaths"][:, -1]
    limits = [
        {"of": "beds", "reduce": "peak", "max": np.quantile(peaks, 0.8), "confidence": 0.9},
        {"of": "beds", "reduce": "peak", "max": np.quantile(peaks, 0.8), "confidence": 0.5},
        {"of": "deaths", "reduce": "final", "min": deaths.mean() + 1},
        {"of": "masks", "reduce": "integral", "max": 7.2},
        {"of": "masks", "reduce": "integral", "max": 7.1},
        {"of": "beds", "reduce": "time_below", "threshold": 1, "max": 1e6},
    ]
    limits = json.loads(json.dumps(limits))
    found = answers.outcome(meeting, {"scenario": STEADY, "limits": limits})["limits"]
    under, over = (peaks <= limits[0]["max"]).mean(), (deaths >= limits[2]["min"]).mean()
    assert [own["share"] for own in found] == [under, under, over, 1, 0, 0]
    assert [own["met"] for own in found] == [False, True, False, True, False, False]
    assert [own["value"] for own in found[3:]] == ["7.2", "7.2", "never"]
    assert [own["certain"] for own in found] == [False] * 3 + [True] * 2 + [False]


def test_a_difference_is_that_of_compare_and_needs_the_same_ranges(meeting):
    stricter = STEADY | {"controls": [[1], [2], [0.3]]}
    found = answers.compare(meeting, {"scenario": stricter, "baseline": STEADY})["differences"]
    scenarios = {"pinned": STEADY_INPUTS, "current": STEADY_INPUTS | {"schools": 1}}
    table = epikol.compare(town_model().assume({"r0": RANGE}), scenarios)
    row = table.set_index(["run", "output", "reduce"]).loc["current", "deaths", "final"]
    assert found[1][0]["values"] == pytest.approx(list(row.filter(like="difference")))
    assert found[1][0]["text"].startswith(change(*row.filter(like="difference"))[:6])

    known = STEADY | {"covariates": [1.8]}
    assert answers.compare(meeting, {"scenario": known, "baseline": STEADY})["differences"] is None
    with pytest.raises(epikol.InputError, match="one at a time"):
        answers.table(meeting, {"scenarios": [known, STEADY | {"name": "other"}]})


def test_a_range_past_the_runs_and_a_level_between_theirs_are_warned_of(meeting):
    def warnings(**changes):
        return " ".join(answers.predict(meeting, STEADY | changes)["warnings"])

    assert warnings(covariates=[{"min": 1.4, "max": 2.2}]) == ""
    assert "The rest is left out" in warnings(covariates=[{"min": 1.2, "max": 2.2}])
    assert "tested at only a few levels of schools" in warnings(controls=[[0.5], [2], [0.3]])


def test_a_problem_sets_the_phases_switches_ranges_and_limits():
    page = setup(opened(town_model(), PROBLEM))
    assert page["scenario"]["starts"] == [[0, 10, 20], [0], [0, 12]]
    assert page["scenario"]["controls"][1] == [2]
    assert page["scenario"]["covariates"] == [RANGE]
    assert [control["levels"] for control in page["controls"]] == [[0, 1], [1, 2, 3], None]
    assert [limit["max"] for limit in page["limits"]] == [150, 12]


def test_the_search_solves_the_problem_under_the_page_s_limits():
    opening = opened(town_model(), SHORT)
    body = {"scenario": setup(opening)["scenario"], "mild_is_high": [False] * 3}
    found = search.optimize(opening.meeting, body | {"limits": SHORT["limit"]})
    assert found["controls"][2] == [phase.value for phase in town_plan().phases["masks"]]
    assert found["scenario"]["controls"] == [[1], [2], found["controls"][2]]
    assert "with r0 above" in found["warnings"][0]


def test_a_covariate_that_varies_by_factors_keeps_its_small_values():
    scale = AxisScale.of_covariate(np.geomspace(1.03, 987, 200))
    assert (scale.slider()["covered"], scale.rounded(3.14)) == ([1, 990], 3.1)
    assert AxisScale.of_covariate(np.linspace(0.00096, 0.799, 200)).slider()["covered"] == [0, 0.8]


def test_the_command_opens_a_saved_plan_and_says_what_is_known_of_it(command):
    write_plan(town_plan(), "plan.csv")
    page = command("--plan", "plan.csv", "--title", "Town", "--label", "beds=Beds = cots")
    exact = [phase.value for phase in town_plan().phases["masks"]]
    assert page["scenario"]["controls"][2] == pytest.approx(exact, abs=0.01)
    assert page["scenario"]["controls"][2] == [own.value for own in town_plan().phases["masks"]]
    assert (page["title"], page["outputs"][0]["label"]) == ("Town", "Beds = cots")
    assert (len(page["limits"]), page["plan"]["failed"]) == (2, False)
    assert "from 1.6 to 2, has not been tried" in page["plan"]["text"]

    write_plan(replace(town_plan(), verified=False), "failed.csv")
    assert command("--plan", "failed.csv")["plan"]["failed"]

    pd.read_csv("plan.csv").assign(masks=0.25).to_csv("plan.csv", index=False)
    page = command("--plan", "plan.csv", "--assume", "r0=1.2:2")
    assert (page["scenario"]["controls"][2], page["limits"]) == ([0.25], [])
    assert page["scenario"]["covariates"] == [None]
    assert "is left out" in page["warnings"][0]
    assert "or the table was edited" in page["warnings"][1]


def test_a_rule_opens_as_a_rule(command, meeting, tmp_path):
    (tmp_path / "rule.csv").write_bytes(answers.table(meeting, {"scenarios": [RULED]}))
    scenario = command("--plan", "rule.csv", "--assume", "r0=1.6:2")["scenario"]
    assert scenario["rules"] == [RULE | {"every": 0, "average": 0}, None, None]
    assert (scenario["starts"][2], scenario["covariates"]) == ([0, 5], [RANGE])


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        ({"labels": {"bed": "Beds"}}, "Did you mean 'beds'"),
        ({"title": " "}, "title is empty"),
        ({"plan": 3}, "path of its table"),
        ({"plan": "none.csv"}, "none.csv"),
        ({"problem": PROBLEM | {"limit": {"of": "x", "reduce": "peak", "max": 1}}}, "limit #1.of"),
    ],
)
def test_bad_arguments_are_refused_before_anything_is_served(arguments, reason):
    with pytest.raises(epikol.InputError, match=reason):
        epikol.explore(town_model(), **arguments, port=-1)


def test_a_plan_is_not_opened_under_other_assumptions_than_its_own():
    plan = replace(town_plan(), assumed={"r0": "from 1.9 to 2.1"})
    with pytest.raises(epikol.InputError, match="Give the same --assume"):
        opened(town_model(), plan=plan)
    with pytest.raises(epikol.InputError, match="another today"):
        opened(town_today(), plan=town_plan())


def test_a_calibrated_model_s_scenarios_and_limits_begin_after_today(tmp_path):
    opening = opened(town_today())
    page, shut = setup(opening), {"controls": [[1], [3], [0.8]], "covariates": []}
    assert [levels[0] for levels in page["scenario"]["controls"]] == [0, 1, 0.2]
    assert (page["today"]["index"], page["scenario"]["starts"][0][0]) == (7, 8)
    assert page["today"]["observed"][0]["values"] == list(reports()["<i>in beds</i>"])

    found = answers.predict(opening.meeting, shut)
    expected = town_today().predict({"schools": 1, "tier": 3, "masks": 0.8})
    np.testing.assert_allclose(found["curves"][0]["mean"], expected["beds"][0])
    assert found["levels"][0] == [0] * 8 + [1] * 17
    assert not any("before today" in message for message in found["warnings"])
    limit = {"of": "schools", "reduce": "mean", "min": 1}
    assert answers.outcome(opening.meeting, {"scenario": shut, "limits": [limit]})["limits"][0][
        "met"
    ]
