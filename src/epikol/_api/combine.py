"""One model from several."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np

from epikol._api.emulator import Emulator, mechanism_of, world_of
from epikol._api.today import OfToday
from epikol._data.errors import InputError, listing, suggestion, warn
from epikol._data.labels import Labels
from epikol._data.layout import Layout
from epikol._data.notices import Notice
from epikol._files import limits
from epikol._forecasts.member import Member
from epikol._forecasts.mixture import Mixture
from epikol._forecasts.world import World

_RENAME = "If it is one thing under two names, give --rename OLD=NEW."


def combine(
    models: Mapping[str, Emulator],
    weights: Sequence[float] | Mapping[str, float] | None = None,
    *,
    rename: Mapping[str, str | Mapping[str, str]] | None = None,
) -> Emulator:
    """A model like any other, each of whose single runs is made by one of these.

    It has the controls and outputs that all of them share, and the covariates of any. They may
    have different time steps, but the emulators must count time in the same unit.

    Args:
        models: By name: emulators, with anything that they assume, and the built-in model.
        weights: In their order or by name, in any unit. By default, equal. `calibrate` moves them.
        rename: New names for controls, covariates and outputs, as in `{"beds": "in_hospital"}`.
            For one model alone, give them under its name: `{"theirs": {"beds": "in_hospital"}}`.
    """
    if (
        not isinstance(models, Mapping)
        or len(models) < 2
        or not all(isinstance(k, str) and k for k in models)
    ):
        raise InputError('Give two or more models by name, as in {"ours": a, "theirs": b}.')
    limits.MEMBERS.check(len(models), "The mixture")
    for name, model in models.items():
        if isinstance(mechanism_of(model), Mixture) or isinstance(model, OfToday):
            raise InputError(
                f"{name!r} is a mixture or a model of today. Combine the emulators themselves, "
                "and then calibrate them together."
            )
    shares, renames, members = _shares(models, weights), _renames(models, rename or {}), {}
    for (name, model), share in zip(models.items(), shares, strict=True):
        base, assumption, names = mechanism_of(model), world_of(model).assumption, renames[name]
        if base.endless or not names:
            members[name] = Member(base, assumption, share, names)
        else:
            members[name] = Member(_renamed(base, names), _renamed(assumption, names), share)
    mixture, labels = Mixture(members, Layout()), Labels()
    for name in reversed(mixture.ranked):
        labels |= (layout := members[name].domain.layout).labels
    _check(mixture := mixture.with_layout(replace(layout, labels=labels)))
    for notice in (*_not_shared(mixture), *mixture.warnings):
        warn(notice)
    return Emulator(World(mixture))


def _shares(models: Mapping[str, Emulator], weights: Any) -> list[float]:
    if weights is None:
        weights = [1] * len(models)
    elif hasattr(weights, "keys"):
        weights = [weights[name] for name in models] if {*weights.keys()} == {*models} else []
    try:
        found = np.array(weights, dtype=float)
    except (TypeError, ValueError):
        found = np.empty(0)
    if found.shape != (len(models),) or not (np.isfinite(found) & (found > 0)).all():
        raise InputError(f"Give one weight above zero for each model: {listing(models)}.")
    return [*map(float, found / found.sum())]


def _renames(models: Mapping[str, Emulator], rename: Any) -> dict[str, dict[str, str]]:
    """For each model, those of its names that change."""
    if not isinstance(rename, Mapping):
        raise InputError('rename must be a dictionary, as in rename={"beds": "in_hospital"}.')
    domains = {name: mechanism_of(model).domain for name, model in models.items()}
    known = {name: [*own.inputs, *own.outputs] for name, own in domains.items()}
    found: dict[str, dict[str, str]] = {name: {} for name in models}
    for key, given in sorted(rename.items(), key=lambda pair: isinstance(pair[1], Mapping)):
        if isinstance(given, Mapping) and key not in models:
            raise InputError(f"rename: there is no model {key!r}. {suggestion(str(key), models)}")
        some, pairs = ([key], given) if isinstance(given, Mapping) else (models, {key: given})
        for old, new in pairs.items():
            if not (having := [name for name in some if old in known[name]]):
                hint = suggestion(str(old), [own for name in some for own in known[name]])
                raise InputError(f"rename: there is no {old!r} in {listing(some)}. {hint}")
            if not (isinstance(new, str) and new):
                raise InputError(f"rename: {new!r} cannot be the name of {old!r}. Give some text.")
            for name in having:
                found[name][old] = new
    for name, own in found.items():
        after = [own.get(old, old) for old in known[name]]
        for twice in (new for new in after if after.count(new) > 1):
            raise InputError(f"rename: {name!r} would have two of {twice!r}. Rename the other too.")
    return found


def _renamed(value: Any, names: Mapping[str, str]) -> Any:
    """An emulator holds the names of its inputs and outputs as keys, and in tuples."""
    if isinstance(value, tuple):
        return tuple(names.get(v, v) if isinstance(v, str) else _renamed(v, names) for v in value)
    if isinstance(value, Mapping):
        return {names.get(key, key): own for key, own in value.items()}
    if is_dataclass(value) and not isinstance(value, type):
        parts = {own.name: _renamed(getattr(value, own.name), names) for own in fields(value)}
        return replace(value, **parts)
    return value


def _check(mixture: Mixture) -> None:
    domains, kinds = (
        {name: own.domain for name, own in mixture.members.items()},
        dict[str, tuple[str, str]](),
    )
    for name, own in domains.items():
        for kind, words in (
            ("controls", "a control"),
            ("covariates", "a covariate"),
            ("categories", "a text covariate"),
            ("outputs", "an output"),
        ):
            for key in getattr(own, kind):
                if (first := kinds.setdefault(key, (words, name)))[0] != words:
                    raise InputError(
                        f"{key!r} is {first[0]} of {first[1]!r}, but {words} of {name!r}. "
                        "Rename it in one of them."
                    )
    fitted = {k: own for k, own in domains.items() if not mixture.members[k].base.endless}
    domain = mixture.domain
    if len({own.layout.clock.dates for own in fitted.values()}) > 1 or len(domain.time) < 2:
        raise InputError(
            f"The models have no times in common: {_spans(mixture)}. Run them on one clock."
        )
    if not domain.outputs:
        each = "; ".join(f"{name!r} has {listing(own.outputs)}" for name, own in domains.items())
        raise InputError(f"The models share no output: {each}. {_RENAME}")
    ranges = {**domain.controls, **domain.covariates}
    apart = [name for name, (low, high) in ranges.items() if low > high]
    for name in (*apart, *(name for name, texts in domain.categories.items() if not texts)):
        raise InputError(
            f"The models' runs have no value of {name!r} in common. If it means different things "
            "in them, rename it in one."
        )


def _spans(mixture: Mixture) -> str:
    fitted = {name: own.domain for name, own in mixture.members.items() if not own.base.endless}
    return ", ".join(
        f"{name!r} goes from {' to '.join(map(own.layout.clock.describe, own.time[[0, -1]]))}"
        for name, own in fitted.items()
    )


def _not_shared(mixture: Mixture) -> Iterator[Notice]:
    domain, domains = mixture.domain, {name: own.domain for name, own in mixture.members.items()}
    for name, own in domains.items():
        if controls := [key for key in own.controls if key not in domain.controls]:
            yield Notice(
                f"Not all models have {listing(controls)}, so no scenario or plan can change that. "
                f"In {name!r} it stays as now, or without a calibration at its lowest. {_RENAME}",
                "not shared",
            )
    if outputs := dict.fromkeys(
        k for own in domains.values() for k in own.outputs if k not in domain.outputs
    ):
        yield Notice(
            f"Not all models have {listing(outputs)}, so the mixture gives only "
            f"{listing(domain.outputs)}. {_RENAME}",
            "not shared",
        )
    for output in domain.outputs:
        totals = [
            k
            for k, own in mixture.members.items()
            if own.base.rising[domains[k].outputs.index(output)]
        ]
        if 0 < len(totals) < len(domains):
            yield Notice(
                f"{output!r} never falls in {listing(totals)}, as a running total does not, but "
                "may in the other models. If it is not one thing in all, rename it.",
                "not shared",
            )
        yield from _by_the_step(mixture, output)
    fitted = [own.time for name, own in domains.items() if not mixture.members[name].base.endless]
    if any(np.ptp(own) > np.ptp(domain.time) + np.diff(own).max() for own in fitted):
        text = f"The mixture has only the times that all share: {_spans(mixture)}."
        yield Notice(text, "not shared")


def _by_the_step(mixture: Mixture, output: str) -> Iterator[Notice]:
    """A flow that is counted by the step is larger where steps are longer."""
    sizes = sorted(
        (np.diff(own.domain.time).mean(), np.abs(own.base.examples[output]).mean(), name)
        for name, own in mixture.members.items()
        if not own.base.endless
    )
    for (short, small, first), (long, large, second) in itertools.pairwise(sizes):
        if long > 1.5 * short and large > small * np.sqrt(long / short):
            yield Notice(
                f"{second!r} has longer steps than {first!r}, and its {output!r} is larger too, as "
                "a flow is that each counts by its own step. If so, rename it in one of them, and "
                "put limits on an observed column.",
                "not shared",
            )
