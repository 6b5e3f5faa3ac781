"""The models of today of many places, and which kind of model a user holds."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import pandas as pd

from epikol._api.builtin import PREFIX, builtin
from epikol._api.calibrated import Calibrated as Calibrated
from epikol._api.emulator import Emulator, mechanism_of, world_of
from epikol._api.indicators import indicators_of
from epikol._api.rewind import rewound
from epikol._calibration.weekly import updated
from epikol._data.errors import InputError, counted, listing, quoted, warn
from epikol._files.atomic import PathLike
from epikol._forecasts.asked import Asked
from epikol._forecasts.nowcast import nowcast_of
from epikol._forecasts.places import PlaceModels
from epikol._forecasts.quantiles import quantile_table
from epikol._forecasts.reports import forecast_of
from epikol._forecasts.world import World
from epikol._observations.agency import Moment
from epikol._regression.parallel import in_parallel
from epikol._storage.model import read_model, write_model
from epikol._tables.values.table import Source


@dataclass(frozen=True, eq=False, repr=False)
class ManyPlaces(Emulator):
    """The models of today of many places. `place` gives one, to predict, compare or plan with."""

    _places: PlaceModels

    def __repr__(self) -> str:
        first = self.place(self.places[0])
        failing = [name for name, own in self._each.items() if not own.fits]
        text = (
            f"The model explains the observations of {len(self.places) - len(failing)} of "
            f"{counted(len(self.places) + len(self.left_out), 'place')} up to today, "
            f"{first.domain.layout.clock.describe(first.today)}."
        )
        text += f"\nIt DOES NOT explain those of {listing(failing, 60)}." * bool(failing)
        return text + f"\nIt leaves out {listing(self.left_out, 60)}." * bool(self.left_out)

    @property
    def places(self) -> tuple[str, ...]:
        """The names of those that were calibrated."""
        return tuple(self._places.fitted)

    @property
    def left_out(self) -> dict[str, str]:
        """Each place that could not be calibrated, and why."""
        return dict(self._places.left_out)

    def place(self, name: object) -> Calibrated:
        """One place's model of today."""
        return Calibrated(self._places.world(self._world.base, name))

    @property
    def today(self) -> float:
        """The last time that any place has observed."""
        return self.place(self.places[0]).today

    @property
    def fits(self) -> bool:
        """Whether the model explains the observations of every place that was calibrated."""
        return all(own.fits for own in self._each.values())

    @property
    def posterior(self) -> pd.DataFrame:
        """Each place's, under a column `place`."""
        return _stacked({name: own.posterior for name, own in self._each.items()})

    @property
    def paths(self) -> pd.DataFrame:
        """Likewise."""
        return _stacked({name: own.paths for name, own in self._each.items()})

    @property
    def weights(self) -> pd.Series:
        """In a mixture, each model's mean weight. Places differ only in which they leave out."""
        each = pd.concat([own.weights for own in self._each.values()], axis=1)
        return each.fillna(0).mean(axis=1).rename("weight")

    @property
    def warnings(self) -> tuple[str, ...]:
        """What `fit` warned of, and then each warning of any places, with their names."""
        return (*mechanism_of(self).warnings, *self._places.notices())

    @property
    def readings(self) -> tuple[str, ...]:
        """The first place's."""
        return tuple(
            f"{line} (In {self.places[0]}.)" for line in self.place(self.places[0]).readings
        )

    @property
    def changes(self) -> tuple[str, ...]:
        """If `update` made this model, each place's sentences on what changed."""
        return self._places.changes()

    def forecast(
        self,
        scenarios: Asked = None,
        *,
        horizon: float | None = None,
        seed: int = 0,
        total: str | None = None,
    ) -> pd.DataFrame:
        """As for one place, under a column `place`. `total` names one more place: all together."""
        for notice in self._places.missing(total):
            warn(notice)
        return quantile_table(forecast_of(worlds_of(self), scenarios, horizon, seed, total))

    def update(
        self, observed: Source, *, as_of: Moment | None = None, scheduler: str | None = None
    ) -> "ManyPlaces":
        """As for one place. What earlier seasons taught is kept."""
        before = worlds_of(self), self._places.routine
        places = updated(mechanism_of(self), *before, observed, as_of, scheduler)
        new = ManyPlaces(World(places.placed(self._world.base)), places)
        for message in new.warnings:
            warn(message)
        return new

    def to_dict(self) -> dict[str, Any]:
        """The result as plain values, as `epikol calibrate --json` prints it."""
        places = {name: own.to_dict() for name, own in self._each.items()}
        first = next(iter(places.values()))
        return {key: first[key] for key in ("today", "date") if key in first} | {
            "fits": self.fits,
            "warnings": list(self.warnings),
            "left_out": self.left_out,
            "places": places,
        }

    def nowcast(self, after: float | None = None) -> pd.DataFrame:
        """As for one place, under a column `place`."""
        table = quantile_table(nowcast_of(worlds_of(self), after))
        for message in self.warnings:
            warn(message)
        return table

    def indicators(self, level: float = 0.9) -> pd.DataFrame:
        """As for one place, under a column `place`."""
        worlds = worlds_of(self)
        tables = in_parallel(lambda own: indicators_of(own, level), worlds.values())
        for message in self.warnings:
            warn(message)
        table = _stacked(dict(zip(worlds, tables, strict=True)))
        table.attrs = {"warnings": self.warnings, "fits": self.fits}
        return table

    def rewind(self, date: Moment) -> "ManyPlaces":
        """As for one place."""
        worlds = {name: rewound(own, date) for name, own in worlds_of(self).items()}
        fitted = {name: (own.assumption, own.today) for name, own in worlds.items() if own.today}
        base = next(iter(worlds.values())).base
        return ManyPlaces(World(base), replace(self._places, fitted=fitted))

    def save(self, path: PathLike) -> None:
        """Write the model file, whole or not at all."""
        write_model(self._world, path, self._places)

    def _one_world(self) -> World:
        raise InputError(
            f"This model has {counted(len(self.places), 'place')}, and this needs one. Name it, "
            f"as in --place {quoted(self.places[0])}, or in Python with .place({self.places[0]!r})."
        )

    @property
    def _each(self) -> dict[str, Calibrated]:
        return {name: self.place(name) for name in self.places}


OfToday: TypeAlias = Calibrated | ManyPlaces


def _stacked(frames: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(frames, names=["place"]).reset_index("place").reset_index(drop=True)


def worlds_of(model: Emulator) -> dict[str, World]:
    """The inside of each place of a model of today. A model of one has no name for it."""
    if isinstance(model, ManyPlaces):
        return {name: world_of(model.place(name)) for name in model.places}
    if not isinstance(model, Calibrated):
        raise InputError("This needs a model of today. Make one with `epikol calibrate`.")
    return {"": world_of(model)}


def emulator_of(world: World, places: PlaceModels | None = None) -> Emulator:
    """What users hold of a world whose base was fitted."""
    if places:
        return ManyPlaces(world, places)
    return Calibrated(world) if world.today else Emulator(world)


def load(path: PathLike) -> Emulator:
    """Open a model file. It holds only numbers and text, so opening one runs no code.

    In place of a path, "builtin:NAME" gives the built-in model of that disease.
    """
    if str(path).startswith(PREFIX):
        return builtin(str(path).removeprefix(PREFIX))
    return emulator_of(*read_model(path))
