"""One function that draws whatever epikol returns."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epikol._api.emulator import Emulator, mechanism_of, world_of
from epikol._api.today import Calibrated, ManyPlaces, worlds_of
from epikol._data.errors import InputError, counted, suggestion
from epikol._data.labels import Labels, labels_of
from epikol._data.prediction import Prediction
from epikol._data.runs import Runs
from epikol._data.scores import Scores
from epikol._plans.plan import Plan
from epikol._scoring.score import ScoreTable
from epikol._tables.roles.as_now import as_now
from epikol._views import analyses
from epikol._views.calibration import draw_calibration
from epikol._views.curves import draw_curves
from epikol._views.draws import draws_of
from epikol._views.held_out import draw_held_out, telling_runs
from epikol._views.past import past_of
from epikol._views.place import PlaceView
from epikol._views.places import draw_places
from epikol._views.plans import draw_plan, draw_prediction, named_outputs, single_run
from epikol._views.quantiles import QUANTILES, draw_quantiles
from epikol._views.scores import draw_scores
from epikol._views.sheet import Sheet
from epikol._views.trade_off import draw_trade_off, is_trade_off
from epikol._views.transmission import INDICATORS, draw_indicators

_Outputs = str | Sequence[str] | None
_Drawing = Callable[[Sheet], object]


def plot(
    subject: Runs | Prediction | Scores | Plan | Calibrated | ManyPlaces | pd.DataFrame,
    *,
    outputs: str | Sequence[str] | None = None,
    ax: Axes | Iterable[Axes] | None = None,
) -> Figure:
    """Draw runs, a prediction, scores, a plan, a calibrated model, or a table that epikol made.

    Args:
        subject: What to draw. A table is that of `compare`, `forecast`, `indicators`, `nowcast`,
            `score`, `sensitivity` or `trade_off`.
        outputs: The outputs to show, in this order. By default, all.
        ax: Axes of your own to draw into, or several. Each gets one output in turn, and any that
            are left get the controls.

    Returns:
        A figure of pyplot's, or that of `ax`: save it with its `savefig`, or see it with
        `pyplot.show()`.
    """
    lent = _lent(ax)
    if isinstance(subject, ScoreTable):
        names = _chosen(outputs, subject.scored.each["column"], 0)
        draw: _Drawing = partial(draw_scores, scored=subject.scored, columns=names)
    elif isinstance(subject, pd.DataFrame):
        notices = subject.attrs.get("warnings", ()), subject.attrs.get("fits", True)
        draw = _doubted(_table(subject, outputs, len(lent)), *notices)
    else:
        draw = _curves(subject, outputs, len(lent))
    labels, scales = _labels(subject)
    if lent:
        draw(Sheet(lent[0].figure, None, labels, lent, scales))
        return lent[0].figure.figure  # the whole of it, if the axes are in a subfigure

    from matplotlib import pyplot

    draw(Sheet(figure := pyplot.figure(), labels=labels, scales=scales))
    return figure


def _labels(
    subject: Runs | Prediction | Scores | Plan | Emulator | pd.DataFrame,
) -> tuple[Labels, dict[str, float]]:
    """And the factors to the place's own counts, for whatever knows its place."""
    if isinstance(subject, pd.DataFrame):
        return labels_of(subject), {}
    model = subject.model if isinstance(subject, Plan) else subject
    if isinstance(model, ManyPlaces):
        model = model.place(model.places[0])
    if isinstance(model, Emulator):
        return (place := PlaceView(world_of(model))).labels, place.scales
    curves = subject.prediction if isinstance(subject, Scores | Plan) else subject
    assert isinstance(curves, Runs | Prediction)
    return curves.scenarios.layout.labels, {}


def _curves(subject: object, outputs: _Outputs, room: int) -> _Drawing:
    if isinstance(subject, Runs):
        names = _chosen(outputs, subject.outputs, room)
        return lambda sheet: sheet.key(draw_curves(sheet, subject, names)[1])
    if isinstance(subject, Prediction):
        names = _chosen(outputs, subject.outputs, room)
        return lambda sheet: _prediction(sheet, subject, names)
    if isinstance(subject, Scores):
        names = _chosen(outputs, subject.prediction.outputs, room)
        draw = partial(draw_held_out, scores=subject, rows=telling_runs(subject), outputs=names)
        return _doubted(draw, subject.prediction.warnings)
    if isinstance(subject, Plan):
        first = named_outputs(subject) if room else []
        assumed = isinstance(subject.model, Emulator) and mechanism_of(subject.model).endless
        if subject.places:
            raise InputError(
                "This plan is for many places. Plot one, as in "
                f"plot(plan.places[{next(iter(subject.places))!r}]), or write a report of all."
            )
        every = named_outputs(subject) if assumed and outputs is None else []
        names = _chosen(outputs, every or [*first, *subject.prediction.outputs], room)
        return lambda sheet: draw_plan(sheet, subject, names, single_run(subject))
    if isinstance(subject, Calibrated) and (past := past_of(subject)):
        first = [series.of for series in past.observed]
        assumed = mechanism_of(subject).endless and outputs is None  # the others' sizes are assumed
        names = _chosen(outputs, [*first, *(() if assumed else subject.domain.outputs)], room)
        return lambda sheet: draw_calibration(sheet, subject, names, outputs is not None)
    if isinstance(subject, ManyPlaces):
        return _places(subject, outputs)
    raise _cannot(subject)


def _places(model: ManyPlaces, outputs: _Outputs) -> _Drawing:
    """The first observed column, or the one that is named, or that reports the output named."""
    places = [PlaceView(world) for world in worlds_of(model).values()]
    every = [own for place in places for own in place.reported.values()]
    named = outputs if isinstance(outputs, str) or outputs is None else [*outputs][:1]
    name = _chosen(named, [*(own.column for own in every), *(own.of for own in every)], 1)[0]
    column = next(
        own.column
        for own in sorted(every, key=lambda own: own.column != name)
        if name in (own.column, own.of)
    )
    forecasts = {}
    for place in places:
        drawn = draws_of(place.world, as_now(place.world.domain)).reports.get(column)
        forecasts[place] = drawn.course(0.9) if drawn else None
    return _doubted(partial(draw_places, forecasts=forecasts, column=column), model.warnings)


def _prediction(sheet: Sheet, prediction: Prediction, outputs: Sequence[str]) -> None:
    draw_prediction(sheet, prediction, outputs, past := prediction.past)
    sheet.warn(prediction.warnings, past is None or past.fits)


def _doubted(draw: _Drawing, warnings: Sequence[str], fits: bool = True) -> _Drawing:
    def both(sheet: Sheet) -> None:
        draw(sheet)
        sheet.warn(warnings, fits)

    return both


def _table(table: pd.DataFrame, outputs: _Outputs, room: int) -> _Drawing:
    if len(table) and set(INDICATORS) <= set(table):
        usual = ["rt"] if "place" in table else ["rt", "growth_rate", "chance_rising"]
        usual = [name for name in usual if name in set(table["indicator"])][: room or None]
        names = _chosen(outputs or usual or None, table["indicator"], room)
        return partial(draw_indicators, table=table, names=names)
    if len(table) and set(QUANTILES) <= set(table):
        return partial(draw_quantiles, table=table, names=_chosen(outputs, table["column"], room))
    compared, shares = (set(own) <= set(table) for own in (analyses.COMPARISON, analyses.SHARES))
    if not (compared or shares or is_trade_off(table)):
        raise _cannot(table)
    if table.empty:
        raise InputError("The table has no rows to draw. Give it at least one.")
    if compared or shares:
        analyses.check_table(table, compared)
    if compared:
        names = _chosen(outputs, table["output"].astype(str), room)
        quantities = analyses.telling_quantities(table, names)
        return lambda sheet: analyses.draw_comparison(sheet, table, quantities)
    if outputs is not None:
        raise InputError("This table has no outputs to choose from. Leave `outputs` out.")
    return lambda sheet: (analyses.draw_shares if shares else draw_trade_off)(sheet, table)


def _cannot(subject: object) -> InputError:
    return InputError(
        f"This {type(subject).__name__} cannot be plotted. Give what read_runs, simulate, predict, "
        "evaluate, calibrate, optimize, compare, forecast, indicators, nowcast, score, sensitivity "
        "or trade_off returns."
    )


def _lent(ax: object) -> list[Axes]:
    axes = np.array([] if ax is None else ax, dtype=object).ravel().tolist()
    if ax is not None and not (axes and all(isinstance(own, Axes) for own in axes)):
        raise InputError(
            f"`ax` must be Matplotlib axes, or a list of them, not this {type(ax).__name__}. Make "
            "them with `figure, ax = matplotlib.pyplot.subplots()`."
        )
    return list(dict.fromkeys(axes))


def _chosen(outputs: _Outputs, known: Iterable[str], room: int) -> list[str]:
    """`room` is the number of lent axes, or 0."""
    known = list(dict.fromkeys(known))
    if outputs is None:
        return known[: room or None]
    names = list(dict.fromkeys([outputs] if isinstance(outputs, str) else outputs))
    if not names:
        raise InputError("There are no outputs to draw. Name at least one, or leave `outputs` out.")
    for name in names:
        if name not in known:
            raise InputError(f"There is no output {name!r}. {suggestion(str(name), known)}")
    if 0 < room < len(names):
        raise InputError(
            f"`ax` has room for {counted(room, 'output')}, but {len(names)} are named. Name fewer, "
            "or give a list with axes for each."
        )
    return names
