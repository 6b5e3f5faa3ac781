"""Labels and units are given once, and reach every plot, table and page."""

from pathlib import Path

import pytest

import epikol
from epikol._views.explore.opening import opened
from epikol._views.explore.setup import setup
from meetings import reports, town_model
from report_pages import text_of

STUDY = """
[simulator]
kind = "sir"
[time]
end = 20
step = 2
[controls.u]
min = 0
max = 0.8
[labels]
time = "day"
I = { text = "the ill", unit = "share of people" }
u = { text = "closures", levels = { "0" = "none", "0.5" = "half" } }
"""


def words_in(figure):
    return " ".join(
        " ".join(t.get_text().split()) for t in figure.findobj(lambda a: hasattr(a, "get_text"))
    )


@pytest.mark.usefixtures("no_pictures")
def test_those_of_a_study_go_with_the_model_file(cli):
    Path("study.toml").write_text(STUDY)
    Path("tried.csv").write_text("run,time,u\nnone,0,0\nlate,0,0\nlate,10,0.5\n")
    assert cli("simulate", "study.toml", "--runs", 30, "--out", "runs.csv").status == 0
    fitted = cli(
        "fit", "runs.csv", "--study", "study.toml", "--method", "history", "--out", "m.epikol"
    )
    assert fitted.status == 0, fitted.err
    model, titled = epikol.load("m.epikol"), "the ill (share of people)"
    assert f"Peak of {titled}" in cli("compare", "m.epikol", "tried.csv").out
    for subject in model.predict("tried.csv"), epikol.compare(model, "tried.csv"), model.runs:
        assert titled in words_in(epikol.plot(subject))
    assert "I" in model.predict("tried.csv").to_frame()
    assert setup(opened(model))["outputs"][1]["label"] == titled
    epikol.report(model, "r.html", scenarios="tried.csv", labels={"u": "measures"})
    assert "measures: none at first, then half from day 10" in text_of("r.html")


def test_those_of_a_setup_reach_the_observed_columns(tmp_path):
    observe = [{"column": "died", "of": "deaths", "reduce": "change"}]
    labels = {"died": {"text": "deaths reported", "unit": "a day"}, "r0": "R"}
    today = epikol.calibrate(town_model(), reports(), {"observe": observe, "labels": labels})
    today.save(tmp_path / "today.epikol")
    assert "deaths reported (a day)" in words_in(
        epikol.plot(epikol.load(tmp_path / "today.epikol"))
    )
    assert "R" not in town_model().domain.layout.labels.texts.values()


@pytest.mark.parametrize(
    ("labels", "reason"),
    [
        ({"bed": "Beds"}, "at labels: there is nothing called 'bed'.*mean 'beds'"),
        ({"beds": {"units": "beds"}}, "Did you mean 'unit'"),
        ({"beds": 3}, "label of 'beds' is empty, or is not text"),
        ({"masks": {"levels": {"0": {"5": "half"}}}}, "with the quotes"),
        ({"masks": {"levels": ["none"]}}, "numbers with their names"),
    ],
)
def test_a_bad_label_is_refused_with_its_place(labels, reason):
    given = {"observe": [{"column": "died", "of": "deaths"}], "labels": labels}
    with pytest.raises(epikol.InputError, match=reason):
        epikol.calibrate(town_model(), reports(), given)
