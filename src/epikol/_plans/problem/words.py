"""Costs, limits and their numbers, in words."""

import math

from epikol._data.layout import Clock
from epikol._data.rules import Rule
from epikol._plans.problem.definition import Limit, Quantity


def number(value: float) -> str:
    """Four figures, or the whole number if it has more."""
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e12 else f"{value + 0.0:.4g}"


def quantity_name(quantity: Quantity) -> str:
    """`peak of severe`, `mean of distancing^2`."""
    curve = quantity.of if quantity.power == 1 else f"{quantity.of}^{quantity.power:g}"
    if quantity.threshold is not None:
        return f"time when {curve} falls below {quantity.threshold:g}"
    return f"final {curve}" if quantity.reduce == "final" else f"{quantity.reduce} of {curve}"


def limit_name(limit: Limit) -> str:
    """`peak of severe at most 150 in 90 % of runs`."""
    side, value = ("at least", limit.min) if limit.max is None else ("at most", limit.max)
    bound = f"{value:,.10g}" if isinstance(value, float) else str(value)
    runs = f" in {limit.confidence * 100:g} % of runs" if limit.confidence else ""
    return f"{quantity_name(limit)} {side} {bound}{runs}"


def interval_text(lower: float, upper: float) -> str:
    """`82 to 97 %`, rounded outwards; near 100 % to one more digit."""
    steps = 1 if lower < 0.97 else 10
    low, high = math.floor(100 * steps * lower), math.ceil(100 * steps * upper)
    return f"{low / steps:g} to {high / steps:g} %"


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
