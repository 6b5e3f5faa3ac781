"""Costs, limits and rules, in words."""

import datetime
from typing import Protocol

from epikol._data.layout import Clock
from epikol._data.rules import Rule
from epikol._wording.numbers import number


class AnyQuantity(Protocol):
    """One number from one curve, as in a problem's costs and limits."""

    @property
    def of(self) -> str: ...
    @property
    def reduce(self) -> str: ...
    @property
    def power(self) -> float: ...
    @property
    def threshold(self) -> float | None: ...


class AnyLimit(AnyQuantity, Protocol):
    """A bound on a quantity."""

    @property
    def max(self) -> float | datetime.date | None: ...
    @property
    def min(self) -> float | datetime.date | None: ...
    @property
    def confidence(self) -> float | None: ...


def quantity_name(quantity: AnyQuantity, label: str | None = None) -> str:
    """`peak of severe`, `mean of distancing^2`."""
    name = label or quantity.of
    curve = name if quantity.power == 1 else f"{name}^{quantity.power:g}"
    if quantity.threshold is not None:
        return f"time when {curve} falls below {quantity.threshold:g}"
    return f"final {curve}" if quantity.reduce == "final" else f"{quantity.reduce} of {curve}"


def limit_name(limit: AnyLimit) -> str:
    """`peak of severe at most 150 in 90 % of runs`."""
    side, value = ("at least", limit.min) if limit.max is None else ("at most", limit.max)
    bound = f"{value:,.10g}" if isinstance(value, float) else str(value)
    runs = f" in {limit.confidence * 100:g} % of runs" if limit.confidence else ""
    return f"{quantity_name(limit)} {side} {bound}{runs}"


def rule_sentence(control: str, rule: Rule, clock: Clock) -> str:
    """A rule, as one would announce it."""

    def span(length: float) -> str:
        return f"{length:g} {'day' if clock.dates else 'time unit'}{'s' * (length != 1)}"

    if rule.high == rule.low:
        return f"Leave {control} at {number(rule.low)}, whatever {rule.watch} does."
    watched = f"the mean of {rule.watch} over {span(rule.average)}" if rule.average else rule.watch
    sentence = (
        f"Set {control} to {number(rule.high)} when {watched} is above {number(rule.on)}, and back "
        f"to {number(rule.low)} when it is below {number(rule.off)}"
    )
    sentence += f"; look every {span(rule.every)}" if rule.every else ""
    return sentence + (f"; keep each change for at least {span(rule.hold)}." if rule.hold else ".")
