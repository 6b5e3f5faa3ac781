"""Costs, limits and rules, in words."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Protocol

from epikol._data.layout import Layout
from epikol._data.policies.tiers import Thresholds, Tiers
from epikol._data.rules import Rule
from epikol._wording.numbers import number
from epikol._wording.sentences import joined
from epikol._wording.times import duration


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
    @property
    def observed(self) -> bool | None: ...
    @property
    def scale(self) -> float | None: ...


class AnyLimit(AnyQuantity, Protocol):
    """A bound on a quantity."""

    @property
    def max(self) -> float | datetime.date | str | None: ...
    @property
    def min(self) -> float | datetime.date | str | None: ...
    @property
    def later(self) -> Mapping[str, float | str] | None: ...
    @property
    def models(self) -> str: ...
    @property
    def places(self) -> str: ...
    @property
    def confidence(self) -> float | None: ...


def quantity_name(quantity: AnyQuantity, label: str | None = None) -> str:
    """`peak of severe`, `mean of distancing^2`."""
    return (label or quantity.of).join(around_quantity(quantity))


def around_quantity(quantity: AnyQuantity) -> tuple[str, str]:
    """The words of `quantity_name` before the name of what it is of, and those after."""
    power = f"^{quantity.power:g}" * (quantity.power != 1)
    if quantity.threshold is not None:
        return "time when ", f"{power} falls below {quantity.threshold:g}"
    return "final " if quantity.reduce == "final" else f"{quantity.reduce} of ", power


def limit_name(limit: AnyLimit, label: str | None = None) -> str:
    """`peak of severe at most 150 in 90 % of runs`."""
    side, value = ("at least", limit.min) if limit.max is None else ("at most", limit.max)
    bound = _bound(value)
    if limit.later:
        bound += f" ({', '.join(f'{_bound(v)} from {k}' for k, v in limit.later.items())})"
    bound += {"all": " in all places at once", "total": " in total"}.get(limit.places, "")
    runs = f" in {limit.confidence * 100:g} % of runs" if limit.confidence else ""
    runs += " in each model" * (limit.models == "each")
    return f"{quantity_name(limit, label)} {side} {bound}{runs}"


def _bound(value: object) -> str:
    return f"{value:,.10g}" if isinstance(value, float) else str(value)


def rule_sentence(control: str, rule: Rule, layout: Layout, observed: Sequence[str] = ()) -> str:
    """A rule, as one would announce it. An `observed` column does not take an output's unit."""
    labels = layout.labels
    if isinstance(rule, Tiers):
        layout = replace(layout, labels=labels.without_units(observed))
        return f"{_steps(control, rule, layout)} {tiers_sentence(rule, layout)}"
    name, watched = labels.called(control), labels.called(rule.watch)
    low, high = (level_name(control, v, layout) for v in (rule.low, rule.high))
    on, off = (labels.amount(rule.watch, number(v)) for v in (rule.on, rule.off))
    if rule.high == rule.low:
        return f"Leave {name} at {low}, whatever {watched} does."
    if rule.average:
        watched = f"the mean of {watched} over {duration(layout, rule.average)}"
    parts = [
        f"Set {name} to {high} when {watched} is above {on}, and back to {low} when it is "
        f"below {off}"
    ]
    parts += [f"look every {duration(layout, rule.every)}"] if rule.every else []
    parts += [f"keep each change for at least {duration(layout, rule.hold)}"] if rule.hold else []
    return f"{'; '.join(parts)}."


def level_name(control: str, level: float, layout: Layout) -> str:
    """The user's name for a level, or else its number."""
    return layout.labels.level(control, level) or number(level)


def tiers_sentence(rule: Tiers, layout: Layout) -> str:
    """How the rule moves between its tiers."""
    watched = joined(map(layout.labels.called, rule.watch), 20)
    if rule.average:
        watched = f"the mean of {watched} over {duration(layout, rule.average)}"
    watched += f", seen {duration(layout, rule.delay)} late" if rule.delay else ""
    watched += f", every {duration(layout, rule.every)}" if rule.every else ""
    some, every = ("any is", "all are") if len(rule.watch) > 1 else ("it is", "it is")
    held = f", no sooner than {duration(layout, rule.hold)} after the last change" * bool(rule.hold)
    return (
        f"Watch {watched}. Go up at once when {some} above a higher tier's threshold. Go down one "
        f"tier when {every} below that for leaving{held}."
    )


def _steps(control: str, rule: Tiers, layout: Layout) -> str:
    def passed(thresholds: Thresholds, side: str, link: str, tier: int) -> str:
        amounts = ((k, layout.labels.amount(k, number(v[tier]))) for k, v in thresholds.items())
        return f" {link} ".join(f"{layout.labels.called(k)} {side} {v}" for k, v in amounts)

    lowest, *steps = (
        f"{level_name(control, level, layout)} in {name}"
        for name, level in zip(rule.names, rule.levels, strict=True)
    )
    steps = [
        f"{step} (with {passed(rule.up, 'above', 'or', i)}, until "
        f"{passed(rule.down, 'is below', 'and', i)})"
        for i, step in enumerate(steps)
    ]
    return f"Set {layout.labels.called(control)} to {joined([lowest, *steps], 20)}."
