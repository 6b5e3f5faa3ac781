"""From runs to a surrogate, alike for every method."""

from dataclasses import replace

import numpy as np

from epikol._data.errors import InputError
from epikol._data.join import join_runs
from epikol._data.runs import Runs
from epikol._fitting.auto import fit_auto, fit_history, fit_renewal, fit_step
from epikol._fitting.dying import changes, many_die_out
from epikol._fitting.invariants import Invariants
from epikol._fitting.method import Method, Options, stacked_outputs
from epikol._fitting.methods.paper import fit_derivative, fit_map
from epikol._fitting.outlasting import OUTLASTS, outlasting_notice, shortened, trial_runs
from epikol._fitting.stepping import Stepping
from epikol._fitting.surrogate import Surrogate
from epikol._fitting.uncertainty.bands import Bands
from epikol._fitting.uncertainty.novelty import Novelty
from epikol._fitting.uncertainty.trust import distrust
from epikol._version import __version__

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


def _surrogate(runs: Runs, method: str, options: Options) -> Surrogate:
    """Fit, and learn the bands and the warnings from the runs that the method held out."""
    invariants = Invariants.of(runs)
    fitted = METHODS[method](runs, options, invariants)
    scored = runs.take(fitted.rows)
    curves = stacked_outputs(scored)
    bands = Bands.fit(curves, fitted.held_out, scored.groups.max() + 1)
    first = np.unique(runs.groups, return_index=True)[1]
    novelty = Novelty.of(runs.scenarios, first, runs.domain)
    if isinstance(fitted.predictor, Stepping):  # it follows a trend, so doubt grows half as fast
        novelty = replace(
            novelty, beyond_rate=novelty.beyond_rate / 2, odd_rate=novelty.odd_rate / 2
        )
    dying = isinstance(fitted.predictor, Stepping) and many_die_out(changes(curves, invariants))
    warnings = (*fitted.warnings, *distrust(runs, fitted, method, options, dying=dying))
    return Surrogate(
        method, runs, warnings, __version__, options, fitted, bands, novelty, invariants
    )


def refit(surrogate: Surrogate, more: Runs) -> Surrogate:
    """Fitted in the same way on its own runs, and on these as far as its own go."""
    more = replace(more, outputs={name: more.outputs[name] for name in surrogate.domain.outputs})
    runs = join_runs([surrogate.runs, shortened(more, len(surrogate.runs.time))])
    new = _surrogate(runs, surrogate.method, surrogate.options)
    notices = (text for text in surrogate.warnings if text.startswith(OUTLASTS))
    return replace(new, warnings=(*new.warnings, *notices))
