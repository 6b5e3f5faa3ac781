"""The causal methods, and how `auto` chooses among them."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from epikol._data import tuning
from epikol._data.errors import InputError, listing
from epikol._data.runs import Runs
from epikol._data.scores import relative_errors
from epikol._data.types import Array
from epikol._fitting.chance import changes, has_chance, many_die_out
from epikol._fitting.invariants import Invariants
from epikol._fitting.method import Fitted, Options
from epikol._fitting.methods.history import learn_history
from epikol._fitting.methods.step.learn import learn_step
from epikol._fitting.methods.step.state import RECIPES
from epikol._fitting.selection import ensemble
from epikol._fitting.selection.folds import Training
from epikol._fitting.selection.loss import DRAWS, Loss, landmarks, log_scores
from epikol._fitting.uncertainty.bands import Bands

_STEPS: list[ensemble.Learner] = [partial(learn_step, recipe) for recipe in RECIPES]
_PROBES = [_STEPS[1], _STEPS[3], learn_history]  # quick, and unlike each other
_FEW_STEPS = [_STEPS[0], _STEPS[1], _STEPS[3]]  # all that a low effort tries
_FIRST_LOOK = [*_FEW_STEPS, learn_history]
_FEWEST_TIMES, _FEWEST_SCENARIOS = 10, 12  # for a network to be worth trying
_AS_MUCH = 0.5  # of the held-out error of single members, which is above that of all six
_WIDE = 8  # highest over lowest; within less, a kernel bends as far as the logarithm does
_GAIN = 0.95  # the logarithm must cut the loss to this share


def fit_history(runs: Runs, options: Options, invariants: Invariants) -> Fitted:
    """One kernel regression for each time."""
    training = _scaled_training(runs, options, [learn_history])
    return _described(
        ensemble.fit_ensemble(runs, training, options, invariants, [learn_history]), training
    )


def fit_step(runs: Runs, options: Options, invariants: Invariants) -> Fitted:
    """The best average of the kernel steps."""
    training = _scaled_training(runs, options, _PROBES[:2])
    fitted = ensemble.fit_ensemble(runs, training, options, invariants, _steps(options))
    return _described(fitted, training)


def fit_renewal(runs: Runs, options: Options, invariants: Invariants) -> Fitted:
    """A hidden epidemic with chance in each step."""
    if options.kernel is not None:
        raise InputError("The method renewal has no kernel. Leave out --kernel.")
    training = _scaled_training(runs, options, _PROBES)
    if (found := _renewal(runs, training, options, invariants)) is None:
        raise InputError("These runs leave nothing to chance. Use the method auto.")
    return _described(found[0], training)


def fit_auto(runs: Runs, options: Options, invariants: Invariants) -> Fitted:
    """The kernel methods' average or, where there is chance and it scores as well, `renewal`."""
    training = _scaled_training(runs, options, _PROBES)
    tried: dict[ensemble.Learner, ensemble.Candidate] = {}
    average = partial(ensemble.fit_ensemble, runs, training, options, invariants, tried=tried)
    learners, actual = [*_steps(options), learn_history], training.curves[training.rows]
    enough = len(runs.time) >= _FEWEST_TIMES and len(training.first) >= _FEWEST_SCENARIOS
    if options.kernel or not enough:
        return _described(average(learners), training)
    # Where most outbreaks die out, too few steps move to show any jitter.
    dying, found = many_die_out(changes(actual, invariants)), None
    # A few candidates are often enough to show that there is chance, and that `renewal` is better.
    for some, head_start, last in (_FIRST_LOOK, 0.0, False), (learners, tuning.HEAD_START, True):
        kernels = average(some, on_all=last)
        if not (dying or has_chance(actual, kernels.held_out)):
            continue
        if found := found or _renewal(runs, training, options, invariants):
            theirs, ours = log_scores(
                [_resampled(kernels, training, invariants), found[1]], landmarks(actual)
            )
            if ours < theirs + head_start:
                return _described(found[0], training)
    if not found:
        return _described(kernels, training)
    # Only members can tell their error from chance. It stands for a model that errs as much.
    renewal = found[0]
    errors = [np.nanmedian(relative_errors(own.held_out, actual)) for own in (kernels, renewal)]
    warnings = kernels.warnings + renewal.warnings * bool(errors[0] > _AS_MUCH * errors[1])
    return _described(replace(kernels, chance=renewal.chance, warnings=warnings), training)


def _scaled_training(runs: Runs, options: Options, probes: Sequence[ensemble.Learner]) -> Training:
    """The runs, with each wide covariate on the scale on which the best of the probes does best.

    A population acts through its logarithm. A rate does not, since a step is linear in it.
    """
    best = Training.of(runs, options.seed)
    wide = [name for name, (low, high) in runs.domain.covariates.items() if 0 < _WIDE * low < high]

    def held_out(training: Training) -> list[Array]:
        return [learn(training.subset(), options.kernel).held_out for learn in probes]

    curves = held_out(best) if wide else []
    for name in wide:
        other = Training.of(runs, options.seed, (*best.scaling.logarithms, name))
        theirs = held_out(other)
        loss = Loss.of(best.subset(), [*curves, *theirs])
        before, after = (min(loss(c).sum() for c in own) for own in (curves, theirs))
        if after < _GAIN * before:
            best, curves = other, theirs
    return best


def _resampled(kernels: Fitted, training: Training, invariants: Invariants) -> Array:
    """The landmarks of draws for each held-out run, from the errors of the others."""
    actual = training.curves[training.rows]
    bands = Bands.fit(actual, kernels.held_out, len(training.first))
    no_novelty = np.zeros((1, actual.shape[2]))
    return np.array(
        [
            landmarks(invariants.bound(bands.sample(mean[None], no_novelty, DRAWS, seed)[0]))
            for seed, mean in enumerate(kernels.held_out)
        ]
    )


def _steps(options: Options) -> list[ensemble.Learner]:
    return _FEW_STEPS if options.effort == "low" else _STEPS


def _renewal(
    runs: Runs, training: Training, options: Options, invariants: Invariants
) -> tuple[Fitted, Array] | None:
    # Numba takes a while to import, so only a fit that needs it pays for it.
    from epikol._fitting.methods.renewal.fit import fit_members

    return fit_members(runs, training, options, invariants)


def _described(fitted: Fitted, training: Training) -> Fitted:
    if not (names := training.scaling.logarithms):
        return fitted
    return replace(
        fitted, description=f"{fitted.description}\nwith the logarithm of {listing(names)}"
    )
