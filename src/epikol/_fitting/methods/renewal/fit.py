"""Fitting a renewal model in the form that suits the runs, and running it on those held out."""

from collections.abc import Sequence
from dataclasses import replace

from epikol._data.progress import progress
from epikol._data.runs import Runs
from epikol._data.summaries import band
from epikol._data.types import Array, Index
from epikol._fitting.invariants import Invariants
from epikol._fitting.method import Fitted, Options, stacked_outputs
from epikol._fitting.methods.renewal.flows import Flows
from epikol._fitting.methods.renewal.learn import MEMBERS, Learner, folds_of
from epikol._fitting.methods.renewal.model import Renewal
from epikol._fitting.methods.renewal.parameters import Weights
from epikol._fitting.selection.folds import Training
from epikol._fitting.selection.proper_score import DRAWS, landmarks, log_scores
from epikol._fitting.stepping import Stepping
from epikol._regression.parallel import in_parallel

_MANY_FLOWS = 5  # from here the outputs may be like each other, as regions are
_MOST_RUNS = 2000  # to train on: the descent would not get through more
# If the held-out bands hold too few values, each run gets a lasting tilt with the least of these
# spreads that mends that. One member makes those bands; all six together hold about 4 % more.
_OWN_ERRORS, _ENOUGH_COVERAGE = (0.003, 0.006, 0.012, 0.025, 0.05), 0.83


def one_member(runs: Runs, options: Options, like: Stepping) -> Stepping:
    """A quick fit in the form of `like`, which is as good as one of its members."""
    training = Training.of(runs, options.seed, like.scaling.logarithms).subset(_MOST_RUNS)
    invariants = Invariants.of(runs)
    flows = Flows.of(training.curves, invariants)
    assert isinstance(like.dynamics, Renewal)
    patches = len(flows.modelled) if like.dynamics.weights.coupling.shape[1] > 1 else 1
    learner = Learner.of(training, invariants, flows, patches)
    return Stepping(training.scaling, learner.model([learner.member(0, options)]), draws=DRAWS)


def fit_members(
    runs: Runs, whole: Training, options: Options, invariants: Invariants
) -> tuple[Fitted, Array] | None:
    """The fit, and the landmarks of its draws for the held-out runs."""
    training = whole.subset(_MOST_RUNS)
    flows = Flows.of(training.curves, invariants)
    if not (count := len(flows.modelled)):
        return None
    scenarios, folds = runs.scenarios.take(whole.first), folds_of(training)[training.first]
    groups = training.groups[training.rows]
    forms = [Learner.of(training, invariants, flows, 1)]
    forms += [Learner.of(training, invariants, flows, count)] if count >= _MANY_FLOWS else []
    learner, members = forms[0], []
    with progress("Learning the chance in each step", MEMBERS) as advance:
        if len(forms) > 1:
            firsts = in_parallel(lambda form: form.member(0, options), forms)
            best = _better_form(forms, firsts, runs.take(whole.rows[groups % MEMBERS == 0]))
            learner, members = forms[best], [firsts[best]]
            advance(1)
        members += learner.members(range(len(members), MEMBERS), options, advance)
    model = Stepping(training.scaling, learner.model(members))
    draws = model.held_out(scenarios, folds, DRAWS)
    chance = draws.var(axis=1, ddof=1).sum(axis=2)[groups]
    mean, actual = draws.mean(axis=1)[groups], whole.curves[whole.rows]
    for own_error in _OWN_ERRORS:
        if _coverage(draws, groups, actual) >= _ENOUGH_COVERAGE:
            break
        model = replace(model, own_error=own_error)
        draws = model.held_out(scenarios, folds, DRAWS)
    fitted = Fitted(
        model,
        whole.rows,
        mean,
        learner.description,
        (),
        chance,
        folds[groups],
    )
    return fitted, landmarks(draws)[groups]


def _coverage(draws: Array, groups: Index, actual: Array) -> float:
    """The share of values inside their 90 % band, where the band or the value has moved."""
    low, high = band(draws, 0.9, axis=1)[:, groups]
    inside = (low <= actual) & (actual <= high)
    telling = (low < high) | ~inside
    return float(inside[telling].mean()) if telling.any() else 1.0


def _better_form(forms: Sequence[Learner], members: Sequence[Weights], held_out: Runs) -> int:
    draws = []
    for form, member in zip(forms, members, strict=True):
        model = Stepping(form.training.scaling, form.model([member]), draws=DRAWS)
        draws.append(model.summary(held_out.scenarios, None, landmarks))
    return int(log_scores(draws, landmarks(stacked_outputs(held_out))).argmin())
