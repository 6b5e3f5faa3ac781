"""From runs to a surrogate, alike for every method."""

from dataclasses import replace

import numpy as np

from epikol._data import tuning
from epikol._data.errors import InputError, warn
from epikol._data.join import join_runs
from epikol._data.notices import of_kind
from epikol._data.runs import Runs
from epikol._fitting.auto import fit_auto, fit_history, fit_renewal, fit_step
from epikol._fitting.ceilings import with_ceilings
from epikol._fitting.chance import changes, many_die_out
from epikol._fitting.invariants import Invariants
from epikol._fitting.method import Method, Options, stacked_outputs
from epikol._fitting.methods.paper import fit_derivative, fit_map
from epikol._fitting.methods.step.dynamics import all_steps, as_stepping
from epikol._fitting.outlasting import outlasting_notice, shortened, trial_runs
from epikol._fitting.selection.ensemble import Ensemble
from epikol._fitting.stepping import Stepping
from epikol._fitting.surrogate import Surrogate
from epikol._fitting.uncertainty.bands import Bands
from epikol._fitting.uncertainty.novelty import Novelty
from epikol._fitting.uncertainty.trust import distrust
from epikol._version import __version__

_PROBED = 100  # held-out runs, from whose errors kernel steps get their discrepancy
METHODS: dict[str, Method] = {
    "auto": fit_auto,
    "history": fit_history,
    "step": fit_step,
    "renewal": fit_renewal,
    "map": fit_map,
    "derivative": fit_derivative,
}


def fit_surrogate(runs: Runs, method: str, options: Options) -> Surrogate:
    """Fit, and refuse an extension past the last time that held-out runs speak against."""
    if not options.extra:
        return _surrogate(runs, method, options)
    if method not in ("auto", "renewal") or options.kernel:
        raise InputError(
            "Only the method renewal can go on past its runs. Leave out --method and --kernel, or "
            "else --extend."
        )
    surrogate, short = _surrogate(runs, "renewal", options), trial_runs(runs, options.extra)
    trial = fit_renewal(short, options, Invariants.of(short))
    notice = outlasting_notice(runs, surrogate.fitted, trial, options.extra)
    return replace(surrogate, warnings=(*surrogate.warnings, notice))


def made_to_step(surrogate: Surrogate) -> Surrogate:
    """A model of the same runs that makes them one time after another, as a filter needs.

    `renewal` learns from the chance in each step, and follows runs that have none badly. The kernel
    steps follow those almost exactly.
    """
    if surrogate.stepping:
        return surrogate
    runs, fitted, options = (
        surrogate.runs,
        surrogate.fitted,
        replace(surrogate.options, kernel=None),
    )
    if not all_steps(fitted.predictor) and not surrogate.has_chance:
        surrogate = _surrogate(runs, "step", options, needed=True)
        fitted = surrogate.fitted
    if surrogate.has_chance:
        warn(
            "A drift or a measure needs a model that steps, so the runs are fitted again with the "
            "method renewal. To do that only once, fit them with --method renewal."
        )
        return _surrogate(runs, "renewal", options, needed=True)
    assert isinstance(fitted.predictor, Ensemble)
    some = runs.take(fitted.rows[:_PROBED])
    errors = fitted.held_out[:_PROBED] - stacked_outputs(some)
    model = as_stepping(fitted.predictor, some.scenarios, errors)
    return replace(surrogate, fitted=replace(fitted, predictor=model))


def _surrogate(runs: Runs, method: str, options: Options, *, needed: bool = False) -> Surrogate:
    """Fit, and learn the bands and the warnings from the runs that the method held out.

    A method is `needed` if no other will do, and then no warning suggests one.
    """
    invariants = Invariants.of(runs)
    fitted = METHODS[method](runs, options, invariants)
    scored = runs.take(fitted.rows)
    curves = stacked_outputs(scored)
    bands = Bands.fit(curves, fitted.held_out, scored.groups.max() + 1)
    first = np.unique(runs.groups, return_index=True)[1]
    novelty = Novelty.of(runs.scenarios, first, runs.domain)
    if isinstance(fitted.predictor, Stepping):  # it follows a trend, so novelty grows half as fast
        rates = novelty.beyond_rate / 2, novelty.odd_rate / 2
        novelty = replace(
            novelty, beyond_rate=rates[0], odd_rate=rates[1], restless=tuning.RESTLESS
        )
    dying = isinstance(fitted.predictor, Stepping) and many_die_out(changes(curves, invariants))
    best = needed or method == "auto" or bool(options.extra)
    warnings = (*fitted.warnings, *distrust(runs, fitted, best, options, dying=dying))
    surrogate = Surrogate(
        method, runs, warnings, __version__, options, fitted, bands, novelty, invariants
    )
    return with_ceilings(surrogate)


def refit(surrogate: Surrogate, more: Runs) -> Surrogate:
    """Fitted in the same way on its own runs, and on these as far as its own go."""
    more = replace(more, outputs={name: more.outputs[name] for name in surrogate.domain.outputs})
    runs = join_runs([surrogate.runs, shortened(more, len(surrogate.runs.time))])
    new = _surrogate(runs, surrogate.method, surrogate.options)
    new = made_to_step(new) if surrogate.stepping else new
    return replace(new, warnings=(*new.warnings, *of_kind(surrogate.warnings, "extended")))
