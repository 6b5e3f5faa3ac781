"""Predictions and plans, with all that is marked on their curves."""

from collections.abc import Sequence
from dataclasses import replace

from matplotlib.lines import Line2D

from epikol._api.emulator import Emulator, world_of
from epikol._data.past import Past
from epikol._data.prediction import Prediction
from epikol._data.types import Curves
from epikol._forecasts.asked import read_asked
from epikol._plans.plan import Plan
from epikol._plans.problem.definition import Limit
from epikol._views import style
from epikol._views.curves import Panels, draw_curves
from epikol._views.limits import draw_limits, draw_rules, write_notes
from epikol._views.past import draw_past, own_panels, past_of
from epikol._views.sheet import Key, Sheet

_MOST_RUNS = 50  # of the simulator's: more would hide the band


def draw_prediction(
    sheet: Sheet,
    prediction: Prediction,
    outputs: Sequence[str],
    past: Past | None = None,
    plan: Plan | None = None,
    single: Curves | None = None,
) -> None:
    """Curves and bands, with the limits of a plan.

    If the curves are its own, they get the simulator's runs, or under a rule one `single` run.
    """
    scenarios, own = prediction.scenarios, plan if plan and plan.prediction is prediction else None
    if past:  # a control that is off throughout needs no panel
        used = {name: levels for name, levels in scenarios.controls.items() if levels.any()}
        prediction = replace(prediction, scenarios=replace(scenarios, controls=used))
    reports = own_panels(sheet, past, outputs) if past and not sheet.lent else {}
    panels, key = draw_curves(sheet, prediction, outputs, list(reports))
    if own:
        key += _simulated(panels, own, outputs) or _one_run(panels, own, single)
    if past:
        key += draw_past(sheet, panels, past, scenarios.layout)
    notes = draw_limits(sheet, panels, _on_outputs(plan), plan.model.domain) if plan else []
    write_notes(sheet, notes + draw_rules(sheet, panels, scenarios, own.rules if own else {}))
    sheet.key(key)


def draw_plan(
    sheet: Sheet, plan: Plan, outputs: Sequence[str], single: Curves | None, *, warned: bool = False
) -> None:
    """A plan, and why not to follow it. `warned` says that the reader has its warnings already."""
    past = past_of(plan.model)
    draw_prediction(sheet, plan.prediction, outputs, past, plan, single)
    if not plan.feasible or plan.verified is False:
        why = "it failed on the simulator" if plan.feasible else "it breaks the limits"
        sheet.caution(f"Not a plan: {why}.")
    if not warned:
        notices = (*getattr(plan.model, "warnings", ()), *plan.warnings)
        sheet.warn(list(dict.fromkeys(notices)), past is None or past.fits)


def named_outputs(plan: Plan) -> list[str]:
    """The outputs that a plan's limits, rules and costs are about, in that order."""
    past = past_of(plan.model)
    outputs = {own.column: own.of for own in past.observed} if past else {}
    names = [outputs[own.of] if own.observed else own.of for own in plan.problem.limit]
    names += [name for rule in plan.rules.values() for name in rule.watched]
    names += [outputs[own.of] if own.observed else own.of for own in plan.problem.cost]
    return [name for name in dict.fromkeys(names) if name in plan.prediction.outputs]


def _on_outputs(plan: Plan) -> list[Limit]:
    """A limit on a column can be marked only where that is its output itself."""
    past = past_of(plan.model)
    direct = {own.column: own.of for own in past.observed if own.direct} if past else {}
    return [
        own.model_copy(update={"of": direct[own.of]}) if own.observed else own
        for own in plan.problem.limit
        if not own.observed or own.of in direct
    ]


def _simulated(panels: Panels, plan: Plan, outputs: Sequence[str]) -> Key:
    if not (runs := plan.runs):
        return []
    x = style.positions(plan.prediction.scenarios.layout, runs.time)
    for name in (name for name in outputs if name in runs.outputs):
        ax = panels[name][0]
        ax.plot(x, runs[name][:_MOST_RUNS].T, color=style.GREY, lw=0.4, alpha=0.3, zorder=1.5)
        ax.autoscale(axis="y")
        style.from_zero(ax)
    return [(Line2D([], [], color=style.GREY, lw=0.5), "simulator")]


def single_run(plan: Plan) -> Curves | None:
    """One run of a plan that has a rule."""
    if not (plan.rules and isinstance(plan.model, Emulator)):
        return None
    world, scenario = read_asked(world_of(plan.model), plan, plan.model.domain)
    return {name: values[0, 0] for name, values in world.runs(scenario, 1, 0).items()}


def _one_run(panels: Panels, plan: Plan, run: Curves | None) -> Key:
    """Runs switch at different times, so their mean hides what a rule does."""
    if not (plan.rules and run):
        return []
    x = style.positions(plan.prediction.scenarios.layout, plan.prediction.time)
    for name in (*plan.prediction.outputs, *plan.rules):
        for ax in panels.get(name, ()):
            held = "steps-post" if name in plan.rules else "default"
            ax.plot(x, run[name], color="black", lw=0.7, drawstyle=held, zorder=2.2)
            ax.autoscale(axis="y")
            style.from_zero(ax)
    return [(Line2D([], [], color="black", lw=0.7), "one single run")]
