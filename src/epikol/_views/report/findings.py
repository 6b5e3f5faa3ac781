"""Everything that a report states, worked out before any of it is put in words."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from epikol._analysis.compare import REDUCTIONS, baseline_row, comparison
from epikol._analysis.stated import stated_runs
from epikol._analysis.telling import still_rising, telling
from epikol._api.emulator import Emulator
from epikol._api.evaluate import evaluate
from epikol._api.learning_curve import LearningCurve, learning_curve
from epikol._data.domain import first_free, is_as_now
from epikol._data.join import join_scenarios
from epikol._data.past import Observed, Past
from epikol._data.prediction import Prediction
from epikol._data.scenarios import Scenarios
from epikol._data.scores import Scores
from epikol._data.types import Label
from epikol._forecasts.reports import DrawnReports, draw_reports, usual_horizon
from epikol._plans.plan import Plan
from epikol._views.alarms import Alarm, alarm_of
from epikol._views.past import past_of
from epikol._views.place import Place
from epikol._views.plans import named_outputs
from epikol._views.report.request import ReportRequest
from epikol._views.report.subject import Subject, accepted, subject_of
from epikol._views.standing import Standing, standing
from epikol._wording.comparisons import Line, lines
from epikol._wording.phrases import Wording

_MOST_ROWS, _SPREAD_ROWS = 30, 11
_MOST_MAIN = 4  # outputs, in the comparison that opens the page

Quantity = tuple[str, str]  # an output, and one of the reductions of `compare`


@dataclass(frozen=True, eq=False)
class Row:
    """One scenario in the tables.

    Attributes:
        scenario: Its inputs.
        figures: Its value and its difference from the baseline, for each quantity.
        rising: The outputs whose expected curves are highest at the last time.
        standings: How it stands to each limit of the problem.
        flags: What a reader must know of it wherever it is named.
    """

    name: str
    scenario: Scenarios
    figures: Mapping[Quantity, Line]
    rising: tuple[str, ...]
    standings: tuple[Standing, ...]
    flags: tuple[str, ...]

    @property
    def doubtful(self) -> bool:
        return "outside the runs" in self.flags


@dataclass(frozen=True, eq=False)
class ReportFindings:
    """The matter of a report.

    Attributes:
        outputs: Their names: first those of the problem, then those with a label.
        totals: Those that never fall or never rise, and so have no peak.
        prediction: Of the scenarios, without the plan.
        rows: The plan's, then those of the scenarios or, if there are many, of some from the
            lowest to the highest.
        table: What `compare` gives for the rows.
        scores: Cross-validated, by the level of the bands.
        record: Past forecasts of this place, each with its scores.
    """

    request: ReportRequest
    subject: Subject
    wording: Wording
    outputs: tuple[str, ...]
    totals: frozenset[str]
    prediction: Prediction
    rows: tuple[Row, ...]
    baseline: Row
    table: pd.DataFrame
    scores: Mapping[float, Scores]
    record: pd.DataFrame | None

    @cached_property
    def learning(self) -> LearningCurve:
        """It takes two more fits."""
        return learning_curve(self.emulator)

    @cached_property
    def place(self) -> Place:
        return Place(self.subject.world)

    @cached_property
    def reports(self) -> tuple[Observed, DrawnReports] | None:
        """The series that stands for the first output, and its forecast as now."""
        series, world = self.place.series_of(self.outputs[0]), self.subject.world
        if not (series and self.as_now and self.place.coming(series)):
            return None
        drawn = draw_reports(world, self.as_now.scenario, usual_horizon(world))
        own = next(one for one in drawn if one.coming is self.place.coming(series))
        return (series, own) if len(own.dated) else None

    @property
    def emulator(self) -> Emulator:
        return self.request.emulator

    @property
    def level(self) -> float:
        return self.request.level

    @property
    def plan(self) -> Plan | None:
        return self.subject.plan

    @property
    def past(self) -> Past | None:
        return past_of(self.emulator)

    @property
    def alarm(self) -> Alarm | None:
        return alarm_of(self.subject.world)

    @property
    def as_now(self) -> Row | None:
        """A model of today always has it."""
        return next((row for row in self.rows if self.past and is_as_now(row.name)), None)

    @property
    def main(self) -> list[Quantity]:
        """What tells most of each of the first outputs: what the problem asks, or else its peak."""
        named = (*self.plan.problem.limit, *self.plan.problem.cost) if self.plan else ()
        asked = {own.of: own.reduce for own in reversed(named) if own.reduce in REDUCTIONS}
        usual = {name: "final" if name in self.totals else "peak" for name in self.outputs}
        return [(name, asked.get(name, usual[name])) for name in self.outputs[:_MOST_MAIN]]

    @property
    def warnings(self) -> tuple[str, ...]:
        """Those of the fit, the calibration, the plan and the scenarios."""
        planned = (*self.plan.warnings, *self.plan.prediction.warnings) if self.plan else ()
        return (*self.emulator.warnings, *planned, *self.prediction.warnings)


def cross_validated(request: ReportRequest) -> dict[float, Scores]:
    """The emulator's scores, at the report's level and at two lower ones."""
    return {own: evaluate(request.emulator, level=own) for own in sorted({0.5, 0.8, request.level})}


def find(
    request: ReportRequest, scores: Mapping[float, Scores], record: pd.DataFrame | None
) -> ReportFindings:
    """Solve, predict and compare. The last two arguments serve all the places of a model."""
    subject, emulator = subject_of(request), request.emulator
    world, plan, past = subject.world, subject.plan, past_of(emulator)
    base, known = _baseline(subject, request.baseline), world.domain.outputs
    texts, seen = (
        world.domain.layout.labels.texts,
        [own.of for own in past.observed] if past else [],
    )
    first = [
        *(named_outputs(plan) if plan else ()),
        *(own for own in texts if own in seen),
        *seen[:1],
    ]
    first += [*texts, *seen]
    outputs = tuple(name for name in dict.fromkeys([*first, *known]) if name in known)
    prediction = world.predict(subject.scenarios, level=request.level)

    listed = _listed(prediction, outputs[0])
    always = [i for i, name in enumerate(subject.scenarios.names) if i == base or is_as_now(name)]
    listed += [i for i in always if i not in listed]
    parts = [*filter(None, [subject.planned]), subject.scenarios.take(listed)]
    names = scenario_names(subject.scenarios)
    names = [*([_plan_name(plan, names)] if plan else []), *(names[i] for i in listed)]
    shown = replace(join_scenarios(parts), names=tuple(names))
    position = 0 if base is None else listed.index(base) + bool(plan)
    table = comparison(world, shown, position, request.level, 0)
    rows = _rows(subject, shown, table, names[position])
    return ReportFindings(
        request,
        subject,
        Wording(world.domain),
        outputs,
        frozenset(name for name, reduce in telling(world) if reduce == "final"),
        prediction,
        rows,
        rows[position],
        table,
        scores,
        record,
    )


def scenario_names(scenarios: Scenarios) -> list[str]:
    """Each one's own name or, if that is a number, `run 3`. No two are the same."""
    names: dict[str, None] = {}
    for row, own in enumerate(scenarios.names, start=1):
        name = own if isinstance(own, str) else f"{scenarios.layout.run} {own}"
        names[f"{name} (row {row})" if name in names else name] = None
    return list(names)


def _plan_name(plan: Plan, taken: list[str]) -> str:
    name = "The plan" if accepted(plan) else "The nearest attempt"
    return f"{name} of this report" if name in taken else name


def _baseline(subject: Subject, name: Label | None) -> int | None:
    """Its position among the scenarios, or None for the plan."""
    scenarios, plan = subject.scenarios, ("plan", "The plan") if subject.plan else ()
    if subject.world.today and (name is None or is_as_now(name)):
        name = next(own for own in scenarios.names if is_as_now(own))
    names = (*scenarios.names, *scenario_names(scenarios), *plan)
    row = baseline_row(replace(scenarios, names=names), name)
    return row % len(scenarios) if row < 2 * len(scenarios) else None


def _listed(prediction: Prediction, output: str) -> list[int]:
    if len(prediction) <= _MOST_ROWS:
        return list(range(len(prediction)))
    curves = prediction[output]
    order = np.lexsort((curves.sum(axis=1), curves.max(axis=1)))
    return [int(order[round(rank)]) for rank in np.linspace(0, len(order) - 1, _SPREAD_ROWS)]


def _rows(
    subject: Subject, shown: Scenarios, table: pd.DataFrame, baseline: str
) -> tuple[Row, ...]:
    world, plan, domain = subject.world, subject.plan, subject.world.domain
    figures = {
        (name, reduce): list(lines(table, name, reduce, baseline, domain.layout))
        for name in domain.outputs
        for reduce in REDUCTIONS
    }
    means, rows = world.mean(shown), []
    for i, name in enumerate(shown.names):
        own, found = shown.take([i]), []
        if plan and plan.limits:
            runs = stated_runs(world, own)
            found = [standing(world, own, runs, limit) for limit in plan.problem.limit]
        if plan and i == 0:
            pairs = zip(found, plan.limits, strict=True)
            found = [new._replace(share=old.share, met=old.feasible) for new, old in pairs]
        flags = ["outside the runs"] * bool(world.doubts(own)[1])
        flags += ["breaks a limit"] * any(not one.met for one in found)
        flags += ["not an allowed level"] * bool(plan and i and _out_of_bounds(own, plan))
        rising = tuple(k for k, v in means.items() if still_rising(v[i]))
        cells = {quantity: column[i] for quantity, column in figures.items()}
        rows.append(Row(str(name), own, cells, rising, tuple(found), tuple(flags)))
    return tuple(rows)


def _out_of_bounds(scenario: Scenarios, plan: Plan) -> bool:
    """Whether it sets a control to a level that the plan's problem does not allow."""
    rules, first = scenario.rules[0] if scenario.rules else {}, first_free(plan.model.domain)
    for name, control in plan.problem.controls.items():
        levels = scenario.controls[name][0, first:]
        levels = np.array([rules[name].low, rules[name].high]) if name in rules else levels
        levels, (low, high) = levels[~np.isnan(levels)], control.bounds
        allowed = (levels >= low - 1e-9) & (levels <= high + 1e-9)
        if control.values:
            allowed &= np.isclose(levels[:, None], control.values).any(axis=1)
        if not allowed.all():
            return True
    return False
