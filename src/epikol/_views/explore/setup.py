"""What the page needs to know of a model in order to lay itself out."""

from typing import Any

import numpy as np

from epikol._campaigns.schedules import phase_of
from epikol._data.domain import Domain
from epikol._data.errors import counted
from epikol._data.types import Index
from epikol._models.emulator import Emulator
from epikol._models.evaluate import evaluate
from epikol._views.outcomes import typical_inputs
from epikol._views.style import COLOURS
from epikol._views.words import reading_note, share

LEVEL = 0.9
_MOST_PHASES = 12
_BEYOND = 0.25  # how far a slider goes past what the runs covered, as a share of that


def most_phases(domain: Domain) -> int:
    """The most phases that a control may have."""
    return min(_MOST_PHASES, len(domain.time) - 1)


def phases(domain: Domain, count: int) -> Index:
    """The phase of each time, as a problem with `phases = count` has it."""
    return phase_of(np.arange(len(domain.time), dtype=float), count)


def starts(domain: Domain, count: int) -> Index:
    """The index of each phase's first time."""
    return np.unique(phases(domain, count), return_index=True)[1]


def setup(emulator: Emulator) -> dict[str, Any]:
    """Times, inputs, outputs and warnings. Names are values, never keys, for JavaScript's sake."""
    domain, typical = emulator.domain, typical_inputs(emulator)
    clock, dates = domain.layout.clock, domain.layout.clock.dates
    covariates = emulator.runs.scenarios.covariates
    scores = evaluate(emulator, level=LEVEL).outputs

    def slider(name: str, low: float, high: float) -> dict[str, Any]:
        counts = name in covariates and not (covariates[name] % 1).any()
        scale = _scale(low, high, float(typical[name]), counts)
        return {"name": name, "low": low, "high": high} | scale

    return {
        "about": f"Learned from {counted(len(emulator.runs), 'run')} of a simulator",
        "warnings": [
            *emulator.warnings,
            *map(reading_note, emulator.runs.notes),
        ],
        "level": LEVEL,
        "colours": COLOURS,
        "timeName": domain.layout.time,
        "dates": dates,
        "time": clock.write(domain.time).astype(str if dates else float).tolist(),
        "phaseEnds": [
            [clock.describe(time) for time in domain.time[[*starts(domain, count), -1]]]
            for count in range(1, most_phases(domain) + 1)
        ],
        "controls": [slider(name, *ends) for name, ends in domain.controls.items()],
        "covariates": [slider(name, *ends) for name, ends in domain.covariates.items()]
        + [
            {"name": name, "options": options, "start": typical[name]}
            for name, options in domain.categories.items()
        ],
        "outputs": [
            {"name": name, "error": share(scores[name].relative_error)} for name in domain.outputs
        ],
    }


def _scale(low: float, high: float, start: float, whole: bool) -> dict[str, float]:
    """Round ends and a round step. It never passes 0, or 1, if the runs do not."""
    width = high - low or abs(high) or 1
    decimals = -int(np.floor(np.log10(width / 40)))
    decimals = min(decimals, 0) if whole else decimals
    step = 10.0**-decimals
    least, most = low - _BEYOND * width, high + _BEYOND * width
    least, most = max(least, 0) if low >= 0 else least, min(most, 1) if high <= 1 else most
    return {
        "min": round(least, decimals),
        "max": round(most, decimals),
        "step": round(step, max(decimals, 0)),
        "start": round(start, decimals) if low < high else start,
    }
