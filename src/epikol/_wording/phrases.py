"""Inputs, quantities and times in the reader's own words."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel

from epikol._data.domain import AS_IT_WAS, AS_NOW, Domain, first_free, observed_columns
from epikol._data.labels import Labels
from epikol._data.notices import Phrase, plainly
from epikol._data.rules import Rule
from epikol._data.scenarios import Scenarios
from epikol._data.types import Array, Index
from epikol._wording.numbers import aligned, exact, figure, ranged, span
from epikol._wording.problems import AnyLimit, AnyQuantity, quantity_name, rule_sentence
from epikol._wording.sentences import capital, joined
from epikol._wording.times import moment, spelled_moment, time_unit

_MOST_LEVELS = 12  # of a schedule, to be listed one by one
_EVEN = 0.002  # of their range: 4,096 Sobol' points stray an eighth of this, random ones 5 times
_STRETCHES = 4  # of a schedule with more, each given by its average


@dataclass(frozen=True, eq=False)
class Wording:
    """Phrases that use the user's labels. With `spelled`, dates have the names of their months.

    The bounds on outputs are multiplied by their `scales`, to be in a place's own counts. A
    rewound model has the levels of each control as it `was`.
    """

    domain: Domain
    spelled: bool = False
    other_labels: Labels | None = None
    measures: Collection[str] = ()
    scales: Mapping[str, float] = field(default_factory=dict)
    was: Mapping[str, Array] = field(default_factory=dict)

    @property
    def labels(self) -> Labels:
        return self.other_labels or self.domain.layout.labels

    def called(self, name: str) -> str:
        """Its label, if it has one."""
        return self.labels.called(name)

    def moment(self, time: float) -> str:
        """`day 30`."""
        layout, today = self.domain.layout, self.domain.today
        return spelled_moment(layout, time, today) if self.spelled else moment(layout, time)

    def dated(self, time: float) -> str:
        """`1 March 2024`, always with its year."""
        return spelled_moment(self.domain.layout, time)

    def on(self, time: float) -> str:
        """`on day 30`, `at time 30`."""
        return f"{self.preposition} {self.moment(time)}"

    @property
    def preposition(self) -> str:
        """That which goes before a moment."""
        layout = self.domain.layout
        return "on" if layout.clock.dated or time_unit(layout) == "day" else "at"

    @property
    def day(self) -> float:
        """One day in the model's units; 0 if it has no dates."""
        clock = self.domain.layout.clock
        return 1 / float(getattr(clock, "unit", 1)) if clock.dated else 0.0

    @property
    def end(self) -> str:
        """The model's last time."""
        return self.moment(self.domain.time[-1])

    @property
    def today(self) -> str:
        """The time after which scenarios act."""
        return self.moment(self.domain.today or 0) if self.was else "today"

    @property
    def unchanged(self) -> str:
        """What is said of a control that a scenario leaves alone."""
        return AS_IT_WAS if self.was else AS_NOW

    def early_end(self, horizon: float | None) -> str:
        """The last time of a plan with this horizon, if the model goes on after it."""
        time, end = self.domain.time, (self.domain.today or 0) + (horizon or np.inf)
        return self.moment(time[time <= end + 1e-6][-1]) if end + 1e-6 < time[-1] else ""

    def level(self, control: str, value: float) -> str:
        """The user's name for it, or else the number."""
        return self.levels(control, np.array([value]))[0]

    def levels(self, control: str, values: Array) -> list[str]:
        """Likewise, with the same decimals. What is not a number is as now."""
        pairs = zip(values, aligned(np.nan_to_num(values)), strict=True)
        named, amount = self.labels.level, self.labels.amount
        usual = {0: "off", 1: "on"} if control in self.measures else {}
        return [
            self.unchanged
            if np.isnan(v)
            else named(control, v) or usual.get(v) or amount(control, s)
            for v, s in pairs
        ]

    def ranged(self, name: str, value: float, lower: float, upper: float) -> str:
        """`810 beds (590 to 1,040)`."""
        return self.with_unit(name, ranged(value, lower, upper))

    def with_unit(self, name: str, text: str) -> str:
        """A text that begins with a number, with the unit after that."""
        first, space, rest = text.partition(" ")
        return f"{self.labels.amount(name, first)}{space}{rest}" if first[-1].isdigit() else text

    def told(self, phrase: Phrase) -> str:
        """For a committee: with the labels of names, and with dates spelled out."""
        text, clock = "", self.domain.layout.clock
        for part in phrase:
            if isinstance(part, str) or ("time" in part and not clock.dated):
                text += plainly([part])
            elif "time" in part:
                time = float(clock.read([part["time"]])[0])
                text += self.on(time) if part["word"] else self.moment(time)
            else:
                first, space, rest = part["name"].partition(" ")
                name = self.labels.texts.get(part["name"]) or f"{self.called(first)}{space}{rest}"
                text += capital(name) if text[-2:] in ("", ". ") else name
        return text

    def compared(self, output: str, reduce: str) -> str:
        """`the peak of beds`, `deaths at the end`, or `the sum of cases`."""
        name = self.called(output)
        return f"{name} at the end" if reduce == "final" else f"the {reduce} of {name}"

    def quantity(self, quantity: AnyQuantity) -> str:
        """`the average of distancing squared`."""
        if isinstance(quantity, BaseModel) and quantity.threshold and self.scale(quantity) != 1:
            real = float(f"{quantity.threshold * self.scale(quantity):.3g}")
            quantity = quantity.model_copy(update={"threshold": real})
        if quantity.reduce == "final" and quantity.power == 1:
            return self.compared(quantity.of, "final")
        name = quantity_name(quantity, self.called(quantity.of))
        if quantity.reduce == "mean":
            name = f"average{name.removeprefix('mean')}"
        if quantity.reduce == "integral":
            name = f"total{name.removeprefix('integral')}"
        if quantity.power == 2 and name.endswith("^2"):
            name = f"{name.removesuffix('^2')} squared"
        return f"the {name}" + (" over time" if quantity.reduce == "integral" else "")

    def goal(self, limit: AnyLimit) -> str:
        """`the peak of severe at or below 150`."""
        side, bound = ("above", limit.min) if limit.max is None else ("below", limit.max)
        if limit.reduce == "time_below":
            side = "after" if limit.max is None else "before"
        amount = self.bound(limit, bound) if isinstance(bound, float) else str(bound)
        amount += " at first" * bool(limit.later)
        whole = self.domain.today is None or limit.reduce == "final"
        since = "" if whole else f" after {self.today}"
        return f"{self.quantity(limit)}{since} at or {side} {amount}"

    def bound(
        self, quantity: AnyQuantity, value: float, digits: Callable[[float], str] = exact
    ) -> str:
        """A value of a quantity: with its unit where that holds, or as a time."""
        if quantity.reduce == "time_below":
            clock = self.domain.layout.clock
            value += self.domain.time[0] * clock.dates  # then it is in days from the first
            return self.moment(value // 1) if clock.dated else digits(value)
        if (scale := self.scale(quantity)) != 1:
            value, digits = value * scale**quantity.power, figure
        plain = quantity.power == 1 and quantity.reduce in ("peak", "final", "mean")
        return self.labels.amount(quantity.of, digits(value)) if plain else digits(value)

    def scale(self, quantity: AnyQuantity) -> float:
        """What one of its curve's units is in the place's own counts."""
        return 1.0 if quantity.observed or quantity.scale else self.scales.get(quantity.of, 1.0)

    def rule(self, control: str, rule: Rule) -> str:
        """As one would announce it."""
        return rule_sentence(control, rule, self.domain.layout, observed_columns(self.domain))

    def inputs(self, scenario: Scenarios) -> list[str]:
        """What one scenario does with each control and when, then its covariates."""
        rules = scenario.rules[0] if scenario.rules else {}
        if self.measures:
            return self._orders(scenario, rules)
        return [
            self.rule(name, rules[name]) if name in rules else self._schedule(name, values)
            for name, (values,) in scenario.controls.items()
        ] + self.covariates(scenario.covariates)

    def _orders(self, scenario: Scenarios, rules: Mapping[str, Rule]) -> list[str]:
        """Only what is in force at some time, or differs from what was; each by its spells."""
        found, time = [], self.domain.time[first_free(self.domain) :]
        for name, (whole,) in scenario.controls.items():
            levels = whole[-len(time) :]
            same = np.isnan(levels).all() or not np.nan_to_num(whole[-len(time) - 1 :]).any()
            if self.was:
                levels = np.where(np.isnan(levels), was := self.was[name][-len(time) :], levels)
                same = np.allclose(levels, was)
            if name in rules:
                found.append(self.rule(name, rules[name]))
            elif same:
                continue
            elif name in self.measures and np.isin(levels, (0, 1)).all():
                starts = changes(levels)
                spells = [
                    f"from {self.moment(time[k])}"
                    + (f" to {self.moment(time[end - 1])}" if end < len(time) else "")
                    for k, end in zip(starts, [*starts[1:], len(time)], strict=True)
                    if levels[k]
                ]
                found.append(
                    f"{self.called(name)}: {joined(spells) or ('none' if self.was else 'lifted')}"
                )
            else:
                found.append(self._schedule(name, whole))
        return found or [AS_IT_WAS if self.was else "no change"]

    def covariates(self, values: Mapping[str, Any]) -> list[str]:
        """`r0 = 2.2`."""
        return [f"{self.called(k)} = {span(np.atleast_1d(v))}" for k, v in values.items()]

    def assumed(self, described: Mapping[str, str], drawn: Mapping[str, NDArray[Any]]) -> list[str]:
        """Each distribution. One that has no ends of its own gets those of most of its draws."""
        found = []
        for name, words in described.items():
            draws = drawn[name]
            if draws.dtype.kind != "U" and not is_uniform(draws):
                words = f"{words} (nine in ten from {span(np.quantile(draws, [0.05, 0.95]))})"
            found.append(f"{self.called(name)} {words}")
        return found

    def course(self, control: str, values: Array, time: Array, steady: str) -> str:
        """`0.2 at first, then 0.5 from day 30`, or one level and the word `steady`."""
        starts = changes(values)
        if len(starts) == 1:
            return self.level(control, values[0]) + f" {steady}" * (not np.isnan(values[0]))
        levels, lead = values[starts], ""
        if len(starts) > _MOST_LEVELS and not np.isnan(values).any():
            parts = np.array_split(np.arange(len(values)), _STRETCHES)
            starts = np.array([part[0] for part in parts])
            levels = np.array([values[part].mean() for part in parts])
            lead = f"varies from {span(values)}, on average "
        opening, *later = self.levels(control, levels)
        steps = (f"{v} from {self.moment(t)}" for v, t in zip(later, time[starts[1:]], strict=True))
        return f"{lead}{opening} at first, then {joined(steps, _MOST_LEVELS)}"

    def _schedule(self, control: str, whole: Array) -> str:
        first = min(first_free(self.domain), len(whole) - 1)
        steady = f"after {self.today}" if first else "throughout"
        course = self.course(control, whole[first:], self.domain.time[first:], steady)
        return f"{self.called(control)}: {course}"


def is_uniform(draws: Array) -> bool:
    """Whether they are spread as evenly as the draws of an assumed uniform distribution are."""
    even = np.linspace(draws.min(), draws.max(), len(draws))
    return bool(np.abs(np.sort(draws) - even).max() <= _EVEN * np.ptp(draws))


def changes(levels: Array) -> Index:
    """The index at which each level begins. Being as now is one level."""
    known = np.nan_to_num(levels, nan=np.inf)
    return np.flatnonzero(np.r_[True, known[1:] != known[:-1]])
