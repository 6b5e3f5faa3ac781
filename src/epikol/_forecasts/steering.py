"""The policies of some runs at work. Stepping and replay both go through this."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from epikol._data.policies.policy import Policy
from epikol._data.rules import Rule, check_watched
from epikol._data.scenarios import Scenarios, ruled_from
from epikol._data.types import Array, Index
from epikol._forecasts.watching import Feed, ReportSource


class _Part(NamedTuple):
    """The runs in which one control has rules of one form."""

    control: str
    runs: Index
    watched: list[tuple[int, Feed | None]]  # an output, and its reports if those are watched
    seen: Array
    policy: Policy


class Steering:
    """Shows each rule what it watches, and sets the controls as it says."""

    def __init__(
        self, scenarios: Scenarios, rows: Index, outputs: Sequence[str], source: ReportSource | None
    ) -> None:
        """`rows` has the scenario of each run. With a `source`, rules act after its today."""
        first = source.today.steps if source else 0
        self._controls, self._first = list(scenarios.controls), max(first, ruled_from(scenarios))
        self._parts: list[_Part] = []
        time, used = scenarios.time, np.unique(rows).tolist()
        for control in self._controls:
            forms: dict[Hashable, dict[int, Rule]] = {}
            for row in used:
                if rule := scenarios.rules[row].get(control):
                    forms.setdefault(rule.form, {})[row] = rule
            for own in forms.values():
                rules, runs = list(own.values()), np.flatnonzero(np.isin(rows, list(own)))
                rule = rules[0]
                columns = source.columns if source and rule.reads_reports else []
                check_watched(control, rule, [*outputs, *columns])
                policy = rule.policy(rules, np.searchsorted([*own], rows[runs]), time, self._first)
                watched = []
                for name in rule.watched:
                    feed = Feed(source, name, runs) if source and name in columns else None
                    watched.append((outputs.index(feed.of if feed else name), feed))
                seen = np.zeros((len(time), len(runs), len(watched)))
                self._parts.append(_Part(control, runs, watched, seen, policy))

    def __call__(self, index: int, before: Array, controls: Array) -> None:
        """A `Decide`. Call it for every time in order, those of the past too."""
        for part in self._parts:
            last = max(index - 1, 0)
            for i, (output, feed) in enumerate(part.watched):
                values = before[part.runs, output]
                part.seen[last, :, i] = feed(last, values) if feed else values
            if index >= self._first:  # before its rule, a control keeps to its scenario's levels
                levels = controls[:, self._controls.index(part.control)]
                levels[part.runs] = part.policy(index, part.seen, levels[part.runs])

    def follow(self, outputs: Array, controls: Array) -> None:
        """Set the controls (runs, controls, times) along whole runs (runs, outputs, times)."""
        for index in range(controls.shape[2]):
            self(index, outputs[:, :, max(index - 1, 0)], controls[:, :, index])

    def policy_of(self, control: str) -> Policy:
        """That of the first runs."""
        return next(part.policy for part in self._parts if part.control == control)
