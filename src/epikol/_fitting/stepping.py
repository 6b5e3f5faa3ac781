"""Models that run as a simulator does, one time after another."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from epikol._data.scenarios import Scenarios
from epikol._data.types import Array, Index, Single
from epikol._fitting.discrepancy import Discrepancy
from epikol._fitting.inputs import Scaling
from epikol._fitting.rollout import Decide, rollout
from epikol._fitting.state import Dynamics, State
from epikol._regression.parallel import in_parallel

_CHUNK = 1536  # runs at once: their state stays in the cache, yet calls are few


# Given the scenario and the draw of some runs, it makes the function that sets their controls.
Steer: TypeAlias = Callable[[Index, Index], Decide]


@dataclass(frozen=True, eq=False)
class Stepping:
    """A predictor whose expected curves and bands are those of its own runs.

    Attributes:
        draws: How many runs give the expected curves and the bands.
        shared: So many of the dynamics' first random numbers are partly common to all places.
        certain: So many first times were fitted, and take no random numbers.
    """

    scaling: Scaling
    dynamics: Dynamics
    discrepancy: Discrepancy = field(default_factory=Discrepancy)
    draws: int = 192
    shared: int = 0
    certain: int = 0

    def __call__(self, scenarios: Scenarios) -> Array:
        return self.summary(scenarios, None, lambda runs: runs.mean(axis=1))

    def summary(
        self, scenarios: Scenarios, novelty: Array | None, summarise: Callable[[Array], Array]
    ) -> Array:
        """What `summarise` makes of each scenario's usual runs, a few scenarios at a time."""
        noise = self.noise(self.draws, 0)
        size = max(_CHUNK // self.draws, 1)

        def part(start: int) -> Array:
            rows = slice(start, start + size)
            some = None if novelty is None else novelty[rows]
            return summarise(self.run(*self.arguments(scenarios.take(rows)), noise, some)[0])

        return np.concatenate(in_parallel(part, range(0, len(scenarios), size)))

    def arguments(self, scenarios: Scenarios) -> tuple[Array, Array]:
        """The controls and covariates for `run`, the same for every draw of a scenario."""
        domain = self.scaling.domain
        controls = np.reshape(
            [scenarios.controls[name] for name in domain.controls],
            (-1, len(scenarios), len(domain.time)),
        )
        covariates = self.scaling.covariates(scenarios.covariates, len(scenarios))
        return controls.swapaxes(0, 1)[:, None], covariates[:, None]

    def noise(self, draws: int, seed: int, drifts: int = 0, times: int | None = None) -> Single:
        """Numbers (times + 1, draws or a few more, noises); the last are the discrepancy's.

        A draw's numbers do not depend on how many draws there are. Half of them mirror the others,
        which steadies their mean (antithetic variates; Hammersley and Morton 1956). With `drifts`,
        they are other numbers, for so many drifts. Runs that stop early need only so many `times`,
        if they have their discrepancy.
        """
        width, times = self.dynamics.width, times or len(self.scaling.domain.time)
        values = drifts or self.dynamics.noises
        noise = np.zeros((times + 1, -(-draws // width), 2, width // 2, values), "f4")
        own = noise[self.certain :]
        for block in range(noise.shape[1]):
            rng = np.random.default_rng([seed, block, *([1] if drifts else [])])
            own[:, block, 0] = rng.standard_normal(own[:, 0, 0].shape, dtype=np.float32)
        np.negative(own[:, :, 0], out=own[:, :, 1])
        return noise.reshape(times + 1, -1, noise.shape[-1])

    def noise_shape(self, draws: int) -> tuple[int, int, int]:
        """That of the random numbers which `run` takes for so many draws."""
        return len(self.scaling.domain.time) + 1, draws, self.dynamics.noises

    def initial(self, covariates: Array, discrepancy: Array) -> State:
        """Runs about to start, from scaled covariates. The members take them in turn."""
        member = np.arange(len(covariates)) % self.dynamics.members
        return State.initial(covariates, member, discrepancy)

    def spread(self, novelty: Array | float = 0.0) -> Array:
        """The standard deviation of the logarithm of the factor on a run's flows."""
        return self.discrepancy.sd(novelty)

    def run(
        self,
        controls: Array,
        start: Array | State,
        noise: Single,
        novelty: Array | None = None,
        steer: Steer | None = None,
        past: Array | None = None,
    ) -> tuple[Array, Array]:
        """Outputs (scenarios, draws, outputs, times), and the controls that the runs were given.

        Args:
            controls: In the user's units, of shape (scenarios, draws or 1, controls, times). With
                fewer times than the model has, the runs stop early.
            start: Scaled covariates of shape (scenarios, draws or 1, columns); or each draw's
                state, from which every scenario goes on.
            noise: As `noise` gives it, with a column more for each drift. All scenarios share it.
            novelty: Shape (scenarios, times).
            steer: Sets controls as the runs go.
            past: With a state, the outputs (draws, outputs, times) that led to it. Any earlier
                ones than it has are left at zero.
        """
        count, draws, (_, _, kinds, times) = len(controls), noise.shape[1], controls.shape
        # The draws lie side by side in memory, as every summary over them wants.
        fresh = np.empty if past is None else np.zeros
        outputs = fresh((count, len(self.scaling.domain.outputs), times, draws))
        outputs = outputs.transpose(2, 0, 3, 1)
        given = np.broadcast_to(controls, (count, draws, kinds, times))
        had = given if steer is None else given.copy()
        first = start.steps if isinstance(start, State) else 0
        if past is not None:
            outputs[first - past.shape[2] : first] = past.transpose(2, 0, 1)[:, None]
        spread = self.spread(np.zeros((count, times)) if novelty is None else novelty[:, :times])

        def advance(chunk: tuple[slice, slice]) -> None:
            rows, columns = chunk
            shape = outputs[0, rows, columns].shape
            runs, own = shape[0] * shape[1], np.tile(np.arange(draws)[columns], shape[0])
            if isinstance(start, State):
                state = start.take(own)
            else:
                covariates = np.broadcast_to(start, (count, draws, start.shape[2]))[rows, columns]
                state = self.initial(covariates.reshape(runs, start.shape[2]), noise[-1, own, 0])
            levels = had[rows, columns] if steer or controls.shape[1] > 1 else controls[rows]
            levels = levels.reshape(levels.shape[0] * levels.shape[1], kinds, times)
            decide = steer(np.arange(count)[rows].repeat(shape[1]), own) if steer else None
            for t in range(first if decide else 0):  # a policy looks back on the past
                assert decide
                before = outputs[max(t - 1, 0), rows, columns].reshape(runs, -1)
                decide(t, before, levels[:, :, t].copy())
            ahead = levels[:, :, first:], noise[first:times, columns], spread[rows, first:]
            found = rollout(self.dynamics, self.scaling, state, *ahead, decide)
            t = first
            for stretch in found.stretches:
                outputs[t : t + len(stretch), rows, columns] = stretch.reshape(-1, *shape)
                t += len(stretch)
            if decide:
                had[rows, columns, :, first:] = found.given.reshape(*shape[:2], kinds, -1)

        across = min(max(_CHUNK // self.dynamics.width, 1) * self.dynamics.width, draws)
        down = max(_CHUNK // across, 1)
        chunks = [
            (slice(i, i + down), slice(j, j + across))
            for i in range(0, count if first < times else 0, down)
            for j in range(0, draws, across)
        ]
        in_parallel(advance, chunks)
        return outputs.transpose(1, 2, 3, 0), had

    def held_out(self, scenarios: Scenarios, members: Index, draws: int) -> Array:
        """Runs (scenarios, draws, outputs, times), each scenario's by the one member given."""
        count, each = (
            self.dynamics.members,
            -(-draws * self.dynamics.members // self.dynamics.width),
        )
        own = [np.flatnonzero(members == member) for member in range(count)]
        rows = np.array([np.resize(r if len(r) else [0], max(map(len, own))) for r in own]).T
        columns = np.tile(rows, each * self.dynamics.width // count)
        controls, covariates = (part[columns, 0] for part in self.arguments(scenarios))
        runs = self.run(controls, covariates, self.noise(columns.shape[1], 1))[0]
        found = np.empty((len(scenarios), draws, *runs.shape[2:]))
        for member, positions in enumerate(own):
            found[positions] = runs[: len(positions), member::count][:, :draws]
        return found
