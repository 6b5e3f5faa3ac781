"""The models of today of many places, which share one emulator."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from epikol._data.errors import InputError, listing, suggestion
from epikol._forecasts.assumption import Assumption
from epikol._forecasts.today import Routine, Today
from epikol._forecasts.world import Base, World
from epikol._tables.values.names import same_label


@dataclass(frozen=True, eq=False)
class PlaceModels:
    """`left_out` says, for each place that could not be calibrated, why not."""

    fitted: Mapping[str, tuple[Assumption, Today]]
    left_out: Mapping[str, str]
    routine: Routine

    def world(self, base: Base, name: Any) -> World:
        """One place's model of today."""
        names = [*self.fitted, *self.left_out]
        found = name if name in names else same_label(str(name), names)
        if found is None:
            raise InputError(
                f"There is no place {str(name)!r}. {suggestion(str(name), self.fitted)}"
            )
        if found in self.left_out:
            raise InputError(f"The place {found!r} was left out. {self.left_out[found]}")
        assumption, today = self.fitted[found]
        return World(
            base, assumption, replace(today, routine=replace(self.routine, place=found or None))
        )

    def doubts(self) -> list[str]:
        """The places that were left out, and the warnings of the others."""
        found = {name: [f"It is left out. {why}"] for name, why in self.left_out.items()}
        return by_place(found | {name: [*own.warnings] for name, (_, own) in self.fitted.items()})


def by_place(messages: Mapping[str, Iterable[str]]) -> list[str]:
    """Each message once, after the names of the places that have it. One place needs no name."""
    places: dict[str, list[str]] = {}
    for name, own in messages.items():
        for message in own:
            places.setdefault(message, []).append(name)
    if len(messages) == 1:
        return list(places)
    return [
        f"{'In every place' if len(names) == len(messages) else f'In {listing(names)}'}: {message}"
        for message, names in places.items()
    ]
