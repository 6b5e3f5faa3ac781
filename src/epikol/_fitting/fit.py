"""From runs to a surrogate, alike for every method."""

from dataclasses import replace

import numpy as np

from epikol._data.join import join_runs
from epikol._data.runs import Runs
from epikol._fitting.auto import fit_auto, fit_history, fit_renewal, fit_step
from epikol._fitting.invariants import Invariants
from epikol._fitting.method import Method, Options, stacked_outputs
from epikol._fitting.methods.paper import fit_derivative, fit_map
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
    """Fit, and learn the bands and the warnings from the runs that the method held out."""
    invariants = Invariants.of(runs)
    fitted = METHODS[method](runs, options, invariants)
    scored = runs.take(fitted.rows)
    bands = Bands.fit(stacked_outputs(scored), fitted.held_out, scored.groups.max() + 1)
    first = np.unique(runs.groups, return_index=True)[1]
    novelty = Novelty.of(runs.scenarios, first, runs.domain)
    if isinstance(fitted.predictor, Stepping):  # it follows a trend, so doubt grows half as fast
        novelty = replace(
            novelty, beyond_rate=novelty.beyond_rate / 2, odd_rate=novelty.odd_rate / 2
        )
    warnings = (*fitted.warnings, *distrust(runs, fitted, method, options))
    return Surrogate(
        method, runs, warnings, __version__, options, fitted, bands, novelty, invariants
    )


def refit(surrogate: Surrogate, more: Runs) -> Surrogate:
    """Fitted in the same way on its own runs and these."""
    more = replace(more, outputs={name: more.outputs[name] for name in surrogate.domain.outputs})
    return fit_surrogate(join_runs([surrogate.runs, more]), surrogate.method, surrogate.options)
