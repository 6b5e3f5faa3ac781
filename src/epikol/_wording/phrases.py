"""Inputs, quantities and times in the reader's own words."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epikol._data.domain import Domain, first_free
from epikol._data.labels import Labels
from epikol._data.rules import Rule
from epikol._data.scenarios import Scenarios
from epikol._data.types import Array
from epikol._wording.numbers import aligned, exact, span
from epikol._wording.problems import AnyLimit, AnyQuantity, quantity_name, rule_sentence
from epikol._wording.sentences import joined
from epikol._wording.times import moment

_MOST_LEVELS = 8  # of a schedule, to be listed one by one
_STRETCHES = 4  # of a schedule with more, each given by its average


@dataclass(frozen=True, eq=False)
class Wording:
    """Phrases that use the user's labels."""

    domain: Domain

    @property
    def labels(self) -> Labels:
        return self.domain.layout.labels

    def called(self, name: str) -> str:
        """Its label, if it has one."""
        return self.labels.called(name)

    def moment(self, time: float) -> str:
        """`day 30`."""
        return moment(self.domain.layout, time)

    @property
    def end(self) -> str:
        """The model's last time."""
        return self.moment(self.domain.time[-1])

    def level(self, control: str, value: float) -> str:
        """The user's name for it, or else the number."""
        return self.levels(control, np.array([value]))[0]

    def levels(self, control: str, values: Array) -> list[str]:
        """Likewise, with the same decimals."""
        pairs = zip(values, aligned(values), strict=True)
        return [self.labels.level(control, v) or self.labels.amount(control, s) for v, s in pairs]

    def compared(self, output: str, reduce: str) -> str:
        """`the peak of beds`, for the peak, the final value or the sum."""
        return f"the {reduce}{'' if reduce == 'final' else ' of'} {self.called(output)}"

    def quantity(self, quantity: AnyQuantity) -> str:
        """`the average of distancing squared`."""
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
        amount = exact(bound) if isinstance(bound, float) else bound
        since = "" if self.domain.today is None else " after today"
        return f"{self.quantity(limit)}{since} at or {side} {amount}"

    def rule(self, control: str, rule: Rule) -> str:
        """As one would announce it."""
        return rule_sentence(control, rule, self.domain.layout)

    def inputs(self, scenario: Scenarios) -> list[str]:
        """What one scenario does with each control and when, then its covariates."""
        rules = scenario.rules[0] if scenario.rules else {}
        return [
            self.rule(name, rules[name]) if name in rules else self._schedule(name, values)
            for name, (values,) in scenario.controls.items()
        ] + self.covariates(scenario.covariates)

    def covariates(self, values: Mapping[str, Any]) -> list[str]:
        """`r0 = 2.2`."""
        return [f"{self.called(k)} = {span(np.atleast_1d(v))}" for k, v in values.items()]

    def assumed(self, described: Mapping[str, str], drawn: Mapping[str, NDArray[Any]]) -> list[str]:
        """Each distribution. One that has no ends of its own gets those of most of its draws."""
        found = []
        for name, words in described.items():
            draws = drawn[name]
            if draws.dtype.kind != "U" and not words.startswith("from"):
                words = f"{words} (nine in ten from {span(np.quantile(draws, [0.05, 0.95]))})"
            found.append(f"{self.called(name)} {words}")
        return found

    def _schedule(self, control: str, whole: Array) -> str:
        first = min(first_free(self.domain), len(whole) - 1)
        values, time, name = whole[first:], self.domain.time[first:], self.called(control)
        starts = np.flatnonzero(np.diff(values, prepend=np.nan))
        if len(starts) == 1:
            when = "after today" if first else "throughout"
            return f"{name}: {self.level(control, values[0])} {when}"
        levels, lead = values[starts], ""
        if len(starts) > _MOST_LEVELS:
            parts = np.array_split(np.arange(len(values)), _STRETCHES)
            starts = np.array([part[0] for part in parts])
            levels = np.array([values[part].mean() for part in parts])
            lead = f"varies from {span(values)}, on average "
        opening, *later = self.levels(control, levels)
        changes = (
            f"{v} from {self.moment(t)}" for v, t in zip(later, time[starts[1:]], strict=True)
        )
        return f"{name}: {lead}{opening} at first, then {joined(changes, _MOST_LEVELS)}"
