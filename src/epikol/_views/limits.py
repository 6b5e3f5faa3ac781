"""A problem's limits and a rule's thresholds, as lines on the curves that they are about."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from epikol._data.domain import Domain
from epikol._data.policies.tiers import Tiers
from epikol._data.policies.trigger import Trigger
from epikol._data.rules import Rule
from epikol._data.scenarios import Scenarios
from epikol._data.summaries import counted_times
from epikol._plans.problem.definition import Limit
from epikol._plans.problem.judge import Bound, limit_value
from epikol._plans.results import RuleResult
from epikol._views import style
from epikol._views.curves import Panels
from epikol._views.sheet import Note, Sheet
from epikol._wording.numbers import exact, figure, number, share
from epikol._wording.problems import limit_name

Notes = list[tuple[Axes, Note]]


def draw_limits(sheet: Sheet, panels: Panels, limits: Sequence[Limit], domain: Domain) -> Notes:
    """Mark each limit on the panels of its output or control."""
    return [
        (ax, _limit(sheet, ax, limit, domain))
        for limit in limits
        for ax in panels.get(limit.of, ())
        if not ax.yaxis_inverted()  # lanes have no levels to mark
    ]


def draw_rules(
    sheet: Sheet, panels: Panels, scenarios: Scenarios, results: Mapping[str, Rule]
) -> Notes:
    """Say that a rule's control is a mean, and mark the thresholds of a lone scenario's rules."""
    notes: Notes = []
    for name in (name for name in scenarios.controls if any(name in r for r in scenarios.rules)):
        text = "a rule's line is its mean over runs"
        if isinstance(result := results.get(name), RuleResult):
            text = f"mean over runs; on for {share(result.share_on)} of the time"
        notes += [(ax, (None, text)) for ax in panels.get(name, ())]
    alone = scenarios.rules[0] if len(scenarios.rules) == 1 else {}
    for (name, rule), colour in zip(alone.items(), style.COLOURS[1:], strict=False):
        if isinstance(rule, Tiers):
            for watched in rule.watch:
                notes += [
                    _tiers(sheet, ax, rule, watched, colour) for ax in panels.get(watched, ())
                ]
            continue
        for ax in panels.get(rule.watch, ()):
            notes += _thresholds(sheet, ax, name, rule, colour)
    return notes


def write_notes(sheet: Sheet, notes: Notes) -> None:
    """Put each note above its panel, where it covers no curve."""
    for ax in dict.fromkeys(ax for ax, _ in notes):
        sheet.notes(ax, [note for own, note in notes if own is ax])


def _tiers(sheet: Sheet, ax: Axes, rule: Tiers, watched: str, colour: str) -> tuple[Axes, Note]:
    """A threshold that no curve comes near is named, but does not stretch the panel."""
    ends, steps = ax.get_ylim(), rule.up[watched]
    lines = [ax.axhline(level, color=colour, lw=1, linestyle="-.") for level in steps]
    ax.set_ylim(ends)
    real = np.multiply(steps, sheet.scales.get(watched, 1))
    named = (f"{name} above {number(v)}" for name, v in zip(rule.names[1:], real, strict=True))
    return ax, (lines[0], ", ".join(named))


def _thresholds(sheet: Sheet, ax: Axes, control: str, rule: Trigger, colour: str) -> Notes:
    mean = " on average" if rule.average else ""
    notes: Notes = []
    for level, dash, words in ((rule.on, "-.", "on above"), (rule.off, ":", "off below")):
        line = ax.axhline(level, color=colour, lw=1.2, linestyle=dash)
        real = number(level * sheet.scales.get(rule.watch, 1))
        notes.append((ax, (line, f"{sheet.called(control)} {words} {real}{mean}")))
        _reach(ax, level)
    return notes


def _limit(sheet: Sheet, ax: Axes, limit: Limit, domain: Domain) -> Note:
    value, side = limit_value(limit, domain), "at least" if limit.max is None else "at most"
    if limit.reduce in ("integral", "sum") or (limit.reduce == "mean" and limit.power != 1):
        return None, f"limit: {limit_name(limit, sheet.called(limit.of))}"  # it has no height
    level = value if limit.threshold is None else limit.threshold
    level = float(np.sign(level) * abs(level) ** (1 / limit.power))
    level, scale = level / (limit.scale or 1), sheet.scales.get(limit.of, 1)
    digits = exact if limit.power == 1 and scale == (limit.scale or 1) else figure
    amount = sheet.labels.amount(limit.of, digits(scale * level))
    text = f"limit: {limit.reduce} {side} {amount}"
    if limit.threshold is not None:
        value += domain.time[0] if domain.layout.clock.dates else 0  # it is in days from the first
        when = "not before" if limit.max is None else "by"
        text = f"limit: below {amount} {when} {sheet.moment(domain.layout, value)}"
        if domain.time[0] <= value <= domain.time[-1]:
            x = style.positions(domain.layout, np.array([value]))[0]
            ax.axvline(x, color=style.INK, lw=1, linestyle=":")
    x = style.positions(domain.layout, counted_times(domain))
    _reach(ax, level)
    if limit.reduce == "final":  # it says nothing of earlier times, so it has no line across them
        look: dict[str, Any] = {"marker": "v" if limit.min is None else "^", "clip_on": False}
        (mark,) = ax.plot(x[-1], level, color=style.INK, ms=7, ls="", zorder=4, **look)
        return mark, f"limit: {side} {amount} at the end"
    dash = "--" if limit.reduce == "peak" else ":"
    if limit.later:
        levels = Bound.of(limit, domain).levels / (limit.scale or 1)
        _reach(ax, levels.max())
        return ax.step(x, levels, where="post", color=style.INK, lw=1, ls=dash)[0], "limit"
    (line,) = ax.plot(x[[0, -1]], [level] * 2, color=style.INK, lw=1, ls=dash)
    return line, text + ("" if domain.today is None else ", after today")


def _reach(ax: Axes, level: float) -> None:
    low, high = ax.get_ylim()
    room = 0.06 * (max(high, level) - min(low, level))
    ax.set_ylim(low if level >= low else level - room, max(high, level + room))
