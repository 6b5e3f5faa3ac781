"""The today of a mixture, from those of its members."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from epikol._data import grid
from epikol._data.errors import InputError
from epikol._data.notices import Notice
from epikol._data.summaries import quantile
from epikol._data.types import Array
from epikol._fitting.state import State
from epikol._forecasts.assumption import Assumption
from epikol._forecasts.member import Part
from epikol._forecasts.mixture import Mixture, owners_of
from epikol._forecasts.places import by_model
from epikol._forecasts.today import Today
from epikol._forecasts.world import STEPPED_DRAWS, World

MODEL = "model"  # among the unknowns, it names each draw's member
_SPOTS = 600  # values that stand for some intervals
_UNLIKE = 1.5  # the factor between members' sizes of an observed output that chance cannot explain


def pooled_interval(intervals: Sequence[Array], weights: Sequence[float], level: float) -> Array:
    """From each member's lower end, middle and upper end (3, ...), each side taken for normal."""
    tails, values = [(1 - level) / 2, 0.5, (1 + level) / 2], []
    for (lower, middle, upper), weight in zip(intervals, weights, strict=True):
        count = max(round(_SPOTS * weight / sum(weights)), 1)
        scores = ndtri((np.arange(count) + 0.5) / count) / ndtri(tails[2])
        below, above = scores.clip(max=0), scores.clip(0)
        outer = np.multiply.outer
        values.append(middle + outer(below, middle - lower) + outer(above, upper - middle))
    return quantile(np.concatenate(values), tails)


def pooled(
    mixture: Mixture,
    members: Mapping[str, tuple[Assumption, Today]],
    weights: Mapping[str, float],
    notices: Sequence[Notice] = (),
) -> tuple[Assumption, Today]:
    """Its rows are the members', in proportion to their weights.

    What is not drawn, such as the dates of the reports to come, is that of the first in rank.
    """
    domain, todays = mixture.domain, {name: members[name][1] for name in weights}
    first = next(name for name in mixture.ranked if name in weights)
    lead, member, time = todays[first], mixture.members[first], domain.time
    now = member.domain.time[np.array([lead.steps, lead.real or lead.steps]) - 1]
    steps, real = (np.searchsorted(time, now - grid.tolerance(time)) + 1).tolist()
    if real > len(time):
        short = min(mixture.ranked, key=lambda name: mixture.members[name].domain.time[-1])
        raise InputError(
            f"The model {short!r} ends before the last report. Fit it again with --extend, or "
            "combine the others without it."
        )
    size = max(STEPPED_DRAWS, *map(len, todays.values()))
    owners, parts = owners_of(weights, size), {}
    for name, weight in weights.items():
        own = mixture.members[name]
        parts[name] = Part(own, World(own.base, *members[name]), weight, time, steps)

    def merged(each: Mapping[str, NDArray[Any]]) -> NDArray[Any]:
        found = np.empty((size, *each[first].shape[1:]), np.result_type(*each.values()))
        for position, own in enumerate(each.values()):
            found[owners == position] = own[np.arange((owners == position).sum()) % len(own)]
        return found

    def common(each: Mapping[str, Mapping[str, NDArray[Any]]]) -> dict[str, NDArray[Any]]:
        names = (k for k in each[first] if all(k in own for own in each.values()))
        return {k: merged({name: own[k] for name, own in each.items()}) for k in names}

    def shared(name: str, values: Array, kind: str) -> Array:
        own, measures = parts[name].member.domain, [own.name for own in lead.measures]
        have, wanted = (
            [*getattr(v, kind), *measures * (kind == "controls")] for v in (own, domain)
        )
        return values[:, [have.index(k) for k in wanted]]

    pasts = {
        k: parts[k].levels(shared(k, own.controls, "controls"), steps) for k, own in todays.items()
    }
    for name in (k for k, own in parts.items() if own.member.base.endless and k != first):
        pasts[name] = pasts[first].mean(axis=0, keepdims=True)  # its own control is a change
    outputs = {
        name: parts[name]
        .curves(shared(name, np.asarray(own.outputs), "outputs"), steps)
        .astype("f4")
        for name, own in todays.items()
    }
    state = State.initial(np.empty((size, 0)), owners, np.broadcast_to(0.0, size))
    if isinstance(lead.state, State) and (effects := lead.state.effects):
        each: dict[str, Any] = {name: getattr(own.state, "effects") for name, own in todays.items()}  # noqa: B009
        kinds = "size", "felt", "fresh"
        state = replace(
            state,
            effects=replace(
                effects, **common({k: {f: getattr(v, f) for f in kinds} for k, v in each.items()})
            ),
        )
    later = None
    if lead.later is not None:
        later = shared(first, lead.later, "controls").mean(axis=0, keepdims=True)
        since = (
            np.arange(1, later.shape[2] + 1)
            * np.diff(time).mean()
            / np.diff(parts[first].time).mean()
        )
        later = later[..., (np.floor(since + 1e-6).astype(int) - 1).clip(0, later.shape[2] - 1)]
    paths = {}
    for quantity in dict.fromkeys(k for own in todays.values() for k in own.paths):
        some = [
            (parts[k], own.paths[quantity]) for k, own in todays.items() if quantity in own.paths
        ]
        intervals = [part.levels(path, steps) for part, path in some]
        paths[quantity] = pooled_interval(intervals, [part.weight for part, _ in some], 0.9)
    observed, coming = [], []
    for i, (past, ahead) in enumerate(zip(lead.observed, lead.coming, strict=True)):
        ranges = [own.observed[i] for own in todays.values()]
        # The built-in model keeps only its latest reports.
        fitted = [_over(own.fitted, past.fitted) for own in ranges]
        of, law = member.names.get(past.of, past.of), ahead.observation
        found = pooled_interval(fitted, [*weights.values()], 0.9)
        observed.append(
            replace(past, of=of, time=member.origin + member.day * past.time, fitted=found)
        )
        law = replace(
            law, output=domain.outputs.index(of), time=member.origin + member.day * law.time
        )
        rows = np.arange(size) % len(lead)
        coming.append(replace(ahead, observation=law, parameters=ahead.parameters.take(rows)))
    unlike = _unlike_sizes(outputs, domain.outputs, [own.of for own in observed])
    said = by_model({name: own.warnings for name, own in todays.items()})
    names, clock = np.array([*mixture.members]), parts[first].world.domain.layout.clock
    prior = owners_of({name: own.weight for name, own in mixture.members.items()}, size)
    start = float(clock.days(np.array((time[0] - member.origin) / member.day)))
    today = Today(
        merged(pasts),
        merged(outputs),
        replace(state, steps=steps),
        {MODEL: np.array([*weights])[owners]} | common({k: v.posterior for k, v in todays.items()}),
        {MODEL: names[prior]} | common({name: own.priors for name, own in todays.items()}),
        tuple(observed),
        all(own.fits for own in todays.values()),
        tuple(sorted((*notices, *unlike, *said), key=lambda own: own.gravity != "alarm")),
        None
        if domain.layout.clock.dates or not lead.calendar
        else (start, lead.calendar[1] / member.day),
        paths=paths,
        coming=tuple(coming),
        scale=lead.scale,
        stream=lead.stream,
        measures=lead.measures,
        later=later,
        real=real if lead.real else 0,
        members={name: members[name] for name in weights},
        weights=weights,
    )
    draws = common({name: members[name][0].draws for name in weights})
    return Assumption({}, draws, dict.fromkeys(draws, "as calibrated")), today


def _over(latest: Array, whole: Array) -> Array:
    """The `whole` ranges (3, reports), with the last of them as in `latest`."""
    return np.hstack([whole, latest])[
        :,
        np.r_[
            : max(whole.shape[1] - latest.shape[1], 0), -min(whole.shape[1], latest.shape[1]) : 0
        ],
    ]


def _unlike_sizes(
    outputs: Mapping[str, Array], names: Sequence[str], observed: Sequence[str]
) -> Iterator[Notice]:
    """Members may count an output per step or per day, and in places of different sizes."""
    for output in dict.fromkeys(observed):
        sizes = {
            k: abs(np.median(v[:, names.index(output), -7:].mean(axis=1)))
            for k, v in outputs.items()
        }
        least, most = (pick(sizes, key=sizes.__getitem__) for pick in (min, max))
        if sizes[most] > _UNLIKE * sizes[least]:
            yield Notice(
                f"The models differ in the size of {output!r}: it is lately {sizes[most]:.3g} in "
                f"{most!r} and {sizes[least]:.3g} in {least!r}. If they count it in different "
                "units, put limits and rules on its observed column, which all give as reported.",
                "unlike sizes",
                "caution",
                output,
                f"The models differ in the present size of {output!r}.",
            )
