"""A report's figures, as images that live inside its page."""

import base64
import io
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from matplotlib import style as styles
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from epikol._data.prediction import Prediction
from epikol._data.scenarios import Scenarios
from epikol._data.types import Curves
from epikol._models.learning_curve import LearningCurve
from epikol._views import style
from epikol._views.held_out import draw_averages, draw_held_out, telling_runs
from epikol._views.plans import draw_plan, draw_prediction
from epikol._views.report.findings import Findings, scenario_name
from epikol._views.sheet import Key, Sheet
from epikol._views.style import COLOURS, GREY
from epikol._views.words import share

_WIDTH = 7.6  # inches
_PER_PAGE = 8  # outputs
_MOST_RUNS = 150
# Text stays text, so that the reader's browser can supply any alphabet.
_SETTINGS = {
    "svg.fonttype": "none",
    "svg.hashsalt": "epikol",
    "font.sans-serif": ["Arial", "Liberation Sans", "DejaVu Sans"],
}


def pictures(findings: Findings) -> dict[str, list[str]]:
    """The addresses of each section's images. Many outputs are spread over several."""
    plan, scores = findings.plan, findings.scores[findings.level]
    together, rows = _with_plan(findings), telling_runs(scores)

    def scenarios(sheet: Sheet, names: Sequence[str]) -> None:
        draw_prediction(sheet, together, names, None, plan)

    def each_page(draw: Callable[[Sheet, Sequence[str]], None]) -> list[str]:
        return [_image(draw, names) for names in _pages(findings.outputs)]

    found = {
        "scenarios": each_page(scenarios),
        "held_out": each_page(lambda f, names: draw_held_out(f, scores, rows, names)),
        "averages": each_page(lambda f, names: draw_averages(f, scores, names)),
    }
    if plan:
        named = {quantity.of for quantity in (*plan.problem.limit, *plan.problem.cost)}
        shown = [name for name in findings.outputs if name in named][:6] or findings.outputs[:1]
        found["plan"] = [_image(draw_plan, plan, shown)]
    if len(findings.learning.scenarios) > 1:
        found["learning"] = [_image(_learning, findings.learning)]
    if findings.emulator.domain.controls:
        found["covered"] = [_image(_covered, findings)]
    return found


def _pages(outputs: Sequence[str]) -> Iterator[Sequence[str]]:
    pages = -(-len(outputs) // _PER_PAGE)
    size = -(-len(outputs) // pages)
    return (outputs[start : start + size] for start in range(0, len(outputs), size))


def _image(draw: Callable[..., None], *arguments: object) -> str:
    file = io.BytesIO()
    with styles.context(["default", _SETTINGS]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        draw(Sheet(figure := Figure(), _WIDTH), *arguments)
        figure.savefig(file, format="svg", dpi=150, metadata={"Date": None, "Creator": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(file.getvalue()).decode()}"


def _with_plan(findings: Findings) -> Prediction:
    """The scenarios, after the plan if all can still be told apart."""
    others = findings.prediction
    names = tuple(scenario_name(others.scenarios, i) for i in range(len(others)))
    if not findings.plan or not findings.planned or len(others) >= len(COLOURS):
        return others
    plan = findings.plan.prediction

    def both(first: Curves, second: Curves) -> Curves:
        return {name: np.concatenate([values, second[name]]) for name, values in first.items()}

    scenarios: Scenarios = replace(
        others.scenarios,
        controls=both(plan.scenarios.controls, others.scenarios.controls),
        covariates=both(plan.scenarios.covariates, others.scenarios.covariates),
        names=(findings.planned.name, *names),
    )
    return replace(
        others,
        scenarios=scenarios,
        outputs=both(plan.outputs, others.outputs),
        lower=both(plan.lower, others.lower),
        upper=both(plan.upper, others.upper),
    )


def _learning(sheet: Sheet, curve: LearningCurve) -> None:
    (ax,) = sheet.panels(1, 1, 1.2)
    style.panel(ax, "Average error on held-out runs")
    ax.plot(curve.scenarios, curve.errors, "o-", color=COLOURS[0], lw=1.8, ms=5)
    ax.set_xticks(curve.scenarios)
    ax.set_xlim(0, 1.05 * curve.scenarios[-1])
    ax.set_ylim(0, 1.25 * max(curve.errors) or 1)
    ax.yaxis.set_major_formatter(lambda value, _: share(value))
    style.x_label(ax, "scenarios learned from")


def _covered(sheet: Sheet, findings: Findings) -> None:
    runs, plan = findings.emulator.runs, findings.plan
    controls, layout = runs.scenarios.controls, runs.scenarios.layout
    first = np.unique(runs.groups, return_index=True)[1]
    some = np.random.default_rng(0).permutation(first)[:_MOST_RUNS]
    x = style.positions(layout, runs.time)
    axes = sheet.panels(len(controls), 1, 1.2, sharex=True)
    for ax, (name, values) in zip(axes, controls.items(), strict=True):
        sheet.panel(ax, sheet.called(name))
        lines = list(np.stack(np.broadcast_arrays(x, values[some]), axis=-1))
        ax.add_collection(LineCollection(lines, colors=GREY, lw=0.5, alpha=0.3, rasterized=True))
        if plan:
            ax.step(x, plan.prediction[name][0], where="post", color=COLOURS[0], lw=2.2)
        ax.autoscale_view()
    style.time_axis(axes[-1], layout, runs.time, 5, sheet.called(layout.time))
    key: Key = [
        (Line2D([], [], color=GREY, lw=0.7), f"{len(some)} of the {len(first):,} scenarios")
    ]
    if findings.planned:
        key.append((Line2D([], [], color=COLOURS[0], lw=2.2), findings.planned.name))
    sheet.key(key)
