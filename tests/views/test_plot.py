import io

import numpy as np
import pandas as pd
import pytest
from matplotlib import dates

import epikol
from odd_runs import BEDS, CONTROL, FORMULA, NUMBER, REGION, odd_problem, odd_runs

pytestmark = pytest.mark.filterwarnings("ignore:Glyph")


def rendered(figure):
    """The figure's panels by title, and all its text, once it has been drawn."""
    figure.savefig(io.BytesIO(), format="png", dpi=40)
    texts = figure.findobj(lambda artist: hasattr(artist, "get_text"))
    panels = {ax.get_title("left"): ax for ax in figure.axes}
    return panels, " ".join(text.get_text().replace("\n", " ") for text in texts)


def test_a_prediction_has_its_curves_and_bands_over_its_controls_with_dates(odd_model):
    prediction = odd_model.predict(odd_model.runs.take(np.arange(2)))
    panels, text = rendered(epikol.plot(prediction, outputs=[FORMULA, BEDS]))
    assert list(panels) == [FORMULA, BEDS, CONTROL]
    beds, control = panels[BEDS], panels[CONTROL]
    np.testing.assert_allclose([line.get_ydata() for line in beds.lines], prediction[BEDS])
    band = beds.collections[1].get_paths()[0].vertices[:, 1]
    assert band.max() == prediction.upper[BEDS][1].max()
    assert control.get_position().y1 < beds.get_position().y0
    assert beds.get_shared_x_axes().joined(beds, control)
    assert str(dates.num2date(control.get_xlim()[0]).date()) == "2024-10-07"
    assert "Dec" in text


def test_twenty_outputs_and_a_thousand_runs_keep_room_and_get_a_colour_scale():
    rng = np.random.default_rng(0)
    runs = epikol.Runs.from_arrays(
        np.arange(5),
        controls={"u": rng.random((1000, 5))},
        outputs={f"y{i}": rng.random((1000, 5)) for i in range(20)},
    )
    figure = epikol.plot(runs)
    panels, text = rendered(figure)
    for name in runs.outputs:
        assert len(panels[name].collections[0].get_segments()) == 1000
        assert (panels[name].bbox.size / figure.dpi > [1.8, 0.8]).all()
    assert (figure.legends, "average u" in text) == ([], True)


def test_runs_without_controls_are_coloured_by_a_covariate():
    panels, text = rendered(epikol.plot(odd_runs(12, outputs=1, controls=False)))
    assert (BEDS in panels, NUMBER in text) == (True, True)


def test_scores_show_the_worst_run(odd_model):
    scores = epikol.evaluate(odd_model)
    scores.actual.outputs[BEDS][7] *= 100
    figure = epikol.plot(scores)
    assert f"run {scores.actual.scenarios.names[7]}" in rendered(figure)[1]
    curves = [line.get_ydata() for ax in figure.axes for line in ax.lines]
    assert any(np.array_equal(curve, scores.actual[BEDS][7]) for curve in curves)


def test_a_plan_shows_its_limit_and_an_attempt_says_that_it_is_none(odd_model):
    panels, text = rendered(epikol.plot(epikol.optimize(odd_model, odd_problem(400))))
    assert [400, 400] in [list(line.get_ydata()) for line in panels[BEDS].lines]
    assert "Not a plan" not in text
    with pytest.raises(epikol.InfeasibleError) as failure:
        epikol.optimize(odd_model, odd_problem(5))
    assert "Not a plan" in rendered(epikol.plot(failure.value.plan))[1]


def test_a_guess_carries_its_warning(odd_model):
    guess = odd_model.predict({CONTROL: 3, NUMBER: 1.5, REGION: "south"})
    assert "the runs cover only" in rendered(epikol.plot(guess))[1]


@pytest.mark.parametrize("form", [{"phases": 2}, {"shape": "switch"}])
def test_a_trade_off_is_recognised_even_from_a_file(odd_model, form):
    problem = odd_problem(400) | {"controls": {CONTROL: {"min": 0.05, "max": 0.75, **form}}}
    table = epikol.trade_off(odd_model, problem, f"limit.{BEDS}", [5, 300, 600])
    for own in (table, pd.read_csv(io.StringIO(table.to_csv(index=False)))):
        figure = epikol.plot(own)
        assert "no plan keeps the limits" in rendered(figure)[1]
        np.testing.assert_allclose(figure.axes[0].lines[0].get_ydata(), table["cost"])


def test_what_cannot_be_drawn_is_refused(odd_model):
    with pytest.raises(epikol.InputError, match="This Emulator cannot be plotted"):
        epikol.plot(odd_model)
    with pytest.raises(epikol.InputError, match="Did you mean '<b>beds</b>'"):
        epikol.plot(odd_model.runs, outputs="<b>bed</b>")
