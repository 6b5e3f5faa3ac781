"""Whether a stepping model's own error is large beside its simulator's chance, and what to do."""

from collections.abc import Iterator

import numpy as np

from epikol._data import tuning
from epikol._data.notices import Notice, name_of
from epikol._data.scenarios import Scenarios
from epikol._data.scores import percent
from epikol._data.types import Array

_NEGLIGIBLE = 2e-3  # a relative error that is never warned of
_GATHERED = 1.5  # times the error elsewhere, for a third of an input's range to be named


def verdict(
    scenarios: Scenarios,
    outputs: tuple[str, ...],
    mean: Array,
    chance: Array,
    spread: Array,
    inflation: float,
    effort: str,
) -> Iterator[Notice]:
    """A warning, if one is due.

    Args:
        scenarios: Those that were held out.
        outputs: Their names.
        mean: With the next two, of shape (scenarios, outputs, times).
        chance: The variance between single runs.
        spread: That between the members' expected curves.
        inflation: The fitted error of their mean, over that spread.
        effort: That of the fit.
    """
    size = np.linalg.norm(mean, axis=2)
    weights = np.divide(1, size, out=np.zeros_like(size), where=size > 0)
    own, theirs = (np.sqrt(part.sum(axis=2)) * weights for part in (spread, chance))
    if not len(seen := np.flatnonzero(own.mean(axis=0) > _NEGLIGIBLE)):
        return
    ratios = own[:, seen].mean(axis=0) / np.maximum(theirs[:, seen].mean(axis=0), 1e-9)
    shared = inflation / tuning.USUAL_INFLATION * (tuning.HASTY if effort == "low" else 1)
    ratios *= shared
    if ratios.mean() < tuning.MEMBERS_APART:
        return
    worst, clock = seen[ratios.argmax()], scenarios.layout.clock
    by_time = weights[:, worst] @ np.sqrt(spread[:, worst])
    times = scenarios.time[
        np.searchsorted(by_time.cumsum(), np.array([0.25, 0.75]) * by_time.sum())
    ]
    where = f"between {clock.describe(times[0])} and {clock.describe(times[1])}"
    count = max(
        len(scenarios) * (ratios.mean() / tuning.WANTED_APART) ** tuning.RUNS_POWER,
        2 * len(scenarios),
    )
    remedies = [f"more runs, of about {float(f'{count:.1g}'):,.0f} scenarios in all"]
    if found := _worst_end(scenarios, own[:, worst], theirs[:, worst]):
        where += f", and where {found[0]!r} is {found[1]}"
        remedies.append(f"a narrower range of {found[0]!r}")
    if (
        inflation > 1.1 * tuning.USUAL_INFLATION
    ):  # an error that all members share is no lack of runs
        remedies.insert(0, "another output of the simulator, such as a stage or strain now hidden")
    if effort == "low":
        remedies.insert(0, "a fit at the normal effort")
    share = percent(float(own[:, worst].mean()) * tuning.DISTANCE_OVER_APART * shared)
    times = tuning.DISTANCE_OVER_APART * ratios.max()
    yield Notice(
        f"The emulator's own error is large beside the simulator's chance. For {outputs[worst]!r} "
        f"it is about {share} of the curve, or {times:.1f} times the chance in "
        f"a run, mostly {where}. The bands are widened for it. What would help most: "
        f"{'; then '.join(remedies)}.",
        "emulator error",
        "caution",
        outputs[worst],
        (
            f"The model follows its simulator only to about {share} for ",
            name_of(outputs[worst]),
            ". The ranges allow for that.",
        ),
    )


def _worst_end(scenarios: Scenarios, own: Array, chance: Array) -> tuple[str, str] | None:
    """The input, and the end of its range, at which the error most outweighs chance."""
    levels = {name: values.mean(axis=1) for name, values in scenarios.controls.items()}
    levels |= {name: v for name, v in scenarios.covariates.items() if v.dtype.kind != "U"}
    found = []
    for name, values in levels.items():
        low, high = np.quantile(values, [1 / 3, 2 / 3])
        mostly = "mostly " * (name in scenarios.controls)
        for rows, end in (values < low, f"below {low:.3g}"), (values > high, f"above {high:.3g}"):
            if own[~rows].sum() * chance[rows].sum() > 0:
                ratio = (
                    own[rows].sum() * chance[~rows].sum() / own[~rows].sum() / chance[rows].sum()
                )
                found.append((ratio, name, mostly + end))
    ratio, name, end = max(found, default=(0, "", ""))
    return (name, end) if ratio > _GATHERED else None
