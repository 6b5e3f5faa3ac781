"""Everything that a report states, worked out before any of it is put in words."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from epikol._analysis.compare import REDUCTIONS, baseline_row, comparison
from epikol._analysis.telling import still_rising, telling
from epikol._api.emulator import Emulator
from epikol._api.evaluate import evaluate
from epikol._api.learning_curve import LearningCurve, learning_curve
from epikol._data.domain import AS_IT_WAS, Domain, first_free, is_as_now
from epikol._data.join import join_scenarios
from epikol._data.past import Past
from epikol._data.prediction import Prediction
from epikol._data.scenarios import Scenarios
from epikol._data.scores import Scores
from epikol._data.types import Label
from epikol._fitting.surrogate import Surrogate
from epikol._plans.plan import Plan
from epikol._plans.problem.settled import horizon_end
from epikol._views.alarms import Alarm, alarm_of
from epikol._views.draws import (
    Draws,
    draws_of,
    goes_by_medians,
    in_own_counts,
    is_falling,
    median_comparison,
    prediction_of,
)
from epikol._views.place import PlaceView
from epikol._views.plans import named_outputs
from epikol._views.report.information import Worth, worth_of
from epikol._views.report.record import Record
from epikol._views.report.request import ReportRequest
from epikol._views.report.subject import Subject, subject_of
from epikol._views.reported import Reported
from epikol._views.transmission import Transmission, transmission_of
from epikol._wording.comparisons import Line, lines
from epikol._wording.phrases import Wording

_MOST_ROWS, _SPREAD_ROWS = 30, 11
_MOST_MAIN = 4  # outputs, in the comparison that opens the page

Quantity = tuple[str, str]  # an output, and one of the reductions of `compare`


@dataclass(frozen=True, eq=False)
class Row:
    """One scenario in the tables. Its `flags` are what a reader must know wherever it is named."""

    name: str
    draws: Draws
    flags: tuple[str, ...]

    def rising(self, output: str) -> bool:
        """Whether the middle run's curve is highest at the last time."""
        return still_rising(np.median(self.draws.runs[output], axis=0))

    def falling(self, output: str, domain: Domain) -> bool:
        """Whether that curve has no peak ahead."""
        return is_falling(self.draws.runs[output], domain)


@dataclass(frozen=True, eq=False)
class ReportFindings:
    """The matter of a report. What only the detail needs is worked out when it is asked for.

    Attributes:
        outputs: Their names: first those of the problem, then those with a label.
        rows: The plan's, then those of the scenarios or, if there are many, of some from the
            lowest to the highest.
        whole: If there are that many, the prediction of all.
        whole_record: How the past forecasts of this place did, of every column.
        worth: What finding out each unknown would save, if that was given.
    """

    request: ReportRequest
    subject: Subject
    outputs: tuple[str, ...]
    rows: tuple[Row, ...]
    baseline: Row
    whole: Prediction | None
    whole_record: Record | None
    worth: list[Worth]

    @cached_property
    def wording(self) -> Wording:
        return self.place.wording(spelled=False)

    @cached_property
    def place(self) -> PlaceView:
        return PlaceView(self.subject.world)

    @cached_property
    def record(self) -> Record | None:
        """That of the column that the briefing is about."""
        return self.whole_record and self.whole_record.about(self.reported, self.place)

    @cached_property
    def prediction(self) -> Prediction:
        """Of the scenarios, without the plan."""
        others = [row.draws for row in self.rows[bool(self.plan) :]]
        return self.whole or prediction_of(self.subject.world, others, self.level)

    @cached_property
    def table(self) -> pd.DataFrame:
        """What `compare` gives for the rows, in the place's own counts."""
        if self.by_medians:
            each = {row.name: row.draws.runs for row in self.rows}
            table = median_comparison(self.subject.world, each, self.baseline.name, self.level)
            return in_own_counts(table, self.place)
        shown = join_scenarios([row.draws.scenario for row in self.rows])
        shown = replace(shown, names=tuple(row.name for row in self.rows))
        base, runs = self.rows.index(self.baseline), [row.draws.runs for row in self.rows]
        table = comparison(self.subject.world, shown, base, self.level, 0, runs)
        return in_own_counts(table, self.place)

    def figures(self, row: Row, output: str, reduce: str) -> Line:
        """A row's value, and its difference from the baseline's."""
        found = lines(self.table, output, reduce, self.baseline.name, self.wording.domain.layout)
        return list(found)[self.rows.index(row)]

    @cached_property
    def scores(self) -> Mapping[float, Scores]:
        """An emulator's on held-out runs, at the report's level and at two lower ones."""
        if not isinstance(self.subject.world.base, Surrogate):
            return {}
        return {own: evaluate(self.emulator, level=own) for own in sorted({0.5, 0.8, self.level})}

    @cached_property
    def transmission(self) -> Transmission | None:
        return transmission_of(self.subject.world, self.level) if self.usable else None

    @property
    def by_medians(self) -> bool:
        """Whether the detail gives medians, and not means."""
        return goes_by_medians(self.subject.world)

    @property
    def unchanged(self) -> str:
        """What a committee calls the scenario as now."""
        return AS_IT_WAS if self.place.rewound else "if nothing changes"

    @cached_property
    def learning(self) -> LearningCurve:
        """It takes two more fits."""
        return learning_curve(self.emulator)

    @cached_property
    def totals(self) -> frozenset[str]:
        """The outputs that never fall or never rise, and so have no peak."""
        return frozenset(name for name, reduce in telling(self.subject.world) if reduce == "final")

    @property
    def reported(self) -> Reported | None:
        """The observed column that the briefing is about."""
        every = self.place.reported
        for own in self.plan.problem.limit[:1] if self.plan else ():
            if own.observed:
                return every[own.of]
        return self.place.reporting(self.outputs[0]) or next(iter(every.values()), None)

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
        return self.subject.world.past

    @property
    def alarm(self) -> Alarm | None:
        alarm = alarm_of(self.subject.world)
        return alarm and alarm._replace(sentence=alarm.withheld or alarm.sentence)

    @property
    def usable(self) -> bool:
        """Whether anything may be said of the future."""
        return not (self.alarm and self.alarm.silences)

    @property
    def as_now(self) -> Row | None:
        """A model of today always has it."""
        return next((row for row in self.rows if self.past and is_as_now(row.name)), None)

    @property
    def main(self) -> list[Quantity]:
        """What tells most of each of the first outputs: what the problem asks, or else any peak."""
        named = (*self.plan.problem.limit, *self.plan.problem.cost) if self.plan else ()
        asked = {own.of: own.reduce for own in reversed(named) if own.reduce in REDUCTIONS}
        domain = self.wording.domain
        over = (k for k in self.outputs if all(row.falling(k, domain) for row in self.rows))
        usual = dict.fromkeys(self.outputs, "peak") | dict.fromkeys([*self.totals, *over], "final")
        return [(name, asked.get(name, usual[name])) for name in self.outputs[:_MOST_MAIN]]

    @property
    def warnings(self) -> tuple[str, ...]:
        """Those of the fit, the calibration, the plan and the scenarios."""
        planned = (*self.plan.warnings, *self.plan.prediction.warnings) if self.plan else ()
        asked = self.subject.world.extrapolation(self.subject.scenarios)[1]
        return (*self.emulator.warnings, *planned, *asked)


def find(request: ReportRequest, record: Record | None) -> ReportFindings:
    """Solve, and run each scenario once."""
    subject = subject_of(request)
    world, plan, scenarios = subject.world, subject.plan, subject.scenarios
    base, known = _baseline(subject, request.baseline), world.domain.outputs
    texts = world.domain.layout.labels.texts
    seen = [own.of for own in world.today.observed] if world.today else []
    first = [*(named_outputs(plan) if plan else ()), *_hospital(PlaceView(world))]
    first += [own for own in texts if own in seen]
    if not PlaceView(world).built_in:  # that model only assumes the others' sizes
        first += [*seen[:1], *texts, *seen, *known]
    outputs = tuple(name for name in dict.fromkeys([*first, *seen]) if name in known)

    whole = world.predict(scenarios, level=request.level) if len(scenarios) > _MOST_ROWS else None
    listed = _spread(whole, outputs[0]) if whole else list(range(len(scenarios)))
    always = [i for i, name in enumerate(scenarios.names) if i == base or is_as_now(name)]
    listed += [i for i in always if i not in listed]
    names, rows = scenario_names(scenarios), []
    if plan and subject.planned:
        rows.append(_row(_plan_name(subject, names), subject.planned, None))
    for i in listed:
        draws = draws_of(
            world, scenarios.take([i]), plan.problem if plan else None, subject.horizon
        )
        rows.append(_row(names[i], draws, plan))
    baseline = rows[0 if base is None else listed.index(base) + bool(plan)]
    words, given = PlaceView(world).wording(spelled=True), request.information
    worth = [] if given is None else worth_of(given, plan, world, words)
    return ReportFindings(request, subject, outputs, tuple(rows), baseline, whole, record, worth)


def _hospital(place: PlaceView) -> list[str]:
    """The built-in model's outputs that a committee asks about first, if still reported."""
    found = (place.reporting(name) for name in ("beds", "admissions") if place.built_in)
    return [own.of for own in found if own and not own.stopped]


def scenario_names(scenarios: Scenarios) -> list[str]:
    """Each one's own name or, if that is a number, `run 3`. No two are the same."""
    names: dict[str, None] = {}
    for row, own in enumerate(scenarios.names, start=1):
        name = own if isinstance(own, str) else f"{scenarios.layout.run} {own}"
        names[f"{name} (row {row})" if name in names else name] = None
    return list(names)


def _plan_name(subject: Subject, taken: list[str]) -> str:
    name = "The plan" if subject.advised else "The nearest attempt"
    name = "The nearest plan" if subject.nearest else name
    return f"{name} of this report" if name in taken else name


def _baseline(subject: Subject, name: Label | None) -> int | None:
    """Its position among the scenarios, or None for the plan."""
    scenarios, plan = subject.scenarios, ("plan", "The plan") if subject.plan else ()
    if subject.world.today and (name is None or is_as_now(name)):
        name = next(own for own in scenarios.names if is_as_now(own))
    names = (*scenarios.names, *scenario_names(scenarios), *plan)
    row = baseline_row(replace(scenarios, names=names), name)
    return row % len(scenarios) if row < 2 * len(scenarios) else None


def _spread(prediction: Prediction, output: str) -> list[int]:
    curves = prediction[output]
    order = np.lexsort((curves.sum(axis=1), curves.max(axis=1)))
    return [int(order[round(rank)]) for rank in np.linspace(0, len(order) - 1, _SPREAD_ROWS)]


def _row(name: str, draws: Draws, beside: Plan | None) -> Row:
    flags = ["outside the runs"] * bool(draws.notices)
    flags += ["breaks a limit"] * any(not own.met for own in draws.standings)
    flags += ["not an allowed level"] * bool(beside and _out_of_bounds(draws.scenario, beside))
    return Row(name, draws, tuple(flags))


def _out_of_bounds(scenario: Scenarios, plan: Plan) -> bool:
    """Whether it sets a control to a level that the plan's problem does not allow."""
    rules, first = scenario.rules[0] if scenario.rules else {}, first_free(plan.model.domain)
    for name, control in plan.problem.controls.items():
        levels = scenario.controls[name][0, first:]
        levels = levels[: max(horizon_end(plan.model.domain, plan.problem.horizon) - first, 1)]
        levels = np.array([rules[name].low, rules[name].high]) if name in rules else levels
        levels, (low, high) = levels[~np.isnan(levels)], control.bounds
        allowed = (levels >= low - 1e-9) & (levels <= high + 1e-9)
        if control.values:
            allowed &= np.isclose(levels[:, None], control.values).any(axis=1)
        if not allowed.all():
            return True
    return False
