"""A report's figures, as images that live inside its page."""

import base64
import io
import re
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from matplotlib import style as styles
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from epikol._api.learning_curve import LearningCurve
from epikol._api.today import emulator_of
from epikol._data.past import Past
from epikol._data.policies.tiers import Tiers
from epikol._data.prediction import Prediction
from epikol._plans.notes import ladders
from epikol._views import style
from epikol._views.alarms import Alarm
from epikol._views.analyses import draw_comparison
from epikol._views.calibration import (
    draw_fan,
    draw_fit,
    draw_pairs,
    draw_paths,
    draw_priors,
    pairs,
    paths,
    unknowns,
)
from epikol._views.draws import prediction_of, with_medians
from epikol._views.held_out import draw_averages, draw_held_out, telling_runs
from epikol._views.plans import draw_plan, draw_prediction, named_outputs
from epikol._views.report.findings import ReportFindings
from epikol._views.sheet import Key, Sheet
from epikol._views.style import COLOURS, GREY
from epikol._views.tiers import draw_tiers
from epikol._wording.numbers import share

_WIDTHS = 7.1, 3.5  # inches, between the margins of paper and of a phone: text keeps its size
_PER_PAGE, _IN_PLAN = 8, 6  # outputs in one figure
_MOST_BARS = 15  # in the comparison: more would not fit on a page
_MOST_RUNS = 150
# Curves come with six decimals of a point, which only make the page larger.
_PATH, _DECIMALS = re.compile(rb"<path [^>]*>"), re.compile(rb"(\.\d\d)\d+")
# Text stays text, so that the reader's browser can supply any alphabet.
_SETTINGS = {
    "svg.fonttype": "none",
    "svg.hashsalt": "epikol",
    "font.sans-serif": ["Arial", "Liberation Sans", "DejaVu Sans"],
}


class Picture(NamedTuple):
    """The addresses of one figure, as it is drawn for paper or a desk, and for a phone."""

    wide: str
    narrow: str


def pictures(findings: ReportFindings) -> dict[str, list[Picture]]:
    """Each section's images. Many outputs are spread over several."""
    plan, past, emulator = findings.plan, findings.past, findings.emulator
    found: dict[str, list[Picture]] = {}

    labels, scales = findings.wording.labels, findings.place.scales

    def one(draw: Callable[..., object], *arguments: object) -> list[Picture]:
        sheets = (Sheet(Figure(), width, labels, scales=scales) for width in _WIDTHS)
        return [Picture(*(image(sheet, findings.alarm, draw, *arguments) for sheet in sheets))]

    def each_page(draw: Callable[[Sheet, Sequence[str]], None]) -> list[Picture]:
        return [picture for names in _pages(findings.outputs) for picture in one(draw, names)]

    if past:
        found["fit"] = one(draw_fit, emulator)
        found["paths"] = one(draw_paths, emulator) if paths(emulator) else []
        found["priors"] = (
            one(draw_priors, emulator) if unknowns(emulator) and not findings.place.built_in else []
        )
        found["pairs"] = one(draw_pairs, emulator) if pairs(emulator) else []
    if not findings.usable:
        return found
    if past:
        found["fan"] = one(_fan, findings, past)
    if len(findings.rows) > 1 or not past:
        together = _with_plan(findings)
        found["scenarios"] = each_page(
            lambda on, own: draw_prediction(on, together, own, past, plan)
        )
    if len(findings.rows) > 1 and not findings.by_medians:
        main = findings.main[: max(_MOST_BARS // len(findings.rows), 1)]
        found["comparison"] = one(draw_comparison, findings.table, main, findings.baseline.name)
    if plan:
        shown = named_outputs(plan)[:_IN_PLAN] or findings.outputs[:1]
        single = {name: values[0] for name, values in findings.rows[0].draws.runs.items()}
        if not findings.by_medians:  # else the scenarios' picture has it, by its medians
            found["plan"] = one(partial(draw_plan, warned=True), plan, shown, single)
        found["tiers"] = [
            picture for ladder in ladders(plan.rules) for picture in one(_tiers, findings, ladder)
        ]
    if findings.scores:
        labels, scales = labels | findings.wording.domain.layout.labels, {}  # the simulator's own
        rows = telling_runs(scores := findings.scores[findings.level])
        found["held_out"] = each_page(lambda on, names: draw_held_out(on, scores, rows, names))
        found["averages"] = each_page(lambda on, names: draw_averages(on, scores, names))
        if len(findings.learning.scenarios) > 1:
            found["learning"] = one(_learning, findings.learning)
        if emulator.runs.scenarios.controls:
            found["covered"] = one(_covered, findings)
    return found


def _pages(outputs: Sequence[str]) -> Iterator[Sequence[str]]:
    pages = -(-len(outputs) // _PER_PAGE)
    size = -(-len(outputs) // pages)
    return (outputs[start : start + size] for start in range(0, len(outputs), size))


def image(
    sheet: Sheet, alarm: Alarm | None, draw: Callable[..., object], *arguments: object
) -> str:
    """The address of a drawing. It bears any alarm, since a picture may be copied out."""
    file = io.BytesIO()
    with styles.context(["default", _SETTINGS]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        draw(sheet, *arguments)
        if alarm:
            sheet.caution(alarm.sentence)
        figure = sheet.figure.figure
        figure.savefig(file, format="svg", dpi=120, metadata={"Date": None, "Creator": None})
    short = _PATH.sub(lambda path: _DECIMALS.sub(rb"\1", path[0]), file.getvalue())
    return f"data:image/svg+xml;base64,{base64.b64encode(short).decode()}"


def _with_plan(findings: ReportFindings) -> Prediction:
    """The scenarios, after the plan if all can still be told apart."""
    if findings.whole or len(findings.rows) > len(COLOURS):
        return findings.prediction
    both = prediction_of(
        findings.subject.world, [own.draws for own in findings.rows], findings.level
    )
    names = tuple(row.name for row in findings.rows)
    if findings.by_medians:
        both = with_medians(both, [own.draws.runs for own in findings.rows])
    return replace(both, scenarios=replace(both.scenarios, names=names))


def _tiers(sheet: Sheet, findings: ReportFindings, ladder: Mapping[str, Tiers]) -> None:
    world, (rule, *_) = findings.subject.world, ladder.values()
    draw_tiers(sheet, world, rule, findings.rows[0].draws.runs, findings.level)


def _fan(sheet: Sheet, findings: ReportFindings, past: Past) -> None:
    names = dict.fromkeys([*(series.of for series in past.observed), findings.outputs[0]])
    assert findings.as_now
    model = emulator_of(findings.subject.world)
    draw_fan(sheet, model, list(names)[:_IN_PLAN], findings.as_now.draws.runs)


def _learning(sheet: Sheet, curve: LearningCurve) -> None:
    (ax,) = sheet.panels(1, 1, 1.2)
    sheet.panel(ax, "Average error on held-out runs")
    ax.plot(curve.scenarios, curve.errors, "o-", color=COLOURS[0], lw=1.8, ms=5)
    ax.set_xticks(curve.scenarios)
    ax.set_xlim(0, 1.05 * curve.scenarios[-1])
    ax.set_ylim(0, 1.25 * max(curve.errors) or 1)
    ax.yaxis.set_major_formatter(lambda value, _: share(value))
    style.x_label(ax, "scenarios learned from")


def _covered(sheet: Sheet, findings: ReportFindings) -> None:
    runs, plan = findings.emulator.runs, findings.plan
    controls, layout = runs.scenarios.controls, findings.wording.domain.layout
    first = np.unique(runs.groups, return_index=True)[1]
    some = np.random.default_rng(0).permutation(first)[:_MOST_RUNS]
    x = style.positions(layout, runs.time)
    axes = sheet.panels(len(controls), 1, 1.2, sharex=True)
    for ax, (name, values) in zip(axes, controls.items(), strict=True):
        sheet.panel(ax, sheet.titled(name))
        lines = list(np.stack(np.broadcast_arrays(x, values[some]), axis=-1))
        ax.add_collection(LineCollection(lines, colors=GREY, lw=0.5, alpha=0.3, rasterized=True))
        if plan:
            ax.step(x, plan.prediction[name][0], where="post", color=COLOURS[0], lw=2.2)
        ax.autoscale_view()
    style.time_axis(axes[-1], layout, runs.time, 5, sheet.called(layout.time))
    key: Key = [
        (Line2D([], [], color=GREY, lw=0.7), f"{len(some)} of the {len(first):,} scenarios")
    ]
    if plan:
        key.append((Line2D([], [], color=COLOURS[0], lw=2.2), findings.rows[0].name))
    sheet.key(key)
