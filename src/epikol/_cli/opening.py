"""From the files and flags of a command to a model and its scenarios."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, cast

from epikol._cli.pictures import check_picture_path
from epikol._data.errors import InputError, warn

if TYPE_CHECKING:
    from epikol._api.emulator import Emulator
    from epikol._api.today import OfToday
    from epikol._campaigns.study import Study
    from epikol._plans.plan import Plan

_Model = TypeVar("_Model", "Emulator", "Study")
_Any = TypeVar("_Any", bound="Emulator | Study")


def open_emulator(
    path: Path,
    assume: Sequence[str] | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    place: str | None = None,
) -> Emulator:
    """The model, under what is assumed. It reads tables as the next three arguments say."""
    from epikol._api.emulator import mechanism_of, with_surrogate, world_of
    from epikol._api.today import ManyPlaces, load
    from epikol._tables.sources.spelling import spelled

    emulator = load(path)
    if place is not None:
        if isinstance(emulator, ManyPlaces):
            emulator = emulator.place(place)
        elif (
            not (today := world_of(emulator).today)
            or not today.routine
            or today.routine.place != place
        ):
            raise InputError(f"{path} has no places to choose from. Leave out --place.")
    for message in () if isinstance(emulator, ManyPlaces) else emulator.warnings:
        warn(message)
    if date_order or decimal or encoding:
        base = mechanism_of(emulator)
        layout = spelled(base.domain, date_order, decimal, encoding).layout
        emulator = with_surrogate(emulator, base.with_layout(layout))
    return assuming(emulator, assume or ())


def open_today(path: Path, place: str | None, table: Path, picture: Path | None) -> OfToday:
    """A model of today, once the paths of the table and any picture of it are known to serve."""
    from epikol._api.today import OfToday
    from epikol._tables.write import check_table_path

    check_table_path(table, path)
    if picture:
        check_picture_path(picture, path)
    if not isinstance(today := open_emulator(path, place=place), OfToday):
        raise InputError("This needs a model of today. Make one with `epikol calibrate`.")
    return today


def open_model(
    path: Path, assume: Sequence[str] | None, *spelling: str | None, place: str | None = None
) -> Emulator | Study:
    """As `open_emulator`, or the study in a TOML file."""
    from epikol._campaigns.study import read_study

    if path.suffix.lower() == ".toml":
        if place is not None:
            raise InputError(f"{path} is a study, which has no places. Leave out --place.")
        return assuming(read_study(path), assume or ())
    return open_emulator(path, assume, *spelling, place=place)  # type: ignore[misc]


def rewinding(model: _Any, date: str | None) -> _Any:
    """The model under the value of --rewind."""
    from epikol._api.today import OfToday

    if date is None:
        return model
    if not isinstance(model, OfToday):
        raise InputError("--rewind needs a model of today. Make one with `epikol calibrate`.")
    return cast(_Any, model.rewind(date))


def scenario_source(path: Path | None, model: Emulator | Study) -> Path | Plan | None:
    """A plan as it was found, with what it assumed; None for "as now"; or else the table itself."""
    from epikol._data.domain import is_as_now
    from epikol._plans.saved import is_saved_plan, read_plan

    if path is None or (is_as_now(str(path)) and not path.exists()):
        return None
    if is_saved_plan(path):
        with suppress(InputError):  # another model's plan is a table like any other
            return read_plan(path, model, quietly=True)
    return path


def pairs(texts: Sequence[str] | None, flag: str, example: str) -> dict[str, str]:
    """The values of a flag that takes NAME=TEXT."""
    found: dict[str, str] = {}
    for text in texts or ():
        name, _, value = text.partition("=")
        if not name or not value:
            raise InputError(f"{flag} {text} is not a pair. Write it as in {flag} {example}.")
        if name in found:
            raise InputError(f"{flag} gives {name!r} twice. Keep one.")
        found[name] = value
    return found


def assumed_files(texts: Sequence[str] | None) -> list[str]:
    """Those values of --assume that name a file."""
    return [text for text in texts or () if "=" not in text or Path(text).is_file()]


def assuming(model: _Model, texts: Sequence[str]) -> _Model:
    """The model under the values of --assume."""
    from epikol._api.emulator import mechanism_of
    from epikol._campaigns.study import Study, setup_of

    domain = setup_of(model).inputs if isinstance(model, Study) else mechanism_of(model).domain
    files = assumed_files(texts)
    for path in files:
        if not Path(path).exists() and not Path(path).suffix:
            raise InputError(
                f"--assume {path} is neither a file nor a pair. Write it as in --assume r0=2.2 or "
                "--assume r0=1.8:2.8."
            )
        model = model.assume(path)
    given = pairs([text for text in texts if text not in files], "--assume", "r0=1.8:2.8")
    values = {k: v if k in domain.categories else _belief(k, v) for k, v in given.items()}
    return model.assume(values) if values else model


def _belief(name: str, text: str) -> Any:
    with suppress(ValueError):
        match [float(part) for part in text.split(":")]:
            case [value]:
                return value
            case [low, high]:
                return {"min": low, "max": high}
    if ":" in text or text[0].isdigit():
        raise InputError(
            f"--assume {name}={text} is neither a number nor a range. Write it as in "
            f"{name}=2.2 or {name}=1.8:2.8."
        )
    return text  # the model says what is wrong with it


def chosen_rows(where: list[str] | None) -> dict[str, list[str]]:
    """The values that `--where` gives for each column."""
    chosen: dict[str, list[str]] = {}
    for given in where or ():
        name, equals, value = given.partition("=")
        if not equals or not name.strip():
            raise InputError(f"--where {given} names no column. Write it as --where age=00+.")
        chosen.setdefault(name.strip(), []).append(value.strip())
    return chosen
