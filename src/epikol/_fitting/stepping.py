"""Models that run as a simulator does, one time after another. The loop is written here, once."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, TypeAlias

import numpy as np

from epikol._data.scenarios import Scenarios
from epikol._data.types import Array, Index, Single
from epikol._fitting.inputs import Scaling
from epikol._regression.parallel import in_parallel

# The error of the members' mean, over their spread. They share most of their runs, so the jackknife
# puts it at 2; but some of the spread is the luck of training, which their mean averages out.
ERROR_OVER_SPREAD = 1.65
_CHUNK = 1536  # runs at once: their state stays in the cache, yet calls are few


class State(Protocol):
    """Runs under way."""

    @property
    def outputs(self) -> Array:
        """The present values, of shape (runs, outputs)."""

    def step(self, controls: Array, noise: Single, tilt: Array) -> None:
        """Go on to the next time, at which the scaled controls (runs, controls) are these.

        `noise` (runs, noises) is standard normal. Each run's flows are raised by the factor
        exp(`tilt`), which stands for an error of the model's own.
        """


class Dynamics(Protocol):
    """What a stepping method learns. Run i is made by member i % `members`."""

    @property
    def members(self) -> int: ...

    @property
    def width(self) -> int:
        """The number of runs must be a multiple of this."""

    @property
    def noises(self) -> int:
        """How many random numbers a run takes in each step."""

    def start(self, covariates: Array, controls: Array, noise: Single) -> State:
        """Runs at the first time, from scaled inputs of shape (runs, values)."""


# Given the scenarios of some runs, it makes a function that sets their controls (runs, controls) in
# place, in the user's units, from the time's index and the outputs at the time before, if any.
Policy: TypeAlias = Callable[[Index], Callable[[int, Array | None, Array], None]]


@dataclass(frozen=True, eq=False)
class Stepping:
    """A predictor whose expected curves and bands are those of its own runs.

    Attributes:
        own_error: The spread of a lasting tilt of each run, for what the members' spread lacks.
        guessing: What that spread gains at full doubt.
        draws: How many runs give the expected curves and the bands.
    """

    scaling: Scaling
    dynamics: Dynamics
    own_error: float = 0.0
    guessing: float = 0.2
    draws: int = 192

    def __call__(self, scenarios: Scenarios) -> Array:
        return self.summary(scenarios, None, lambda runs: runs.mean(axis=1))

    def summary(
        self, scenarios: Scenarios, doubt: Array | None, summarise: Callable[[Array], Array]
    ) -> Array:
        """What `summarise` makes of each scenario's usual runs, a few scenarios at a time."""
        noise = self.noise(self.draws, 0)
        size = max(_CHUNK // self.draws, 1)

        def part(start: int) -> Array:
            rows = slice(start, start + size)
            some = None if doubt is None else doubt[rows]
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

    def noise(self, draws: int, seed: int) -> Single:
        """Random numbers (times + 1, draws or a few more, noises). The last time's set the tilts.

        A draw's numbers do not depend on how many draws there are. Half of them mirror the others,
        which steadies their mean (antithetic variates; Hammersley and Morton 1956).
        """
        width, times = self.dynamics.width, len(self.scaling.domain.time)
        noise = np.empty((times + 1, -(-draws // width), 2, width // 2, self.dynamics.noises), "f4")
        for block in range(noise.shape[1]):
            rng = np.random.default_rng([seed, block])
            noise[:, block, 0] = rng.standard_normal(noise[:, 0, 0].shape, dtype=np.float32)
        np.negative(noise[:, :, 0], out=noise[:, :, 1])
        return noise.reshape(times + 1, -1, noise.shape[-1])

    def run(
        self,
        controls: Array,
        covariates: Array,
        noise: Single,
        doubt: Array | None = None,
        policy: Policy | None = None,
    ) -> tuple[Array, Array]:
        """Outputs (scenarios, draws, outputs, times), and the controls that the runs had.

        Args:
            controls: In the user's units, of shape (scenarios, draws or 1, controls, times). With
                fewer times than the model has, the runs stop early.
            covariates: Scaled, of shape (scenarios, draws or 1, columns).
            noise: As `noise` gives it. All scenarios share it.
            doubt: Shape (scenarios, times).
            policy: Sets controls as the runs go.
        """
        count, draws, (_, _, levers, times) = len(controls), noise.shape[1], controls.shape
        outputs = np.empty((times, count, draws, len(self.scaling.domain.outputs)))
        given = np.broadcast_to(controls, (count, draws, levers, times))
        had = given if policy is None else given.copy()
        covariates = np.broadcast_to(covariates, (count, draws, covariates.shape[2]))
        doubt = np.zeros((count, times)) if doubt is None else doubt
        spread = np.hypot(self.own_error, self.guessing * doubt**2)

        def advance(chunk: tuple[slice, slice]) -> None:
            rows, columns = chunk
            shape = outputs[0, rows, columns].shape
            runs, state = shape[0] * shape[1], None
            decide = policy(np.arange(count)[rows].repeat(shape[1])) if policy else None
            for t in range(times):
                now = had[rows, columns, :, t].reshape(runs, levers)
                if decide:
                    now = now.copy()
                    decide(t, outputs[t - 1, rows, columns].reshape(runs, -1) if t else None, now)
                    had[rows, columns, :, t] = now.reshape(*shape[:2], levers)
                now = self.scaling.controls(now[..., None])[..., 0]
                numbers = np.tile(noise[t, columns], (shape[0], 1))
                if state is None:
                    own = covariates[rows, columns].reshape(runs, covariates.shape[2])
                    state = self.dynamics.start(own, now, numbers)
                else:
                    state.step(
                        now, numbers, np.ravel(spread[rows, t, None] * noise[-1, columns, 0])
                    )
                outputs[t, rows, columns] = state.outputs.reshape(shape)

        across = min(max(_CHUNK // self.dynamics.width, 1) * self.dynamics.width, draws)
        down = max(_CHUNK // across, 1)
        chunks = [
            (slice(i, i + down), slice(j, j + across))
            for i in range(0, count, down)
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
