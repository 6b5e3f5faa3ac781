"""Fitting the discrepancy of a stepping model, from its members and the runs that they left out.

The members' spread shows where the emulator is unsure, but not by how much, since they learned
from much the same runs. Held-out runs tell the factor between the two.
"""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri

from epikol._data import tuning
from epikol._data.scenarios import Scenarios
from epikol._data.summaries import quantile
from epikol._data.types import Array, Index
from epikol._fitting.discrepancy import Discrepancy
from epikol._fitting.selection.loss import landmarks
from epikol._fitting.stepping import Stepping
from epikol._regression.parallel import in_parallel

_DRAWS = 12  # of each member for each scenario, with the same random numbers
_PROBE = 0.004  # a discrepancy that counts can show, and to which runs still respond in proportion
_AT_ONCE = 20  # scenarios
_INFLATIONS = np.geomspace(1, 12, 50)
_PRIOR_SD = 0.3  # of the logarithm of the inflation
_WIDENED, _WIDENED_SD = np.linspace(0, 1, 6), 0.5  # and that of its prior
_WILDEST = 5.0  # widths of an interval: one freak run does not set the inflation


@dataclass(frozen=True, eq=False)
class Disagreement:
    """What the members make of some scenarios, in arrays of shape (scenarios, outputs, times).

    Attributes:
        variance: Between the members' expected curves.
        landmarks: The same for their `landmarks`, which are then the last axis.
        slopes: How each landmark changes with the discrepancy.
    """

    variance: Array
    landmarks: Array
    slopes: Array

    @classmethod
    def of(cls, model: Stepping, scenarios: Scenarios) -> "Disagreement":
        members = model.dynamics.members
        noise = model.noise(_DRAWS, 2)[:, :_DRAWS].repeat(members, axis=1)
        # Half of the draws get the discrepancy upwards, and the others downwards.
        signs = np.tile([1, -1], _DRAWS // 2).repeat(members)
        noise[-1, :, 0] = signs
        plain, probed = (replace(model, discrepancy=Discrepancy(size)) for size in (0, _PROBE))

        def part(start: int) -> tuple[Array, Array, Array]:
            given = model.arguments(scenarios.take(slice(start, start + _AT_ONCE)))
            runs = plain.run(*given, noise)[0]
            moved = landmarks(probed.run(*given, noise)[0]) - (marks := landmarks(runs))
            slopes = np.tensordot(signs, moved, (0, 1)) / (len(signs) * _PROBE)
            return _between(runs, members), _between(marks, members), slopes

        parts = in_parallel(part, range(0, len(scenarios), _AT_ONCE))
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


def fit_discrepancy(
    found: Disagreement, draws: Array, wider: Array, actual: Array, groups: Index, members: int
) -> tuple[Discrepancy, float]:
    """The discrepancy that adds to the members' spread the error that they share.

    Runs may also stray further than expected where the members agree, because chance lasts longer
    than the model has it. The number says how far to go from `draws` towards `wider` for that.

    Args:
        found: For the held-out scenarios.
        draws: The landmarks of the draws of each, by the member that left it out.
        wider: The same draws, of a model in which chance lasts longer.
        actual: Those of the held-out runs.
        groups: The scenario of each of those runs.
        members: How many there are.
    """
    chance, mean = draws.var(axis=1, ddof=1), draws.mean(axis=1)
    seen = (found.landmarks > 1e-9 * chance) & (chance > 1e-18 * mean**2) & (found.slopes != 0)
    if not seen.any():
        return Discrepancy(beyond=tuning.LARGEST_DISCREPANCY), 0.0
    weights = (seen[groups].T / np.bincount(groups)[groups] ** 0.5).T / np.prod(seen.shape[1:])
    edges = [quantile(own, [0.05, 0.5, 0.95], axis=1)[:, groups] for own in (draws, wider)]
    parts = weights, actual, found.landmarks[groups], *edges
    inflation, widened = _best_intervals(members, *(part[..., seen[groups]] for part in parts))
    spread, slopes = found.landmarks[seen], found.slopes[seen] ** 2

    def share(added: Array) -> float:
        return float(np.mean(added / (added + chance[seen] + spread)))

    wanted, within = share((inflation**2 - 1) * spread), tuning.LARGEST_DISCREPANCY
    if share(tuning.LARGEST_DISCREPANCY**2 * slopes) > wanted:
        within = brentq(
            lambda size: share(size**2 * slopes) - wanted, 0, tuning.LARGEST_DISCREPANCY, xtol=1e-9
        )
    some = seen.any(axis=0)
    ratios = actual.var(axis=0)[some] / np.mean(found.slopes**2, axis=0)[some]
    beyond = min(tuning.ANY_OUTCOME * np.sqrt(np.median(ratios)), tuning.LARGEST_DISCREPANCY)
    # Single runs can show that expected values err more than usual, but chance hides the reverse.
    sizes = within, beyond, max(inflation, tuning.USUAL_INFLATION)
    return Discrepancy(*(float(f"{value:.3g}") for value in sizes)), widened


def _best_intervals(
    members: int, weights: Array, actual: Array, spread: Array, usual: Array, wider: Array
) -> tuple[float, float]:
    """The inflation and the widening whose 90 % intervals have the best interval score.

    Unlike a normal likelihood, that score (Gneiting and Raftery 2007) is fair to skewed runs and to
    outbreaks that die out. The last two arrays hold the intervals' ends and middles.
    """

    def interval(inflation: float, widened: float) -> tuple[Array, Array]:
        low, middle, high = usual + widened * (wider - usual)
        # One member errs as their mean does, and by its own distance from that mean.
        error = ndtri(0.95) ** 2 * (inflation**2 + 1 - 1 / members) * spread
        below, above = (np.sqrt(np.square(end - middle) + error) for end in (low, high))
        return middle - below, middle + above

    def loss(both: tuple[float, float]) -> float:
        lower, upper = interval(*both)
        missed = np.maximum(np.maximum(lower - actual, actual - upper), 0)
        scores = (upper - lower + 20 * np.minimum(missed, _WILDEST * width)) / width
        prior = (np.log(both[0] / tuning.USUAL_INFLATION) / _PRIOR_SD) ** 2 + (
            both[1] / _WIDENED_SD
        ) ** 2
        return float(tuning.SCORE_WORTH * weights @ scores + prior / 2)

    width = np.ptp(interval(tuning.USUAL_INFLATION, 0), axis=0)
    return min(product(_INFLATIONS.tolist(), _WIDENED.tolist()), key=loss)


def _between(runs: Array, members: int) -> Array:
    """The variance of the members' expected values, less what so few draws add to it by chance."""
    own = runs.reshape(len(runs), -1, members, *runs.shape[2:])
    own = own - own.mean(axis=2, keepdims=True)
    squares = own.mean(axis=1) ** 2 - own.var(axis=1, ddof=1) / own.shape[1]
    return np.asarray(np.maximum(squares.sum(axis=1) / (members - 1), 0))
