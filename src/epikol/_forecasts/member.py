"""One model of a mixture, and the way between its names and times and the mixture's."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from epikol._data import grid
from epikol._data.domain import Domain
from epikol._data.layout import Layout
from epikol._data.scenarios import Postponed, Scenarios, ruled_from
from epikol._data.types import Array
from epikol._fitting.inputs import Scaling
from epikol._fitting.mechanism import Mechanism
from epikol._fitting.stepping import Stepping
from epikol._forecasts.assumption import Assumption
from epikol._forecasts.world import World


@dataclass(frozen=True, eq=False)
class Member:
    """An emulator bears the mixture's names and counts in its units. The built-in model cannot.

    Attributes:
        weight: Its prior one.
        names: The mixture's name for each of the built-in model's that differs.
        origin: With `day`, the mixture's time of its time 0, and the length of its unit of time.
        cuts: Whether transmission goes with 1 - the level of the control that it shares.
    """

    base: Mechanism
    assumption: Assumption
    weight: float
    names: Mapping[str, str] = field(default_factory=dict)
    origin: float = 0.0
    day: float = 1.0
    cuts: bool = True

    @cached_property
    def domain(self) -> Domain:
        """In the mixture's names and units, without the covariates that it assumes."""
        own = World(self.aliased(0.0), self.assumption).domain
        return replace(own, time=self.origin + self.day * own.time)

    def aliased(self, level: float) -> Mechanism:
        """In the mixture's names, if today's `level` of the control that it shares is this."""
        if not (self.names or level):
            return self.base
        return _Aliased(self.base, self.names, level, self.cuts)

    def between(self, first: float, today: float) -> "Member":
        """As for a `Mechanism`, at two of the mixture's times."""
        own = (round((time - self.origin) / self.day, 6) for time in (first, today))
        return replace(self, base=self.base.between(*own))

    def ending(self, time: float) -> "Member":
        """As for a `Mechanism`, at one of the mixture's times."""
        return replace(self, base=self.base.ending((time - self.origin) / self.day))


@dataclass(frozen=True, eq=False)
class _Change(Scaling):
    """Takes a control's level to the share by which it cuts transmission beyond today's `level`."""

    level: float = 0.0
    cuts: bool = True

    def controls(self, values: Array) -> Array:
        left, now = (1 - values, 1 - self.level) if self.cuts else (values, self.level)
        return 1 - left / max(now, 1e-3)


@dataclass(frozen=True, eq=False)
class _Aliased(Mechanism):
    """The built-in model, with an emulator's names and with levels for its one control."""

    base: Mechanism
    names: Mapping[str, str]
    level: float
    cuts: bool

    endless, warnings = True, ()

    @cached_property
    def domain(self) -> Domain:
        own, names = self.base.domain, self.names
        controls = {names.get(name, name): ends for name, ends in own.controls.items()}
        return replace(own, controls=controls, outputs=tuple(names.get(k, k) for k in own.outputs))

    @cached_property
    def stepping(self) -> Stepping | None:
        scaling = _Change(self.domain, level=self.level, cuts=self.cuts)
        return self.base.stepping and replace(self.base.stepping, scaling=scaling)

    @property
    def identity(self) -> bytes:
        return self.base.identity

    def extrapolation(self, scenarios: Scenarios) -> tuple[Array, tuple[str, ...]]:
        return np.zeros((len(scenarios), len(scenarios.time))), ()

    def with_layout(self, layout: Layout) -> Self:
        return replace(self, base=self.base.with_layout(layout))

    def ending(self, time: float) -> Self:
        return replace(self, base=self.base.ending(time))


@dataclass(frozen=True, eq=False)
class Part:
    """A member at work.

    Attributes:
        world: It has the mixture's names, but its own times.
        shared: The mixture's times, of which so many are `past`.
    """

    member: Member
    world: World
    weight: float
    shared: Array
    past: int

    @cached_property
    def time(self) -> Array:
        """Its own times, in the mixture's units."""
        return self.member.origin + self.member.day * self.world.domain.time

    def steps(self, times: int | None) -> int:
        """How many of its own times reach as far as so many of the mixture's."""
        last = self.shared[:times][-1] - grid.tolerance(self.shared)
        return min(int(np.searchsorted(self.time, last)) + 1, len(self.time))

    def asked(self, scenarios: Scenarios) -> Scenarios:
        """The mixture's scenarios, with each level's mean over each of its own steps.

        A control that it does not share stays as now, or without a today at its lowest.
        """
        domain, controls = self.world.domain, {}
        for name, (low, _) in domain.controls.items():
            if name in scenarios.controls:
                levels = np.array(scenarios.controls[name], dtype=float)
                levels[:, : self.past] = np.nan
                known = np.isfinite(levels) @ self._overlaps
                controls[name] = (
                    np.nan_to_num(levels) @ self._overlaps / np.where(known, known, np.nan)
                )
            else:
                controls[name] = np.full(
                    (len(scenarios), len(self.time)), np.nan if self.past else low
                )
        covariates = {k: v for k, v in scenarios.covariates.items() if k in domain.inputs}
        start = self.steps(first + 1) - 1 if (first := ruled_from(scenarios)) else 0
        parts = scenarios.names, scenarios.layout, scenarios.rules
        return Postponed(self.time, controls, covariates, *parts, start)

    @cached_property
    def _overlaps(self) -> Array:
        """Whether each of the mixture's times counts in each of its own steps."""
        found = np.zeros((len(self.shared), len(self.time)))
        found[np.arange(len(self.shared)), grid.latest(self.time, self.shared)] = 1
        found[grid.latest(self.shared, self.time), np.arange(len(self.time))] = 1
        return found

    def curves(self, own: Array, times: int | None = None) -> Array:
        """Its outputs (..., own times) at so many of the mixture's times."""
        return _read(self.time, own, self.shared[:times])

    def levels(self, own: Array, times: int | None = None) -> Array:
        """Likewise for values that hold until the next time."""
        return own[..., grid.latest(self.time[: own.shape[-1]], self.shared[:times])]

    def own_curves(self, curves: Array) -> Array:
        """The reverse of `curves`. It is exact unless the member's steps are the shorter."""
        return _read(self.shared, curves, self.time[: self.steps(curves.shape[-1])])


def _read(time: Array, values: Array, at: Array) -> Array:
    """Linearly. The first value holds before the first time, and the last slope after the last."""
    time = time[: values.shape[-1]]
    if len(at) <= len(time) and np.allclose(at, time[: len(at)], 0, grid.tolerance(time)):
        return values[..., : len(at)]
    found = grid.interpolate(time, values, at)
    beyond = (at - time[-1]).clip(0) / np.diff(time[-2:])
    return np.asarray(found + beyond * np.diff(values[..., -2:]) if beyond.any() else found)
