"""Learning a step from every time of every run, and judging it on whole rollouts."""

import numpy as np

from epikol._data.types import Array, Index
from epikol._fitting.methods.step.rollout import Basis, Step
from epikol._fitting.methods.step.start import fit_start
from epikol._fitting.methods.step.state import Levels, Memory, Recipe, StepState
from epikol._fitting.selection.ensemble import Candidate
from epikol._fitting.selection.folds import FOLDS, Training
from epikol._fitting.selection.loss import Loss
from epikol._regression.gram import gram
from epikol._regression.low_rank import RidgePath, spread_out, whitener
from epikol._regression.parallel import in_parallel
from epikol.kernels import RBF, Kernel

_BATCH = 8192  # steps whose features are held at once
_TASK = 128  # runs for one thread at a time
_POOL = 4000  # steps among which the centres are chosen
_MARGIN = 0.25  # of their range: how far modifiers may pass those seen in training
_RIDGES = 10.0 ** np.arange(-15, 3.1, 0.5)


def learn_step(recipe: Recipe, training: Training, kernel: Kernel | None) -> Candidate:
    """Fit by one recipe, with the ridge whose held-out rollouts are best."""
    basis = _basis(recipe, training, kernel or RBF(recipe.length_scale))
    centres = basis.modifiers
    whiten = whitener(
        gram(basis.kernel, centres, centres) * (basis.regressors @ basis.regressors.T)
    )
    moments, outputs = _moments(recipe, basis, whiten, training), training.curves.shape[1]
    folds = min(FOLDS, len(training.first))

    def solve(without: int | None) -> RidgePath:
        kept = moments[np.arange(len(moments)) != without].sum(axis=0)
        return RidgePath.from_moments(kept, outputs)

    paths = in_parallel(solve, [*range(folds), None])
    # Every step of every run informs this choice, where a rollout gives one noisy figure per run.
    errors = sum(paths[fold].squared_errors(moments[fold], _RIDGES) for fold in range(folds))
    ridges = _RIDGES[np.argmin(errors, axis=0)]
    *by_fold, weights = (
        whiten @ np.array([path.weights(c * ridges) for c in recipe.ridge_factors])
        for path in paths
    )
    start, first_values = fit_start(training)
    rollouts = _held_out(basis, np.array(by_fold), training, first_values)
    loss = Loss.of(training, list(rollouts))
    best = int(np.argmin([loss(rollout).sum() for rollout in rollouts]))
    return Candidate(f"step ({recipe.name})", Step(start, basis, weights[best]), rollouts[best])


def _samples(
    memory: Memory, levels: Levels, training: Training, rows: Index
) -> tuple[Array, Array, Array]:
    """The modifiers, regressors and scaled changes of some runs, each (steps, runs, features)."""
    path = levels.encode(training.curves[rows].transpose(2, 0, 1))
    state = StepState(memory, levels, training.inputs.take(rows), path[0])
    features = []
    for level in path[1:]:
        features.append(state.features())
        state.advance(level)
    modifiers, regressors = (np.array(part) for part in zip(*features, strict=True))
    return modifiers, regressors, np.diff(path, axis=0) / levels.change


def _basis(recipe: Recipe, training: Training, kernel: Kernel) -> Basis:
    """Centres that are well spread over the steps of the scored runs."""
    levels = Levels.of(training.curves[training.rows])
    memory = Memory.of(recipe, *training.curves.shape[1:])
    samples = _samples(memory, levels, training, training.rows)[:2]
    modifiers, regressors = (part.reshape(-1, part.shape[2]) for part in samples)
    pool = np.random.default_rng(0).permutation(len(modifiers))[:_POOL]
    directions = regressors[pool] / np.linalg.norm(regressors[pool], axis=1, keepdims=True)
    chosen = spread_out(np.hstack([modifiers[pool], directions]), recipe.centres)
    low, high = modifiers.min(axis=0), modifiers.max(axis=0)
    margin = _MARGIN * (high - low)
    return Basis(
        memory,
        levels,
        kernel,
        modifiers[pool[chosen]],
        directions[chosen],
        low - margin,
        high + margin,
    )


def _moments(recipe: Recipe, basis: Basis, whiten: Array, training: Training) -> Array:
    """[F Y]'[F Y] of each fold, and last of the runs in none."""
    steps = training.curves.shape[2] - 1
    carried = 1 - 1 / max(1, recipe.persistence * steps)
    size = whiten.shape[1] + training.curves.shape[1]

    def of_runs(rows: Index) -> tuple[Array, float]:
        moments, activity, batch = np.zeros((size, size)), 0.0, max(1, _BATCH // len(rows))
        samples = _samples(basis.memory, basis.levels, training, rows)
        before = np.zeros((len(rows), size))
        for k in range(0, steps, batch):
            modifiers, regressors, changes = (
                part[k : k + batch].reshape(-1, part.shape[2]) for part in samples
            )
            amount = np.linalg.norm(regressors, axis=1, keepdims=True)
            block = np.hstack([basis(modifiers, regressors) @ whiten, changes])
            block *= amount**-recipe.weighting
            activity += np.sum(amount ** (2 - 2 * recipe.weighting))
            if carried:
                for step in block.reshape(-1, len(rows), size):
                    step += carried * before
                    before = step
            moments += block.T @ block
        return (1 - carried) * moments, activity

    # Tasks are summed in a fixed order, so that the result does not depend on the threads.
    folds = training.folds
    tasks = [
        (fold, rows[i : i + _TASK])
        for fold in range(FOLDS + 1)
        for rows in [np.flatnonzero(folds == fold)]
        for i in range(0, len(rows), _TASK)
    ]
    total, activity = np.zeros((FOLDS + 1, size, size)), 0.0
    for i in range(0, len(tasks), 16):
        own_folds, own_rows = zip(*tasks[i : i + 16], strict=True)
        for fold, part in zip(own_folds, in_parallel(of_runs, own_rows), strict=True):
            total[fold] += part[0]
            activity += part[1]
    total *= len(folds) * steps / activity
    return total


def _held_out(basis: Basis, weights: Array, training: Training, first_values: Array) -> Array:
    """Rollouts (ridges, scenarios, outputs, times), from weights (folds, ridges, m, outputs)."""
    folds, ridges, centres, _ = weights.shape
    count = len(training.first)
    # Scenario i is in fold i % folds. Short folds are padded, so that all roll out together.
    members = np.minimum(np.arange(0, count, folds) + np.arange(folds)[:, None], count - 1).ravel()
    inputs = training.inputs.take(training.first[members])

    def roll_out(ridge: int) -> Array:
        def change(values: Array) -> Array:
            by_fold = values.reshape(folds, -1, centres) @ weights[:, ridge]
            return np.asarray(by_fold.reshape(len(members), -1))

        curves = basis.roll_out(inputs, first_values[members], change)
        return (
            curves.reshape(folds, -1, *curves.shape[1:])
            .swapaxes(0, 1)
            .reshape(curves.shape)[:count]
        )

    return np.array(in_parallel(roll_out, range(ridges)))
