"""One function that draws whatever epikol returns."""

from collections.abc import Iterable, Sequence

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from epikol._data.errors import InputError, suggestion
from epikol._data.prediction import Prediction
from epikol._data.runs import Runs
from epikol._data.scores import Scores
from epikol._plans.plan import Plan
from epikol._views import style
from epikol._views.curves import draw_curves
from epikol._views.held_out import draw_held_out, telling_runs
from epikol._views.limits import draw_limits
from epikol._views.trade_off import draw_trade_off, is_trade_off


def plot(
    subject: Runs | Prediction | Scores | Plan | pd.DataFrame,
    *,
    outputs: str | Sequence[str] | None = None,
) -> Figure:
    """Draw runs, a prediction, scores, a plan, or the table of `trade_off`.

    Args:
        subject: What to draw.
        outputs: The outputs to show, in this order. By default, all.

    Returns:
        A figure of pyplot's: save it with its `savefig`, or see it with `pyplot.show()`.
    """
    from matplotlib import pyplot

    if isinstance(subject, pd.DataFrame) and is_trade_off(subject):
        if outputs is not None:
            raise InputError("A trade-off has no outputs to choose from. Leave `outputs` out.")
        if subject.empty:
            raise InputError("The trade-off has no rows to draw. Give it at least one value.")
        draw_trade_off(figure := pyplot.figure(), subject)
        return figure
    if not isinstance(subject, Runs | Prediction | Scores | Plan):
        raise InputError(
            f"This {type(subject).__name__} cannot be plotted. Give what read_runs, simulate, "
            "predict, evaluate, optimize or trade_off returns."
        )
    curves = subject.prediction if isinstance(subject, Scores | Plan) else subject
    names = _chosen(outputs, curves.outputs)
    figure = pyplot.figure()
    if isinstance(subject, Scores):
        draw_held_out(figure, subject, telling_runs(subject), names)
    elif isinstance(subject, Plan):
        draw_plan(figure, subject, names)
    else:
        draw_curves(figure, subject, names)
        _warn(figure, subject.warnings if isinstance(subject, Prediction) else ())
    return figure


def draw_plan(
    figure: Figure, plan: Plan, outputs: Sequence[str], width: float | None = None
) -> None:
    """A plan with its limits, and with the simulator's runs of it if there are any."""
    simulated = [(Line2D([], [], color=style.GREY, lw=0.5), "simulator")] if plan.runs else []
    panels = draw_curves(figure, plan.prediction, outputs, width=width, extra=simulated)
    if runs := plan.runs:
        x = style.positions(plan.prediction.scenarios.layout, runs.time)
        for name in (name for name in outputs if name in runs.outputs):
            ax = panels[name][0]
            ax.plot(x, runs[name][:50].T, color=style.GREY, lw=0.4, alpha=0.6, zorder=1.5)
            ax.autoscale(axis="y")
            style.from_zero(ax)
    draw_limits(panels, plan.problem.limit, plan.model.domain)
    if not plan.feasible or plan.verified is False:
        why = "it failed on the simulator" if plan.feasible else "it breaks the limits"
        style.caution(figure, f"Not a plan: {why}.")
    else:
        _warn(figure, plan.warnings)


def _warn(figure: Figure, warnings: Sequence[str]) -> None:
    if warnings:
        count = f" 1 of {len(warnings)}" if len(warnings) > 1 else ""
        style.caution(figure, f"Warning{count}: {warnings[0]}")


def _chosen(outputs: str | Sequence[str] | None, known: Iterable[str]) -> list[str]:
    known = list(known)
    if outputs is None:
        return known
    names = list(dict.fromkeys([outputs] if isinstance(outputs, str) else outputs))
    if not names:
        raise InputError("There are no outputs to draw. Name at least one, or leave `outputs` out.")
    for name in names:
        if name not in known:
            raise InputError(f"There is no output {name!r}. {suggestion(str(name), known)}")
    return names
