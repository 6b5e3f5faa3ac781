"""Whether a covariate that spans a wide range is better taken as its logarithm.

A population acts through its logarithm. A rate does not, since a step is linear in it. So held-out
runs decide.
"""

from collections.abc import Sequence

from epikol._data.runs import Runs
from epikol._data.types import Array
from epikol._fitting.method import Options
from epikol._fitting.selection.ensemble import Learner
from epikol._fitting.selection.folds import Training
from epikol._fitting.selection.loss import Loss

_WIDE = 8  # highest over lowest; within less, a kernel bends as far as the logarithm does
_GAIN = 0.95  # the logarithm must cut the loss to this share


def scaled_training(runs: Runs, options: Options, probes: Sequence[Learner]) -> Training:
    """The runs, with each wide covariate on the scale on which the best of the probes does best."""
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
