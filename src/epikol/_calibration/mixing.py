"""Following a table with any model. A mixture follows it with each member, and weighs them."""

import datetime
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from epikol._builtin.defaults import OUTPUTS
from epikol._calibration import smoothing, weighing
from epikol._calibration.combining import combined
from epikol._calibration.following import Following
from epikol._campaigns.spread import Distribute
from epikol._data.errors import InputError, suggestion
from epikol._data.notices import Notice, as_notice, name_of
from epikol._data.types import Array
from epikol._fitting.mechanism import Mechanism
from epikol._forecasts.assumption import Assumption
from epikol._forecasts.member import Member
from epikol._forecasts.mixture import Mixture
from epikol._forecasts.places import PlaceModels
from epikol._forecasts.pooled import past_controls, pooled
from epikol._forecasts.today import Routine, Today
from epikol._observations.agency import AgencyTable, Moment
from epikol._observations.observe import Observe
from epikol._observations.setup import Calibration

_EPOCH = datetime.date(1970, 1, 1)


@dataclass(frozen=True, eq=False)
class Tables(AgencyTable):
    """As the first in rank of a mixture reads it, with the whole setup; and as each member does."""

    members: Mapping[str, AgencyTable]


def tables_of(
    mixture: Mixture,
    setup: Calibration,
    source: str,
    read: Callable[[Mechanism, Calibration, str], AgencyTable],
) -> Tables:
    """Each member takes what it has of the setup, which errors call `source`."""
    _check(mixture, setup, source)
    tables = {}
    for name in mixture.ranked:
        member, place = mixture.members[name], f"{source}, for the model {name!r}"
        table = read(member.base, _setup_of(member, mixture, setup), place)
        if member.base.endless and not (mixture.endless or table.seen.clock.dates):
            if setup.unit != 1:
                raise InputError(f"{place}: it counts in days. Give the table a column of dates.")
            first = mixture.first
            table = replace(table, calendar=replace(table.calendar, first=first))
        tables[name] = table
    lead = tables[mixture.ranked[0]]
    found = "places", "related", *["start"] * mixture.endless
    whole = setup.model_copy(update={key: getattr(lead.setup, key) for key in found})
    parts = {own.name: getattr(lead, own.name) for own in fields(lead)}
    return replace(Tables(**parts, members=tables), setup=whole)


def _check(mixture: Mixture, setup: Calibration, source: str) -> None:
    domains = {name: own.domain for name, own in mixture.members.items()}
    for number, asked in enumerate(setup.observe, 1):
        for name in (name for name, own in domains.items() if asked.of not in own.outputs):
            raise InputError(
                f"{source}, at observe #{number}.of: the model {name!r} has no output "
                f"{asked.of!r}. {suggestion(asked.of, domains[name].outputs)} If it has another "
                "name for it, combine the models again with `rename`."
            )
    inputs = {
        k
        for own in mixture.members.values()
        for k in (*own.domain.inputs, *own.assumption.known, *own.assumption.draws)
    }
    for kind in ("controls", "covariates"):
        for name in (name for name in getattr(setup, kind) if name not in inputs):
            hint = suggestion(name, inputs)
            raise InputError(f"{source}, at {kind}.{name}: none of the models has this. {hint}")


def _setup_of(member: Member, mixture: Mixture, setup: Calibration) -> Calibration:
    domain, first = member.base.domain, mixture.first
    keys: dict[str, Any] = {}
    if mixture.endless:
        keys["observe"] = [
            own.model_copy(update={"of": _own_name(member, own.of)}) for own in setup.observe
        ]
    elif member.base.endless:
        dates, unit = mixture.layout.clock.dates, setup.unit
        measures = {
            name: own.model_copy(
                update={"on": None, "onset": own.onset * unit, "fade": own.fade and own.fade * unit}
            )
            for name, own in setup.measures.items()
        }
        keys = {"covariates": {}, "controls": {}, "earlier": [], "unit": 1.0, "infections": None}
        keys |= {"start": _EPOCH + datetime.timedelta(first) if dates else setup.start}
        keys |= {
            "observe": [_for_builtin(own, member, unit) for own in setup.observe],
            "measures": measures,
        }
    else:
        shift = datetime.timedelta((domain.time[0] - first) * setup.unit)
        given = {**member.assumption.known, **setup.covariates}
        keys = {
            "covariates": {name: own for name, own in given.items() if name in domain.inputs},
            "controls": {
                name: own for name, own in setup.controls.items() if name in domain.inputs
            },
            "infections": setup.infections if setup.infections in domain.outputs else None,
            "start": setup.start and setup.start + shift,
            "earlier": [own + shift for own in setup.earlier],
        }
    return setup.model_copy(update=keys)


def _own_name(member: Member, shared: str) -> str:
    return next((own for own, name in member.names.items() if name == shared), shared)


def _for_builtin(asked: Observe, member: Member, unit: float) -> Observe:
    """The built-in model learns its own shares and delays, which count from the infections."""
    keys: dict[str, Any] = {
        "of": _own_name(member, asked.of),
        "window": asked.window and asked.window * unit,
    }
    if keys["of"] != OUTPUTS[0]:
        keys |= {"delay": None} | ({} if asked.free_scale else {"share": 1.0})
    elif asked.delay and asked.delay.mean and asked.delay.sd is not None:
        lag = {"mean": asked.delay.mean * unit, "sd": asked.delay.sd * unit}
        keys["delay"] = asked.delay.model_copy(update=lag)
    return asked.model_copy(update=keys)


def with_tables(
    mixture: Mixture, tables: Tables, prepare: Callable[[Mechanism, AgencyTable], Mechanism]
) -> Mixture:
    """With each member prepared, and the built-in model on the others' calendar."""
    members, setup = {}, tables.setup
    for name, own in mixture.members.items():
        members[name] = replace(own, base=prepare(own.base, tables.members[name]))
        if own.base.endless and not mixture.endless:
            origin = mixture.first * tables.seen.clock.dates
            past = setup.controls.get(next(iter(own.domain.controls)))
            cuts = not (
                past
                and past.acts == "factor"
                and next(iter(own.domain.controls)) in mixture.domain.controls
            )
            members[name] = replace(members[name], origin=origin, day=1 / setup.unit, cuts=cuts)
    return replace(mixture, members=members, layout=members[mixture.ranked[0]].base.domain.layout)


@dataclass(frozen=True, eq=False)
class _Together(Following):
    """A routine holds what earlier seasons taught each member under its name."""

    members: Mapping[str, Following] = field(default_factory=dict)

    def taught(self, routine: Routine, as_of: Moment | None) -> Routine:
        if routine.from_seasons is not None:
            return routine
        each = {name: own.taught(routine, as_of).from_seasons for name, own in self.members.items()}
        return replace(routine, from_seasons=each)


def following_of(
    model: Mechanism, table: AgencyTable, source: str, spread: Distribute, whole: bool = True
) -> Following:
    """The way in which this model follows a table."""
    if not (isinstance(model, Mixture) and isinstance(table, Tables)):
        return smoothing.following_of(model, table, source, spread, whole)
    members = {
        name: following_of(own.base, table.members[name], source, spread, whole)
        for name, own in model.members.items()
    }
    return _Together(model, table, source, spread, whole=whole, members=members)


def followed(
    following: Following,
    routine: Routine,
    as_of: Moment | None,
    before: Mapping[str, Today | None] | None = None,
    resume: bool = False,
) -> PlaceModels:
    """Each place's model of today, with its combined forecast.

    An update gives the models from `before`, whose checkpoints it may `resume`.
    """
    before = before or {}
    if isinstance(following, _Together):
        return _together(following, following.taught(routine, as_of), as_of, before, resume)
    old = next(iter(before.values()), None) if resume else None
    places = following.follow(routine, as_of, old.checkpoint if old else None)
    places = replace(places, fitted=smoothing.with_fitted_stretches(places.fitted, before))
    return combined(places, following.model, following.table, as_of, before)


def _together(
    following: _Together,
    routine: Routine,
    as_of: Moment | None,
    before: Mapping[str, Today | None],
    resume: bool,
) -> PlaceModels:
    each, failed = dict[str, PlaceModels](), dict[str, str]()
    for name, own in following.members.items():
        old = {k: v.members[name][1] for k, v in before.items() if v and name in v.members}
        taught = replace(routine, from_seasons=(routine.from_seasons or {})[name])
        try:
            each[name] = followed(own, taught, as_of, old, resume)
            following.read.update(own.read | following.read)
        except (InputError, ArithmeticError, np.linalg.LinAlgError) as error:
            failed[name] = str(error)
    if not each:
        raise InputError(f"No model could follow the table. {next(iter(failed.values()))}")
    mixture = following.model
    assert isinstance(mixture, Mixture)
    mixture = mixture.between(*(window := _window(mixture, each)))
    for name in mixture.ended:
        last = mixture.members[name].domain.time[-1]
        failed[name] = (
            f"It ends at {following.table.calendar.describe(last)}. Fit it again with --extend."
        )
        each.pop(name, None)
    kept, why, levels = {}, {}, {}
    for place in dict.fromkeys(k for own in each.values() for k in own.fitted):
        found = {name: own.fitted[place] for name, own in each.items() if place in own.fitted}
        why[place] = failed | {k: v.left_out[place] for k, v in each.items() if place in v.left_out}
        todays = {name: found[name][1] for name in mixture.ranked if name in found}
        why[place] |= _unfit(todays)
        levels[place] = _levels(mixture, todays, why[place])
        kept[place] = {name: own for name, own in found.items() if name not in why[place]}
    densities = [
        {k: _densities(mixture.members[k], v[1]) for k, v in own.items()} for own in kept.values()
    ]
    weights = weighing.mixture_weights(
        {k: own.weight for k, own in mixture.members.items()}, densities
    )
    fitted: dict[str, tuple[Assumption, Today]] = {}
    for (place, members), shares in zip(kept.items(), weights, strict=True):
        notices = [
            Notice(
                f"The model {name!r} is left out. {reason}",
                "model left out",
                "caution",
                name,
                (
                    "The model ",
                    name_of(name),
                    " could not follow the reports, and has no part in this.",
                ),
            )
            for name, reason in why[place].items()
        ]
        fitted[place] = pooled(mixture, members, shares, levels[place], notices)
    left_out = {k: v for own in each.values() for k, v in own.left_out.items() if k not in fitted}
    names = tuple(filter(None, dict.fromkeys([*routine.followed, *fitted])))
    return PlaceModels(fitted, left_out, replace(routine, followed=names), window)


def _window(mixture: Mixture, each: Mapping[str, PlaceModels]) -> tuple[float, float]:
    """The first time that the built-in model has in view, and today, as the mixture's times."""
    found = []
    for name, places in each.items():
        member, (_, today) = mixture.members[name], next(iter(places.fitted.values()))
        if places.window:
            first, last = (member.origin + member.day * own for own in places.window)
            return first, last
        found.append(float(member.domain.time[today.steps - 1]))
    return mixture.first, max(found)


def _levels(mixture: Mixture, todays: Mapping[str, Today], why: Mapping[str, str]) -> Array:
    """The past of the controls by the first of these members that knows it, left out or not."""
    emulators = [name for name in todays if not mixture.members[name].base.endless]
    name = min(emulators or todays, key=lambda name: name in why)
    own = todays[name]
    if not emulators and mixture.domain.controls and not mixture.endless:
        raise InputError(f"No emulator could follow the table. {next(iter(why.values()))}")
    builtins = (k for k in todays if k not in emulators)
    if any(
        mixture.members[k].domain.time[todays[k].steps - 1] > mixture.domain.time[-1]
        for k in builtins
    ):
        raise InputError(
            "The reports go on past the last time of every emulator. Fit them again with "
            "--extend, or calibrate the built-in model by itself."
        )
    return past_controls(mixture, name, own)


def _densities(member: Member, today: Today) -> Array:
    assert today.densities is not None
    return np.asarray(today.densities * [member.day, 1, 1] + [member.origin, 0, 0])


def _unfit(todays: Mapping[str, Today]) -> dict[str, str]:
    """Why some members cannot be pooled with the rest. If none explains the reports, all stay."""
    found = {}
    for name, own in todays.items():
        if not own.fits and any(other.fits for other in todays.values()):
            about = [
                v.about for v in map(as_notice, own.warnings) if v.gravity == "alarm" and v.about
            ]
            found[name] = f"It does not explain the reports{f' of {about[0]!r}' if about else ''}."
    lead = next(own for name, own in todays.items() if name not in found)
    for name, own in todays.items():
        pairs = zip(own.coming, lead.coming, strict=False)
        if len(own.coming) != len(lead.coming) or any(
            (ours.dated[: len(theirs.dated)] != theirs.dated[: len(ours.dated)]).any()
            for ours, theirs in pairs
        ):
            found.setdefault(name, "It cannot forecast the same reports as the others.")
    return found
