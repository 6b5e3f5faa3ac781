"""What was read from a table, for a person to check."""

import textwrap

import numpy as np

from epikol._data.errors import counted, listing
from epikol._data.runs import Runs


def understood(runs: Runs) -> str:
    """The runs, replicates, times, inputs and outputs, and what was left out."""
    domain, layout = runs.domain, runs.scenarios.layout
    sizes = np.bincount(runs.groups)
    each = f"{sizes.min():,}" + (f" to {sizes.max():,}" if sizes.max() > sizes.min() else "")
    by = f", told apart by {layout.replicate!r}" if runs.replicates else ""
    replicates = f"{each} runs of each of {counted(len(sizes), 'scenario')}{by}"
    covariates = [_span(name, *ends) for name, ends in domain.covariates.items()]
    covariates += [f"{name} ({listing(values, 6)})" for name, values in domain.categories.items()]
    facts = [
        ("runs", f"{len(runs):,}" + (f", named by {listing(layout.keys)}" if layout.keys else "")),
        ("replicates", replicates if sizes.max() > 1 else "none"),
        ("times", _times(runs)),
        ("controls", ", ".join(_span(name, *ends) for name, ends in domain.controls.items())),
        ("covariates", ", ".join(covariates)),
        ("outputs", ", ".join(domain.outputs)),
        *(("" if i else "left out", note) for i, note in enumerate(runs.notes or ["nothing"])),
    ]
    wrapper = textwrap.TextWrapper(
        100, subsequent_indent=" " * 14, break_on_hyphens=False, break_long_words=False
    )
    return "\n".join(
        ["Read", *(wrapper.fill(f"  {key:<12}{text or 'none'}") for key, text in facts)]
    )


def _span(name: str, low: float, high: float) -> str:
    return f"{name} (always {low:.4g})" if low == high else f"{name} ({low:.4g} to {high:.4g})"


def _times(runs: Runs) -> str:
    layout, time = runs.scenarios.layout, runs.time
    steps = np.diff(time)
    rounded = layout.clock.dates and np.ptp(steps) == 1
    step = f"about {steps.mean():.0f}" if rounded else f"{steps.mean():.6g}"
    if layout.clock.dates:
        months = steps.min() >= 28 and np.ptp(steps) > 0
        step = (
            counted(round(steps.mean() / 30.44), "month")
            if months
            else f"{step} day{'s' * (step != '1')}"
        )
    first, last = map(layout.clock.describe, time[[0, -1]])
    return f"{len(time):,} in {layout.time!r}, from {first} to {last} in steps of {step}"
