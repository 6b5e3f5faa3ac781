"""The policies of some runs at work. Stepping and replay both go through this."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from epikol._data.policies.policy import Policy
from epikol._data.policies.schedule import schedule
from epikol._data.rules import Rule, check_watched
from epikol._data.scenarios import Scenarios, ruled_from
from epikol._data.types import Array, Index


class _Part(NamedTuple):
    """The runs in which one control has rules of one form."""

    control: str
    runs: Index
    watched: list[int]
    seen: Array
    policy: Policy


class Steering:
    """Shows each rule what it watches, and sets the controls as it says."""

    def __init__(
        self, scenarios: Scenarios, rows: Index, outputs: Sequence[str], first: int
    ) -> None:
        """`rows` has the scenario of each run. Rules act from the time of index `first`."""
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
                check_watched(control, rule := rules[0], outputs)
                policy = rule.policy(rules, np.searchsorted([*own], rows[runs]), time, self._first)
                watched = [outputs.index(name) for name in rule.watched]
                seen = np.zeros((len(time), len(runs), len(watched)))
                self._parts.append(_Part(control, runs, watched, seen, policy))

    def __call__(self, index: int, before: Array, controls: Array) -> None:
        """A `Decide`. Call it for every time in order, those of the past too."""
        for part in self._parts:
            part.seen[max(index - 1, 0)] = before[:, part.watched][part.runs]
            policy = part.policy if index >= self._first else schedule
            levels = controls[:, self._controls.index(part.control)]
            levels[part.runs] = policy(index, part.seen, levels[part.runs])

    def follow(self, outputs: Array, controls: Array) -> None:
        """Set the controls (runs, controls, times) along whole runs (runs, outputs, times)."""
        for index in range(controls.shape[2]):
            self(index, outputs[:, :, max(index - 1, 0)], controls[:, :, index])

    def policy_of(self, control: str) -> Policy:
        """That of the first runs."""
        return next(part.policy for part in self._parts if part.control == control)
