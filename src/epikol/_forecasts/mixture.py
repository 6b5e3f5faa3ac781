"""Several models as one: each single run is made by one member, as often as its weight says.

This is a linear pool of their distributions, as in the scenario hubs (Howerton et al. 2023).
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from epikol._data import grid
from epikol._data.domain import Domain
from epikol._data.layout import Layout
from epikol._data.prediction import Prediction
from epikol._data.runs import Runs
from epikol._data.scenarios import Scenarios
from epikol._data.types import Array, Curves, Index, Mask
from epikol._fitting.mechanism import Mechanism
from epikol._fitting.state import State
from epikol._fitting.stepping import Stepping
from epikol._forecasts.assumption import Assumption
from epikol._forecasts.member import Member, Part
from epikol._forecasts.places import by_model
from epikol._forecasts.watching import ReportSource
from epikol._forecasts.world import World
from epikol._version import __version__

_ROWS = 4096  # of a mixture without a today
_GOLDEN = (5**0.5 - 1) / 2


def owners_of(weights: Mapping[str, float], rows: int) -> Index:
    """Each row's member. Any stretch of rows has each in proportion, to within a few rows."""
    spots = (np.arange(rows) + 0.5) * _GOLDEN % 1
    return np.searchsorted(np.cumsum([*weights.values()])[:-1], spots)


@dataclass(frozen=True, eq=False)
class MixedWorld(World):
    """Its `today` pools the members' rows, and names the members that it could follow."""

    base: "Mixture"

    @cached_property
    def weights(self) -> Mapping[str, float]:
        prior = {name: own.weight for name, own in self.base.members.items()}
        return self.today.weights if self.today else prior

    @cached_property
    def owners(self) -> Index:
        """For each row, the position of its member among the `parts`."""
        return owners_of(self.weights, self.size)

    @cached_property
    def parts(self) -> dict[str, Part]:
        return {name: self._part(name, position) for position, name in enumerate(self.weights)}

    def alone(self, name: str) -> World:
        """A member by itself. The built-in model then has its own names again."""
        member = self.base.members[name]
        if self.today:
            assumption, today = self.today.members[name]
            return World(member.base, assumption, replace(today, routine=self.today.routine))
        given, inputs = self.assumption, member.domain.inputs
        kept: list[Any] = [
            {k: v for k, v in own.items() if k in inputs} for own in vars(given).values()
        ]
        return World(member.base, member.assumption | Assumption(*kept))

    def split(self, rows: Index) -> Iterator[tuple[Part, Index, Index]]:
        """Each member that has some of these rows, where they are among them, and its own rows."""
        for position, part in enumerate(self.parts.values()):
            if len(at := np.flatnonzero((mine := self.owners == position)[rows])):
                own = mine.cumsum()[rows[at]] - 1 if self.today else rows[at]
                yield part, at, own % part.world.size

    def _part(self, name: str, position: int) -> Part:
        member, world, time = self.base.members[name], self.alone(name), self.domain.time
        if member.base.endless:
            member = member.ending(max(time[-1], member.domain.time[-1]))
        part = Part(member, world, self.weights[name], time, self.today.steps if self.today else 0)
        if not (self.today and (own := world.today)):
            return part
        shared, level = [*self.domain.controls], 0.0
        names = [*member.domain.controls, *world.measures]
        # What a user has changed in the mixture's today holds in each member's.
        if isinstance(state := own.state, State) and state.effects:
            assert isinstance(self.today.state, State)
            assert self.today.state.effects
            size, mine = state.effects.size, self.today.state.effects.size[self.owners == position]
            if not np.array_equal(np.resize(size, mine.shape), mine):
                size = np.resize(mine, size.shape)
            cuts = state.effects.cuts & member.cuts
            state = replace(state, effects=replace(state.effects, size=size, cuts=cuts))
        later = own.later
        if self.today.later is not None and not own.real:
            ahead = member.domain.time[own.steps :]
            at = (grid.latest(time, ahead) - self.today.steps).clip(
                0, self.today.later.shape[2] - 1
            )
            given = dict(zip(shared, self.today.later[0][:, at], strict=True))
            later = np.array([[given.get(k, np.full(len(at), np.nan)) for k in names]])
        controls = own.controls
        if member.base.endless and names[0] in shared:
            level = float(
                self.today.controls[self.owners == position, shared.index(names[0]), -1][0]
            )
            added = level * np.eye(len(names), 1)
            controls = np.broadcast_to(own.pasts + added, controls.shape)
            later = later + added if later is not None and own.real else later
        observed = tuple(replace(o, of=member.names.get(o.of, o.of)) for o in own.observed)
        own = replace(own, state=state, later=later, controls=controls, observed=observed)
        return replace(part, world=World(member.aliased(level), world.assumption, own))

    @property
    def uncertain(self) -> bool:
        return True

    @property
    def size(self) -> int:
        return len(self.today) if self.today else max(len(self.assumption), _ROWS)

    def narrowed(self, own: Domain) -> Domain:
        found = super().narrowed(own)
        if not self.today:
            return found
        assumed: dict[str, Any] = {"assumed": frozenset({*own.covariates, *own.categories})}
        return replace(found, covariates={}, categories={}, **assumed)

    def rows(self, draws: int, seed: int) -> Index:
        """A draw's member does not depend on the seed. Its row among that member's does."""
        if self.among is not None:
            return super().rows(draws, seed)
        owners, rows = np.resize(self.owners, draws), np.empty(draws, np.intp)
        for position in np.unique(owners):
            mine, count = np.flatnonzero(self.owners == position), (owners == position).sum()
            first = np.random.default_rng(seed).integers(max(len(mine) - count, 0) + 1)
            rows[owners == position] = np.resize(mine[first:], count)
        return rows

    def members_of(self, draws: int) -> dict[str, Mask]:
        """Which of so many draws each member makes, if it makes any."""
        owners = np.resize(self.owners if self.among is None else self.owners[self.among], draws)
        return {name: owners == i for i, name in enumerate(self.weights) if i in owners}

    def drawn(self, draws: int, seed: int) -> dict[str, NDArray[Any]]:
        rows = self.rows(draws, seed)
        return {name: own[rows % len(own)] for name, own in self.assumption.draws.items()}

    def mean(self, scenarios: Scenarios) -> Curves:
        if self.today:
            return super().mean(scenarios)
        each = [(own, own.world.mean(own.asked(scenarios))) for own in self.parts.values()]
        return {
            name: np.sum([own.weight * own.curves(found[name]) for own, found in each], axis=0)
            for name in self.domain.outputs
        }

    def predict(self, scenarios: Scenarios, *, level: float = 0.9) -> Prediction:
        found = super().predict(scenarios, level=level)
        return found if self.today else replace(found, outputs=self.mean(scenarios))

    def runs(
        self,
        scenarios: Scenarios,
        draws: int,
        seed: int,
        rows: Index | None = None,
        times: int | None = None,
        since: int = 0,
    ) -> Curves:
        rows = self.rows(draws, seed) if rows is None else np.resize(rows, draws)
        domain = self.domain
        shape = len(scenarios), draws, len(domain.time[:times])
        found = {name: np.empty(shape) for name in (*domain.outputs, *domain.controls)}
        for part, at, own in self.split(rows):
            runs = part.world.runs(part.asked(scenarios), len(at), seed, own, part.steps(times))
            for name, values in found.items():
                values[:, at] = (part.levels if name in domain.controls else part.curves)(
                    runs[name], times
                )
        for name, given in scenarios.controls.items():  # a schedule is as given, whatever the steps
            given = given[:, None, : shape[2]]
            ruled = np.reshape([name in own for own in scenarios.rules] or False, (-1, 1, 1))
            free = np.arange(shape[2]) >= (self.today.steps if self.today else 0)
            np.copyto(found[name], given, where=~ruled & free & np.isfinite(given))
        return found

    def reports(self, rows: Index, draws: Index, seed: int) -> ReportSource | None:
        if not (source := super().reports(rows, draws, seed)):
            return None
        parts = []
        for part, at, own in self.split(rows):
            if some := part.world.reports(own, np.unique(draws[at], return_inverse=True)[1], seed):
                parts.append((at, part.time, some))
        return replace(source, parts=tuple(parts))

    def novelty(self, scenarios: Scenarios) -> tuple[Array, tuple[str, ...]]:
        each = {k: own.world.novelty(own.asked(scenarios)) for k, own in self.parts.items()}
        found = np.max([self.parts[name].levels(own[0]) for name, own in each.items()], axis=0)
        return found, tuple(by_model({name: own[1] for name, own in each.items()}))


@dataclass(frozen=True, eq=False)
class Mixture(Mechanism):
    """It has the controls and outputs that all its members share, and the covariates of any.

    Attributes:
        ended: The emulators whose last time has passed. They no longer limit the mixture's.
    """

    members: Mapping[str, Member]
    layout: Layout
    version: str = __version__
    ended: tuple[str, ...] = ()

    world = MixedWorld

    @cached_property
    def ranked(self) -> list[str]:
        """The emulators first, and those with shorter steps before others; the ended last."""

        def key(name: str) -> tuple[bool, bool, float]:
            own = self.members[name]
            return (
                name in self.ended,
                own.base.endless,
                float(np.diff(own.domain.time).mean().round(9)),
            )

        return sorted(self.members, key=key)

    @cached_property
    def domain(self) -> Domain:
        """The times are those of the first in rank, as far as all members have them."""
        ranked = [self.members[name] for name in self.ranked]
        every = [own.domain for own in ranked]
        fitted = [own.domain for own in ranked if not own.base.endless] or every
        ends = [_furthest(own) for name, own in self.members.items() if name not in self.ended]
        time, slack = every[0].time, grid.tolerance(every[0].time)
        time = time[(time >= self.first - slack) & (time <= min(ends) + slack)]

        def common(kind: str, name: str) -> Any:
            each = [values[name] for own in fitted if name in (values := getattr(own, kind))]
            if kind == "categories":
                return tuple(text for text in each[0] if all(text in own for own in each))
            return max(own[0] for own in each), min(own[1] for own in each)

        shared = set.intersection(*({*own.controls, *own.outputs} for own in every))
        return Domain(
            time,
            {name: common("controls", name) for name in every[0].controls if name in shared},
            {name: common("covariates", name) for own in every for name in own.covariates},
            {name: common("categories", name) for own in every for name in own.categories},
            tuple(name for name in every[0].outputs if name in shared),
            self.layout,
        )

    @property
    def first(self) -> float:
        """The first time that all emulators have. A setup's `start` is its date."""
        some = (own for own in self.members.values() if self.endless or not own.base.endless)
        return float(max(own.domain.time[0] for own in some))

    @property
    def _bases(self) -> list[Mechanism]:
        return [self.members[name].base for name in self.ranked]

    @property
    def warnings(self) -> tuple[str, ...]:  # type: ignore[override]
        return tuple(by_model({name: own.base.warnings for name, own in self.members.items()}))

    @property
    def endless(self) -> bool:  # type: ignore[override]
        return all(own.base.endless for own in self.members.values())

    @property
    def stepping(self) -> Stepping | None:
        """The first's, if all step. It tells how many runs to ask for, and makes none."""
        return self._bases[0].stepping if all(own.stepping for own in self._bases) else None

    @property
    def causal(self) -> bool:
        return all(own.causal for own in self._bases)

    @property
    def examples(self) -> Runs:
        """Those of the emulator that ends first."""
        bases = self._bases[: len(self.members) - len(self.ended)]
        return min(bases, key=lambda own: (own.endless, own.domain.time[-1])).examples

    @property
    def rising(self) -> Mask:
        first = self.members[self.ranked[0]]
        return first.base.rising[[first.domain.outputs.index(k) for k in self.domain.outputs]]

    @property
    def totals(self) -> tuple[str, ...]:
        return tuple(name for name in self._bases[0].totals if name in self.domain.outputs)

    @property
    def identity(self) -> bytes:
        each = self.members.items()
        return b"".join(
            f"{name} {own.weight:.6f}".encode() + own.base.identity for name, own in each
        )

    @cached_property
    def unwidened(self) -> "Mixture":
        return self._with(lambda own: own.unwidened)

    def extrapolation(self, scenarios: Scenarios) -> tuple[Array, tuple[str, ...]]:
        return World(self).novelty(scenarios)

    def with_layout(self, layout: Layout) -> Self:
        def relaid(own: Mechanism) -> Mechanism:
            return own.with_layout(replace(layout, clock=own.domain.layout.clock))

        return replace(self._with(relaid), layout=layout)

    def between(self, first: float, today: float) -> Self:
        """Emulators end only while another goes on."""
        members = {name: own.between(first, today) for name, own in self.members.items()}
        lasts = {k: own.domain.time[-1] for k, own in members.items() if not own.base.endless}
        ended = tuple(
            k for k, last in lasts.items() if last <= today and last < max(lasts.values())
        )
        same = all(own.base is self.members[name].base for name, own in members.items())
        return self if same and ended == self.ended else replace(self, members=members, ended=ended)

    def ending(self, time: float) -> Self:
        return self._with(lambda own: own.ending(time)) if self.endless else self

    def _with(self, change: Callable[[Mechanism], Mechanism]) -> Self:
        members = {name: replace(own, base=change(own.base)) for name, own in self.members.items()}
        same = all(own.base is self.members[name].base for name, own in members.items())
        return self if same else replace(self, members=members)


def _furthest(member: Member) -> float:
    """The last of the mixture's times that it can reach."""
    base = member.base
    if not base.endless:
        return float(member.domain.time[-1])
    last = getattr(base, "furthest", base).domain.time[-1] if base.stepping else np.inf
    return float(member.origin + member.day * last)
