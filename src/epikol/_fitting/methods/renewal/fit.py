"""Fitting a renewal model in the form that suits the runs, and running it on those held out."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from epikol._data.progress import progress
from epikol._data.runs import Runs
from epikol._data.types import Array
from epikol._fitting.disagreement import Disagreement, fit_discrepancy
from epikol._fitting.invariants import Invariants
from epikol._fitting.method import Fitted, Options, stacked_outputs
from epikol._fitting.methods.renewal.flows import Flows
from epikol._fitting.methods.renewal.learn import MEMBERS, Learner, folds_of
from epikol._fitting.methods.renewal.model import Renewal
from epikol._fitting.methods.renewal.parameters import Weights
from epikol._fitting.selection.folds import Training
from epikol._fitting.selection.proper_score import DRAWS, landmarks, log_scores
from epikol._fitting.stepping import Stepping
from epikol._fitting.verdict import verdict
from epikol._regression.parallel import in_parallel

_MANY_FLOWS = 5  # from here the outputs may be like each other, as regions are
_MARGIN = 0.25  # of an input's range: the rates follow it this far beyond the runs, as a trend
_MOST_RUNS = 2000  # to train on: the descent would not get through more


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
    # A model that is to outlast its runs must learn to do without the time.
    stop = 2 * len(runs.time) // 3 if options.extra else -1
    patches = (1, count) if count >= _MANY_FLOWS else (1,)
    forms = [Learner.of(training, invariants, flows, own, stop) for own in patches]
    learner, members = forms[0], []
    with progress("Learning the chance in each step", MEMBERS) as advance:
        if len(forms) > 1:
            firsts = in_parallel(lambda form: form.member(0, options), forms)
            best = _better_form(forms, firsts, runs.take(whole.rows[groups % MEMBERS == 0]))
            learner, members = forms[best], [firsts[best]]
            advance(1)
        members += learner.members(range(len(members), MEMBERS), options, advance)
    model = Stepping(replace(training.scaling, margin=_MARGIN), learner.model(members))
    draws = model.held_out(scenarios, folds, DRAWS)
    mean, chance, actual = draws.mean(axis=1), draws.var(axis=1, ddof=1), whole.curves[whole.rows]
    found, marks = Disagreement.of(model, scenarios), landmarks(draws)
    # What a control gates, such as doses, says little of the error in the epidemic.
    free = np.flatnonzero((invariants.gates < 0) | (invariants.gates >= 0).all())
    found = Disagreement(found.variance[:, free], found.landmarks[:, free], found.slopes[:, free])
    held_out = marks[:, :, free], landmarks(actual)[:, free]
    discrepancy = fit_discrepancy(found, *held_out, groups, MEMBERS)
    model = replace(model, discrepancy=discrepancy)
    names = tuple(runs.domain.outputs[i] for i in free)
    errors = mean[:, free], chance[:, free], found.variance, discrepancy.inflation
    fitted = Fitted(
        model,
        whole.rows,
        mean[groups],
        learner.description,
        tuple(verdict(scenarios, names, *errors, options.effort)),
        chance.sum(axis=2)[groups],
        folds[groups],
    )
    return fitted, marks[groups]


def _better_form(forms: Sequence[Learner], members: Sequence[Weights], held_out: Runs) -> int:
    draws = []
    for form, member in zip(forms, members, strict=True):
        model = Stepping(form.training.scaling, form.model([member]), draws=DRAWS)
        draws.append(model.summary(held_out.scenarios, None, landmarks))
    return int(log_scores(draws, landmarks(stacked_outputs(held_out))).argmin())
