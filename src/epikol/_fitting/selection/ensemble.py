"""Choosing among causal candidates, and averaging those that cannot be told apart."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from epikol._data.progress import progress
from epikol._data.runs import Runs
from epikol._data.scenarios import Scenarios
from epikol._data.types import Array, Index
from epikol._fitting.inputs import Inputs, Scaling
from epikol._fitting.invariants import Invariants
from epikol._fitting.method import Fitted, Options
from epikol._fitting.selection.folds import Training
from epikol._fitting.selection.loss import Loss
from epikol._regression.parallel import in_parallel
from epikol.kernels import Kernel

Member: TypeAlias = Callable[[Inputs], Array]


@dataclass(frozen=True, eq=False)
class Candidate:
    """A model, and its curves for the held-out scenarios: (scenarios, outputs, times)."""

    name: str
    member: Member
    held_out: Array


Learner: TypeAlias = Callable[[Training, Kernel | None], Candidate]


# No more candidates are tried once one has this loss on every output: the first, or any of several.
_EXACT, _GOOD_ENOUGH = 2e-4, 2e-3
_MOST_MEMBERS, _LEAST_SHARE = 3, 0.25  # each adds to the time of every prediction
_RESAMPLES, _PICKS = 40, 4  # enough for shares that are steady to a few percent
_NEGLIGIBLE_SHARE = 0.1  # of an output's largest: not worth a member's time
_COVERED = 0.3  # an output that has less from the members kept brings its own best
_BATCH = 500  # scenarios


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Members, averaged with shares of shape (members, outputs), and held to the invariants."""

    scaling: Scaling
    members: tuple[Member, ...]
    shares: Array
    invariants: Invariants

    def __call__(self, scenarios: Scenarios) -> Array:
        def predict(start: int) -> Array:
            some = scenarios.take(slice(start, start + _BATCH))
            inputs = self.scaling(some)
            return self.combine([member(inputs) for member in self.members], some)

        return np.concatenate(in_parallel(predict, range(0, len(scenarios), _BATCH)))

    def combine(self, curves: Sequence[Array], scenarios: Scenarios) -> Array:
        """The members' curves, each (scenarios, outputs, times), as one."""
        mean = np.einsum("mo,msot->sot", self.shares, np.array(curves))
        return self.invariants.enforce(self.invariants.gated(mean, scenarios))


def fit_ensemble(
    runs: Runs,
    training: Training,
    options: Options,
    invariants: Invariants,
    learners: Sequence[Learner],
    tried: dict[Learner, Candidate] | None = None,
    on_all: bool = True,
) -> Fitted:
    """Try each learner on some hundred scenarios, and fit the useful ones `on_all`.

    `tried` keeps the trials for another call on the same runs.
    """
    subset, candidates, best = training.subset(), [], np.inf
    tried = {} if tried is None else tried
    with progress("Fitting", len(learners)) as advance:
        for learn in learners:
            if learn not in tried:
                tried[learn] = learn(subset, options.kernel)
            candidates.append(tried[learn])
            advance(1)
            held_out = candidates[-1].held_out
            best = min(best, Loss.of(subset, [held_out])(held_out).max())
            if best < (_GOOD_ENOUGH if len(candidates) > 1 else _EXACT):
                break
    chosen = _most_useful(_shares(candidates, subset, options.seed))
    candidates = [candidates[i] for i in chosen]
    if on_all and subset is not training:
        with progress("Fitting on all runs", len(chosen)) as advance:
            for place, index in enumerate(chosen):
                candidates[place] = learners[index](training, options.kernel)
                advance(1)
    shares = _shares(candidates, training, options.seed)
    members = tuple(candidate.member for candidate in candidates)
    ensemble = Ensemble(training.scaling, members, shares, invariants)
    scored = runs.scenarios.take(training.first)
    held_out = ensemble.combine([candidate.held_out for candidate in candidates], scored)
    description = _describe(candidates, shares, runs.domain.outputs)
    return Fitted(ensemble, training.rows, held_out[training.groups[training.rows]], description)


def _shares(candidates: Sequence[Candidate], training: Training, seed: int) -> Array:
    """Each candidate's share of each output, of shape (candidates, outputs).

    The best small average is found for each of many resamples of the scenarios. A clear winner
    takes all; candidates that the data cannot tell apart share. This is bagged ensemble selection
    (Caruana et al. 2004, Ensemble selection from libraries of models).
    """
    curves = [candidate.held_out for candidate in candidates]
    loss = Loss.of(training, curves)
    residuals = np.array([loss.residuals(held_out) for held_out in curves])
    products = np.einsum("arot,brot->orab", residuals, residuals, optimize=True)
    draws = np.random.default_rng(seed).exponential(size=(_RESAMPLES, len(training.first)))
    shares, one_more = np.zeros((len(curves), len(products))), np.eye(len(curves))
    for output, by_run in enumerate(products):
        for run_weights in draws[:, loss.groups]:
            picks, steps = np.zeros(len(curves)), []
            for size in range(1, _PICKS + 1):
                mixes = (picks + one_more) / size
                squares = ((by_run @ mixes.T) * mixes.T).sum(axis=1)
                losses = run_weights @ np.sqrt(np.maximum(squares, 0))
                picks = picks + one_more[losses.argmin()]
                steps.append((losses.min(), picks / size))
            shares[:, output] += min(steps, key=lambda step: step[0])[1]
    # For an output that is the same in every run any candidate will do, so take those in use.
    known = ~products.any(axis=(1, 2, 3))
    if not known.all():
        shares[:, known] = shares[:, ~known].sum(axis=1, keepdims=True)
    shares[shares < _NEGLIGIBLE_SHARE * shares.max(axis=0)] = 0
    return np.asarray(shares / shares.sum(axis=0))


def _most_useful(shares: Array) -> Index:
    """The few candidates with the largest shares, and the best for any output that has none."""
    order = np.argsort(-shares.sum(axis=1), kind="stable")[:_MOST_MEMBERS]
    kept = order[shares[order].max(axis=1) >= _LEAST_SHARE]
    return np.union1d(kept, shares.argmax(axis=0)[shares[kept].sum(axis=0) < _COVERED])


def _describe(candidates: Sequence[Candidate], shares: Array, outputs: Sequence[str]) -> str:
    """Each mix of members, with the outputs that use it."""
    mixes: dict[str, list[str]] = {}
    for output, own in zip(outputs, shares.T, strict=True):
        parts = [(own[i], candidates[i].name) for i in np.argsort(-own, kind="stable") if own[i]]
        mix = " + ".join(name if share == 1 else f"{share:.0%} {name}" for share, name in parts)
        mixes.setdefault(mix, []).append(output)
    if len(mixes) == 1:
        return next(iter(mixes))
    return "\n".join(f"{', '.join(names)}: {mix}" for mix, names in mixes.items())
